"""From unknown lab chips to tuned gates, and whether the fitted values' intervals hold the truth.

    python -m benchmarks.tune --runs 20 --first-seed 101
    python -m benchmarks.tune --only-model --set "model.gradients_per_ns=[0.314, 7, -0.314]"

Runs go through the stock drivers and the emulators.
"""

import argparse
import logging
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.benchmarking import against_truth, described
from benchmarks.benchmarking import summarise as summarise_benchmarks
from gsc_lab.model.edges import arrived
from gsc_lab.runtime.parallel import job_pool, map_jobs
from measurements import characterize, load_card, tune
from simulators.true_device import TrueDevice


def true_values(card, seed):
    """In the terms that the qubits can tell apart: each detuning's gain goes into its eps0."""
    device = TrueDevice.of(card, card.simulator, seed)
    dots, readout_mV = device.chip.dots, np.array(card.operating_points.readout_mV)
    mixing = device.wiring.detuning_mV_per_V @ np.linalg.pinv(card.wiring.detuning_mV_per_V)
    gains = mixing.diagonal()
    offsets_mV = dots.detuning_offset_mV + dots.detuning_gain * (1 - gains) * readout_mV
    dots = dots.changed(detuning_gain=gains * dots.detuning_gain, detuning_offset_mV=offsets_mV)
    model = replace(device, chip=replace(device.chip, dots=dots)).stated(card).model
    times_ns = np.arange(0, 60, 0.002)
    steps = [arrived(cable.response, times_ns - cable.delay_ns) for cable in device.chip.cables]
    tenth, half, most = (times_ns[np.argmax(np.array(steps) >= s, axis=1)] for s in (0.1, 0.5, 0.9))
    gradients = np.array(model.gradients_per_ns)
    return dict(model) | {
        "gradients_per_ns": gradients * np.sign(gradients[1] * card.model.gradients_per_ns[1]),
        "cross_capacitance": mixing / gains[:, None] @ card.wiring.cross_capacitance,
        "rise_time_ns": most - tenth,
        "skew_ns": half - half.mean(),
        "load_error": 1 - device.chip.loading[:, 0, 0],
        "triplet_load_error": device.chip.loading[:, 1, 0],
    }


def one_run(seed, options):
    logging.disable(logging.WARNING)
    card = load_card(options.card, ["simulator.device=lab", *options.set])
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)) / str(seed)
        run = (characterize if options.only_model else tune)(card, folder, seed=seed)
    outcome, truth, pulls = run.outcome, true_values(card, seed), {}
    for key, found in (outcome.result.summary()["model"] if outcome.result else {}).items():
        if key in truth:
            misses, errors = np.ravel(found["value"] - truth[key]), np.ravel(found["error"])
            pulls[key] = misses[errors > 1e-30] / errors[errors > 1e-30]
    figures = [
        (run.truth[gate]["coherent_infidelity"], estimate.upper_95, run.truth[gate]["infidelity"])
        for gate, estimate in outcome.estimates.items()
    ]
    # The host's real computing time takes the place of the lab clock's fixed one.
    lab_s = run.lab_time_s - outcome.spent.lab_host_s + outcome.spent.compute_time_s
    spent = outcome.spent.shots, outcome.spent.uploads, run.wall_time_s, lab_s
    return seed, outcome.verdict, spent, np.array(figures), pulls, against_truth(run)


def describe(result):
    seed, verdict, spent, figures, _, benchmarked = result
    gates = "  ".join("{:.1e} ≤ {:.1e} ({:.2e})".format(*each) for each in figures)
    cause = verdict.reason if verdict.status == "failed" or not gates else ""
    print(
        "seed {}: {}, {} shots, {} uploads, {:.0f} s, {:.0f} s in the lab ".format(
            seed, verdict.status, *spent
        ),
        gates,
        cause,
        described(benchmarked),
        flush=True,
    )


def summarise(results):
    _, verdicts, spent, figures, pulls, benchmarked = zip(*results, strict=True)
    print(dict(Counter(verdict.status for verdict in verdicts)))
    print(
        "Shots, uploads, seconds, lab seconds: median",
        np.median(spent, 0),
        "most",
        np.max(spent, 0),
    )
    by_key = {
        key: np.concatenate([each[key] for each in pulls if each]) for key in max(pulls, key=len)
    }
    for key, own in (by_key | {"all values": np.concatenate(list(by_key.values()))}).items():
        held, rms = np.mean(np.abs(own) < 1.96), np.sqrt(np.mean(own**2))
        print(f"  {key}: {held:.0%} of {own.size} hold, pull {own.mean():+.1f}, rms {rms:.1f}")
    standing = [
        f for f, v in zip(figures, verdicts, strict=True) if f.size and v.status != "failed"
    ]
    if standing:
        coherent, bounds, total = np.array(standing).T
        for name, values in (("coherent", coherent), ("in total", total)):
            print(
                f"Median of each gate, {name}:", " ".join(f"{x:.2e}" for x in np.median(values, 1))
            )
        ratios = coherent / bounds
        print(f"{np.sum(ratios <= 1)} of {ratios.size} bounds hold.")
        print(f"The truth is at most {ratios.max():.2f} × its bound.")
    summarise_benchmarks(benchmarked)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--only-model", action="store_true", help="characterise, and stop")
    parser.add_argument("--card", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs here")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with job_pool(workers=options.workers) as pool:
        summarise(map_jobs(pool, partial(one_run, options=options), seeds, describe))


if __name__ == "__main__":
    main()
