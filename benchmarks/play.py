"""Whether random circuits decay as the true infidelities predict, and whether error bars hold.

    python -m benchmarks.play --runs 10

Each run tunes a CNOT, and plays its gates through the stock drivers and the emulators.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np

from gsc_lab.runtime.parallel import job_pool, map_jobs
from measurements import calibrate, load_card, play
from tests.circuits import error_per_gate, with_one_outcome

PERFECT_SENSORS = "simulator.sensors={noise_V_per_root_hz: 1e-6, t1_us: 1e5}"
POOR_SENSORS = "simulator.sensors={t1_us: 30}"
SHORT = ["", "X1 X1", "X2 X2", "X1 X1 X2 X2", "Y1", "Y1 CNOT", "Y1 Y2", "X1 X1 CNOT"]


def one_run(seed):
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(seed)
        calibrate(None, folder / "tuned", seed=seed)

        def played(out, sequences, shots, *keys):
            card = load_card(None, [f"pulses={folder / 'tuned'}", *keys])
            return play(card, folder / out, sequences=sequences, shots=shots, seed=seed)

        circuits = [c for length in (6, 66) for c in with_one_outcome(length, 100, "10", rng)]
        run = played("decay", circuits, 500)
        truth = {gate: figures["infidelity"] for gate, figures in run.truth.items()}
        errors = error_per_gate(circuits, run.outcome.result.probabilities, "10", truth)
        exact = played("exact", SHORT, 25_000, PERFECT_SENSORS).outcome.result
        pulls = []
        for shots, keys in ((300, ()), (5000, ()), (300, [POOR_SENSORS]), (5000, [POOR_SENSORS])):
            result = played(f"{shots}-{len(keys)}", SHORT, shots, *keys).outcome.result
            misses = result.probabilities - exact.probabilities
            pulls.append((misses / np.hypot(result.errors, exact.errors)).ravel())
    return errors, pulls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with job_pool() as pool:
        errors, pulls = map(np.array, zip(*map_jobs(pool, one_run, seeds), strict=True))
    ratios = errors[:, 0] / errors[:, 1]
    print(
        f"Error per gate: measured {errors[:, 0].mean():.2e}, predicted {errors[:, 1].mean():.2e}"
    )
    print(f"Their ratio: {ratios.mean():.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")
    cases = ("300 shots", "5,000 shots", "300 shots, short T1", "5,000 shots, short T1")
    for case, own in zip(cases, pulls.swapaxes(0, 1), strict=True):
        print(f"{case}: {np.mean(np.abs(own) < 2):.1%} within two errors, rms {own.std():.2f}")


if __name__ == "__main__":
    main()
