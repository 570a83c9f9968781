"""Calibrate a simulated CNOT on a small budget.

python -m measurements.examples.dry_run OUT
"""

import sys

from measurements import calibrate, load_card


def main(out: str) -> None:
    card = load_card(None, ["sample=Example chip", "loop.max_shots=10000"])
    run = calibrate(card, out, seed=1)

    print(run.outcome.verdict.reason)
    for iteration in run.iterations:
        estimate = iteration.judgement.estimates["CNOT"]
        print(f"Iteration {iteration.number}: {estimate.coherent_infidelity:.1e}")
    if run.truth:
        print(f"The simulator's truth: {run.truth['CNOT']['coherent_infidelity']:.1e}")
    print(f"Open {run.folder / 'report.html'}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
