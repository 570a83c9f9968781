"""Randomised benchmarking against the simulator's truth, on chips whose CNOT leaks.

    python -m benchmarks.benchmarking --runs 8

Each chip has a b23 so far below the card's that the shipped CNOT leaks. `benchmarks.tune` makes the
same comparison on lab chips.
"""

import argparse
import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from gsc_lab.runtime.parallel import job_pool, map_jobs
from measurements import benchmark, load_card

NAMES = "CNOT", "rotations", "CNOT leakage", "rotations' leakage"


def against_truth(run):
    """A row of the value, its error and the truth for each of NAMES, or None with no benchmark."""
    if run.outcome.benchmark is None:
        return None
    found, rows = run.outcome.benchmark.summary(), []
    for quantity in ("infidelity", "leakage"):
        for name, gates in (("CNOT", ["CNOT"]), ("rotations", ["X1", "Y1", "X2", "Y2"])):
            truth = np.mean([run.truth[gate][quantity] for gate in gates])
            rows.append([*found[quantity][name].values(), truth])
    return np.array(rows)


def described(rows):
    if rows is None:
        return ""
    return "  ".join(
        "{} {:.2e} ± {:.1e} (true {:.2e})".format(name, *row)
        for name, row in zip(NAMES[:3], rows, strict=False)
    )


def summarise(results):
    if not (results := [rows for rows in results if rows is not None]):
        return
    values, errors, truths = np.array(results).T
    close = np.abs(values - truths) <= np.maximum(0.25 * truths, 2 * errors)
    for name, value, error, truth, held in zip(NAMES, values, errors, truths, close, strict=True):
        pulls = (value - truth) / error
        print(
            f"{name}: {held.sum()} of {held.size} within 25 % or two errors. Measured over true "
            f"{value.sum() / truth.sum():.2f}, median error {np.median(error):.1e}, pull "
            f"{pulls.mean():+.1f} ± {pulls.std():.1f}"
        )
    print(f"Both infidelities are that close in {close[:2].all(axis=0).sum()} of {len(results)}.")


def one_run(seed, options):
    logging.disable(logging.WARNING)
    b23_per_ns = np.random.default_rng(seed).uniform(*options.b23)
    chip = [
        f"simulator.gradients_per_ns=[1, {b23_per_ns}, -1]",
        "simulator.detuning_offset_mV=[0, 0, 0]",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        card = load_card(None, chip + options.set)
        return against_truth(benchmark(card, Path(scratch), shots=options.shots, seed=seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--shots", type=int, default=490_000)
    parser.add_argument(
        "--b23", type=float, nargs=2, default=(3.0, 4.5), help="its range, in rad/ns"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with job_pool(workers=options.workers) as pool:
        job = partial(one_run, options=options)
        summarise(map_jobs(pool, job, seeds, lambda rows: print(described(rows), flush=True)))


if __name__ == "__main__":
    main()
