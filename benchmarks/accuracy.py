"""True infidelities that calibrations reach, over many seeds and devices.

    python benchmarks/accuracy.py cnot all hopeless --runs 20
    python benchmarks/accuracy.py default --card CARD
    python benchmarks/accuracy.py signs lab --keep-gates FOLDER

Runs go through the stock drivers and the emulators, unless --sampler is given.
"""

import argparse
import hashlib
import logging
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from gsc_lab.calibration.calibrator import Calibrator
from gsc_lab.calibration.repertoire import Repertoire, calibration_gates
from gsc_lab.files.pulse_file import read_pulses, write_pulse
from gsc_lab.routine import Outcome
from gsc_lab.runtime.parallel import job_pool, map_jobs
from gsc_lab.synthesis.search import synthesize_gates
from measurements.card.schema import load_card, starting_pulses
from simulators.dry_run import DryRun
from simulators.true_device import TrueDevice


def hidden_offset(rng, initial):
    return {
        "simulator.initial_infidelity": initial,
        "simulator.detuning_offset_mV": [0, rng.uniform(-0.05, 0.05), 0],
    }


def drawn_device(rng):
    return {
        **ALL_GATES,
        "simulator.detuning_gain": rng.uniform(0.95, 1.05, 3).tolist(),
        "simulator.detuning_offset_mV": rng.uniform(-0.027, 0.027, 3).tolist(),
        "simulator.gradients_per_ns": (rng.uniform(0.98, 1.02, 3) * [1, 7, -1]).tolist(),
        "simulator.rise_time_ns": 1.5 * rng.uniform(0.85, 1.15),
    }


def lab_chip(_, **keys):
    return {"simulator.device": "lab", **keys}


def fixed(_, keys):
    return keys


ALL_GATES = {"loop.gates": "all", "loop.max_shots": 1_000_000}
BENT = {"simulator.exchange_bend": -0.02, "simulator.residual_exchange_per_ns": 0.01}
SUITES = {
    "default": {"default": partial(fixed, keys={})},
    "cnot": {f"from {p:.0%}": partial(hidden_offset, initial=p) for p in (0.02, 0.1, 0.2)},
    "all": {"all gates": drawn_device},
    "bent": {
        "bent law": partial(fixed, keys={**ALL_GATES, **BENT, "loop.target_infidelity": 3e-4})
    },
    "signs": {
        f"gradients {gradients}": partial(fixed, keys={"model.gradients_per_ns": gradients})
        for gradients in map(list, product((1, -1), (7, -7), (1, -1)))
    },
    "lab": {"lab chips, stated": partial(lab_chip, **ALL_GATES)},
    "unknown": {"lab chips, default card": lab_chip},
    "unknown_all": {"lab chips, told only the signs": partial(lab_chip, **ALL_GATES)},
    "hopeless": {
        "dead line": partial(fixed, keys={"simulator.faults": "dead_line"}),
        "wrong signs": partial(fixed, keys={"simulator.gradients_per_ns": [-1, 7, -1]}),
        "DNP off": partial(fixed, keys={"simulator.faults": "dnp_off"}),
        "bad rotations": partial(fixed, keys={"simulator.detuning_gain": [1.04, 1, 0.96]}),
    },
}


@dataclass
class Result:
    seed: int
    outcome: Outcome
    truth: dict[str, dict[str, float]]
    synthesised: float
    """The total infidelity of the starting CNOT on the model."""


def stated(card, seed):
    """The card that states the chip's true values. The chip itself stays as it is."""
    simulator = card.simulator.model_copy(update={"wiring": card.wiring})
    true = TrueDevice.of(card, card.simulator, seed).stated(card)
    return true.model_copy(update={"simulator": simulator})


def with_true_signs(card, seed):
    """The lab chip with the default card's signs, so that the run gets further."""
    gradients = TrueDevice.of(card, card.simulator, seed).chip.dots.gradients_per_ns
    own = {"gradients_per_ns": tuple(np.copysign(gradients, card.model.gradients_per_ns))}
    return card.model_copy(update={"simulator": card.simulator.model_copy(update=own)})


def synthesised_for(card, folder):
    """Gates are most of the work, so they are kept in a folder if one is given."""
    key = hashlib.sha256((card.model.model_dump_json() + card.wiring.model_dump_json()).encode())
    kept = folder and folder / key.hexdigest()[:12]
    gates = Repertoire.of(card).gates
    if kept and all((kept / f"{gate}.csv").exists() for gate in gates):
        return read_pulses(kept)
    pulses = dict(synthesize_gates(card.believed, card.synthesis, 0, gates))
    for gate, pulse in pulses.items() if kept else ():
        write_pulse(kept / f"{gate}.csv", pulse)
    return pulses


def calibrate(seed, suite, scenario, options):
    logging.disable(logging.WARNING)
    keys = scenario(np.random.default_rng(seed))
    card = load_card(options.card, [f"{key}={value}" for key, value in keys.items()] + options.set)
    if suite in ("lab", "unknown_all"):
        card = (stated if suite == "lab" else with_true_signs)(card, seed)
    needs_gates = suite in ("lab", "signs")
    own = synthesised_for(card, options.keep_gates) if needs_gates else starting_pulses(card)
    pulses, _ = calibration_gates(card, own)
    device = DryRun(card, card.simulator, seed, threads=1)
    start = device.spoil(pulses)
    with ExitStack() as stack:
        if options.sampler:
            awg = digitiser = device.sampler()
        else:
            rack = stack.enter_context(device.rack())
            awg, digitiser = rack.awg, rack.digitiser
        calibrator = Calibrator("calibrator", awg, digitiser, card.setup, start, seed=seed)
        stack.callback(calibrator.close)
        while calibrator.step():
            pass
        outcome = calibrator.outcome()
    as_modelled = type(card.simulator)(detuning_offset_mV=(0, 0, 0))
    cnot = {"CNOT": pulses["CNOT"]}
    synthesised = DryRun(card, as_modelled, seed).final_figures(cnot, cnot)["CNOT"]["infidelity"]
    return Result(seed, outcome, device.final_figures(start, outcome.pulses or start), synthesised)


def describe(result):
    outcome = result.outcome
    gates = "  ".join(
        f"{gate} {result.truth[gate]['coherent_infidelity']:.1e} ≤ {estimate.upper_95:.1e} "
        f"({result.truth[gate]['infidelity']:.2e})"
        for gate, estimate in outcome.estimates.items()
    )
    cause = outcome.verdict.reason[:70] if outcome.verdict.status == "failed" else ""
    print(
        f"  seed {result.seed}: {outcome.verdict.status}, {outcome.spent.shots} shots, "
        f"{outcome.spent.uploads} uploads  {gates}  {cause}",
        flush=True,
    )


def summarise(results):
    outcomes = [result.outcome for result in results]
    print(f"  status: {dict(Counter(outcome.verdict.status for outcome in outcomes))}")
    shots, uploads = np.array([(o.spent.shots, o.spent.uploads) for o in outcomes]).T
    print(f"  shots: median {np.median(shots):.0f}, most {shots.max()}")
    print(f"  uploads: median {np.median(uploads):.0f}, most {uploads.max()}")
    gates = max((list(outcome.estimates) for outcome in outcomes), key=len)
    if not gates:
        return
    truth = np.array([[r.truth[g]["coherent_infidelity"] for g in gates] for r in results])
    bounds = np.array(
        [[o.estimates[g].upper_95 if o.estimates else 1.0 for g in gates] for o in outcomes]
    )
    for gate, true, bound in zip(gates, truth.T, bounds.T, strict=True):
        total = np.median([result.truth[gate]["infidelity"] for result in results])
        print(
            f"  {gate}: median {np.median(true):.2e}, worst {true.max():.2e}, median bound "
            f"{np.median(bound):.2e}, covered {np.sum(true <= bound)}/{len(true)}, "
            f"median with noise {total:.2e}"
        )
    standing = [outcome.verdict.status != "failed" for outcome in outcomes]
    if any(standing):
        ratios = (truth / bounds)[standing]
        print(
            f"  runs that did not fail: {np.sum(ratios <= 1)}/{ratios.size} bounds hold, and the "
            f"truth is at most {ratios.max():.2f} × its bound"
        )
    for level in (5e-4, 1e-3):
        print(f"  every gate at {level:.0e}: {np.sum(truth.max(axis=1) <= level)}/{len(truth)}")
    total = np.median([result.truth["CNOT"]["infidelity"] for result in results])
    ratio = total / np.median([result.synthesised for result in results])
    print(f"  CNOT total infidelity: median {total:.2e}, {ratio:.2f} × as synthesised")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--card", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--sampler", action="store_true", help="ideal instruments, for speed")
    parser.add_argument("--keep-gates", type=Path, metavar="FOLDER")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    scenarios = [(suite, *item) for suite in options.suites for item in SUITES[suite].items()]
    with job_pool(workers=options.workers) as pool:
        for index, (suite, name, scenario) in enumerate(scenarios):
            print(name)
            seeds = options.first_seed + index * options.runs + np.arange(options.runs)
            job = partial(calibrate, suite=suite, scenario=scenario, options=options)
            summarise(map_jobs(pool, job, seeds.tolist(), describe))


if __name__ == "__main__":
    main()
