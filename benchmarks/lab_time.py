"""What a calibration, its confirmation and hours of tracking cost on the lab clock.

    python -m benchmarks.lab_time --runs 20
    python -m benchmarks.lab_time --runs 20 --hours 4
    python -m benchmarks.lab_time --runs 20 --as-released

Runs go through the stock drivers and the emulators. The last line plans as if uploads were free,
and starts the AWG for every group, as the first release did.
"""

import argparse
import logging
import resource
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import measurements.report
from gsc_lab.runtime.parallel import job_pool, map_jobs
from instruments.tektronix.awg5014c import Awg5014C
from measurements import calibrate, load_card, track
from measurements.running.earlier_run import starting_from


def figures(name, run):
    spent, incidents = run.outcome.spent, [i for it in run.iterations for i in it.incidents]
    found = {
        "lab time": run.lab_time_s,
        "uploading": spent.lab_upload_s,
        "measuring": spent.device_time_s,
        "uploads": spent.uploads,
        "shots": spent.shots,
        "lost locks": sum(incident.kind == "lost_lock" for incident in incidents),
        "as meant": run.outcome.verdict.status in ("converged", "finished"),
        "truth": run.truth["CNOT"]["coherent_infidelity"],
        "truth over bound": (
            run.truth["CNOT"]["coherent_infidelity"] / run.outcome.estimates["CNOT"].upper_95
        ),
    }
    return {f"{name}, {key}": value for key, value in found.items()}


def one_run(seed, options):
    logging.disable(logging.WARNING)
    card = load_card(None, options.set + ["scanline.jumps=false"] * options.as_released)
    if options.as_released:
        Awg5014C.limits = replace(Awg5014C.limits, upload_s=0)
    with (
        tempfile.TemporaryDirectory() as name,
        mock.patch.object(measurements.report, "write_report"),
    ):
        first = calibrate(card, Path(name, "first"), seed=seed)
        found = figures("calibration", first)
        if options.as_released:
            return found
        again = calibrate(starting_from(card, first.folder), Path(name, "again"), seed=seed + 1000)
        found |= figures("confirmation", again)
        found["confirmation, share of shots"] = (
            again.outcome.spent.shots / first.outcome.spent.shots
        )
        if not options.hours:
            return found
        drifting, began_s = (
            load_card(None, [*options.set, "simulator.drift=lab"]),
            time.process_time(),
        )
        run = track(
            drifting, Path(name, "track"), hours=options.hours, earlier=first.folder, seed=seed
        )
        truth = run.truth["CNOT"]
        return (
            found
            | figures("tracking", run)
            | {
                "tracking, mean truth": truth["mean_coherent_infidelity"],
                "tracking, untracked": truth["untracked_coherent_infidelity"],
                "tracking, gain": truth["untracked_coherent_infidelity"]
                / truth["mean_coherent_infidelity"],
                "tracking, busy share": run.outcome.result.busy_share,
                "tracking, CPU-s": time.process_time() - began_s,
                "tracking, archive MB": run.archive.stat().st_size / 1e6,
                "tracking, peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
            }
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--hours", type=float, help="then track a drifting chip for so long")
    parser.add_argument("--as-released", action="store_true")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def describe(found):
        print(" ".join(f"{value:.3g}" for value in found.values()), flush=True)

    with job_pool(workers=options.workers) as pool:
        results = map_jobs(pool, partial(one_run, options=options), seeds, describe)
    for key in results[0]:
        values = np.array([found[key] for found in results], dtype=float)
        spread = f"from {values.min():.3g} to {values.max():.3g}, mean {values.mean():.3g}"
        print(f"{key}: median {np.median(values):.3g}, {spread}")


if __name__ == "__main__":
    main()
