"""Ask a stored run how much its result owes to the readout thresholds. Needs no instrument.

python -m measurements.examples.analyze_archive RUN
"""

import sys

from measurements import analyze, load_run, load_shots


def main(folder: str) -> None:
    run = load_run(folder)
    print(f"{run.card.sample or folder}: {run.outcome.verdict.status}")
    print(f"The stored estimates are reproduced: {analyze(run).reproduced}")

    if shots := load_shots(run, 1):
        lowest_mV, highest_mV = 1e3 * shots.sensor_V[:, 0].min(), 1e3 * shots.sensor_V[:, 0].max()
        print(f"In iteration 1, sensor 1 read {lowest_mV:.0f} to {highest_mV:.0f} mV.")
        for threshold in (0.4, 0.6):
            estimate = analyze(run, thresholds=(threshold, threshold)).outcome.estimates["CNOT"]
            print(f"Thresholds at {threshold}: below {estimate.upper_95:.1e}")
    print(f"As in the run: below {run.outcome.estimates['CNOT'].upper_95:.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
