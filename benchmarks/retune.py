"""What a re-tune does to tuned gates, on a chip that is unchanged and on one that has drifted.

    python benchmarks/retune.py
    python benchmarks/retune.py --set loop.gates=all --set loop.max_shots=1000000

Runs use the physical chip behind ideal instruments.
"""

import argparse
import logging
from functools import partial

import numpy as np

from gsc_lab.calibration.calibrator import Calibrator
from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.runtime.parallel import job_pool, map_jobs
from measurements.card.schema import load_card
from simulators.dry_run import DryRun

CASES = [(0, shots) for shots in (2_000, 10_000, 40_000, 345_000)] + [
    (drift_uV, shots) for drift_uV in (3, 8, 40) for shots in (10_000, 345_000)
]


def run(card, seed, pulses=None, earlier=None):
    """The outcome, and the tuned gates' true coherent infidelities before and after."""
    device = DryRun(card, card.simulator, seed, threads=1)
    start, sampler = pulses or device.spoil(calibration_gates(card)[0]), device.sampler()
    calibrator = Calibrator("c", sampler, sampler, card.setup, start, seed=seed, earlier=earlier)
    try:
        list(calibrator.iterations())
        outcome = calibrator.outcome()
    finally:
        calibrator.close()
    truths = [device.coherent_infidelities(each) for each in (start, outcome.pulses)]
    return outcome, *([truth[gate] for gate in outcome.estimates] for truth in truths)


def retunes(seed, options):
    logging.disable(logging.WARNING)
    card = load_card(None, [*options.set, f"simulator.device_seed={seed}"])
    first, *_ = run(card, seed)
    rows = []
    for index, (drift_uV, shots) in enumerate(CASES[: options.cases], 1):
        # Fixed rotations have no way to follow a drift of the qubits' own detunings.
        drifting = np.array([1, 1, 1] if card.loop.gates == "all" else [0, 1, 0])
        direction = drifting * np.random.default_rng([seed, index]).choice([-1, 1], 3)
        offset_mV = card.simulator.detuning_offset_mV + 1e-3 * drift_uV * direction
        keys = [f"loop.max_shots={shots}", f"simulator.detuning_offset_mV={offset_mV.tolist()}"]
        later = load_card(None, [*options.set, *keys, f"simulator.device_seed={seed}"])
        earlier = None if options.forget else first.estimates
        rows.append(run(later, 1000 * index + seed, first.pulses, earlier))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--cases", type=int, help="only the first so many")
    parser.add_argument("--forget", action="store_true", help="pass on the pulses alone")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = list(range(options.first_seed, options.first_seed + options.runs))
    with job_pool(workers=options.workers) as pool:
        results = map_jobs(pool, partial(retunes, options=options), seeds, lambda _: None)
    for (drift_uV, budget), case in zip(CASES, zip(*results, strict=True), strict=False):
        outcomes, before, after = zip(*case, strict=True)
        before, after = np.array(before), np.array(after)
        bounds = np.array([[e.upper_95 for e in o.estimates.values()] for o in outcomes])
        shots, uploads = np.median([(o.spent.shots, o.spent.uploads) for o in outcomes], axis=0)
        statuses = [outcome.verdict.status for outcome in outcomes]
        print(
            f"{drift_uV:2} µV, {budget:7,} shots: median {np.median(before):.1e} to "
            f"{np.median(after):.1e}, moved {np.sum(np.abs(after / before - 1) > 0.02)}, harmed "
            f"{np.sum(after > 1.5 * before + 2e-5)}, bound {np.median(bounds):.1e} held "
            f"{np.sum(after <= bounds)}/{after.size}, converged {statuses.count('converged')}, "
            f"failed {statuses.count('failed')}, {shots:,.0f} shots in {uploads:.0f} uploads"
        )


if __name__ == "__main__":
    main()
