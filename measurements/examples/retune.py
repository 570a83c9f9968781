"""The morning's re-tune: start from an earlier run's pulses, on a chip that drifted overnight.

python -m measurements.examples.retune EARLIER OUT

On a rack, this is ``gsc-lab calibrate CARD --from EARLIER``.
"""

import sys
from pathlib import Path

import numpy as np

from measurements import calibrate, load_card, load_run

OVERNIGHT = ["simulator.detuning_offset_mV=[0, 0.12, 0]", "simulator.initial_infidelity=0"]


def main(earlier: str, out: str) -> None:
    yesterday = load_run(earlier)
    card = load_card(None, ["sample=Example chip", "loop.max_shots=6000", *OVERNIGHT])
    today = calibrate(card.model_copy(update={"pulses": Path(earlier)}), out, seed=2)

    for moment, estimates in (
        ("Yesterday evening", yesterday.outcome.estimates),
        ("This morning", today.iterations[0].judgement.estimates),
        ("After the re-tune", today.outcome.estimates),
    ):
        print(f"{moment}: {estimates['CNOT'].coherent_infidelity:.1e}")
    change_mV = today.outcome.pulses["CNOT"] - yesterday.outcome.pulses["CNOT"]
    print(f"The pulse moved by {np.sqrt(np.mean(change_mV**2)):.3f} mV rms.")
    print(f"To compare the two: gsc-lab report {earlier} {out}")


if __name__ == "__main__":
    main(*sys.argv[1:])
