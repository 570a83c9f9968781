"""Step through a calibration with a Station that is already open, as in a notebook.

python -m measurements.examples.notebook OUT

Each paragraph of ``calibrate_by_hand`` would be a cell.
"""

import sys

from qcodes.station import Station

from gsc_lab import Calibrator
from measurements import Card, Recording, load_card
from simulators import DryRun


def calibrate_by_hand(station: Station, awg: str, digitiser: str, card: Card, out: str) -> None:
    instruments = station.components[awg], station.components[digitiser]
    calibrator = Calibrator("calibrator", *instruments, card.setup, seed=1)
    station.add_component(calibrator)
    calibrator.max_shots(3000)
    recording = Recording(calibrator, out, sample=card.sample, station=station)

    # The AWG is off between steps, so there is time to look.
    if first := recording.step():
        print("Readout fidelities:", first.counts.readout.fidelities.round(3).tolist())
        print("The CNOT:", first.judgement.estimates["CNOT"])

    # That looked right, so allow more and go on.
    calibrator.max_shots(6000)
    for iteration in recording.iterations():
        print(f"Iteration {iteration.number}: below {calibrator.upper_95():.1e}")

    print(recording.close().outcome.verdict.reason)
    station.close_and_remove_instrument(calibrator)


def main(out: str) -> None:
    card = load_card(None, ["sample=Example chip"])
    # In the lab, the station is the one that you have.
    with DryRun(card, card.simulator, seed=1).rack() as lab:
        calibrate_by_hand(lab.station, "simulated_awg", "simulated_digitiser", card, out)


if __name__ == "__main__":
    main(*sys.argv[1:])
