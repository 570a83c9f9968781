"""For how many samples a gate is driven, before it idles for the line to settle."""

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import Model
from gsc_lab.model.settling import settling_samples
from gsc_lab.settings import SynthesisSettings

CNOT_NS, QUARTER_TURN_NS, THETA_TURN_NS = 46, 16, 20
"""The first two are the published gates'. A θ gate that short cannot decouple from slow noise."""
FEWEST_DRIVEN = 6
MOST_DRIVEN = 1000


def lengths_to_try(model: Model, settings: SynthesisSettings, gate: str) -> list[list[int]]:
    """Driven samples: the usual length, and then others in case that gives a poor gate.

    Length matters much and irregularly, because the qubits precess all the while.
    """
    key = "cnot_samples" if gate == "CNOT" else "single_qubit_samples"
    if (samples := getattr(settings, key)) is not None:
        settling = settling_samples(model)
        if samples < settling + FEWEST_DRIVEN:
            raise BadInput(
                f"synthesis.{key} is {samples}, but this line needs {settling} idle samples to "
                f"settle. Set at least {settling + FEWEST_DRIVEN}, or leave the key out."
            )
        return [[samples - settling]]
    others_ns: tuple[int, ...]
    if gate == "CNOT":
        usual_ns, others_ns = CNOT_NS, (36, 56, 68)
    else:
        usual_ns = THETA_TURN_NS if gate.endswith("theta") else QUARTER_TURN_NS
        others_ns = (13, 19, 22, 25, 28, 32, 38)
    usual, *others = (
        int(np.clip(round(duration_ns * model.sample_rate_GHz), FEWEST_DRIVEN, MOST_DRIVEN))
        for duration_ns in (usual_ns, *others_ns)
    )
    return [lengths for lengths in ([usual], sorted(set(others) - {usual})) if lengths]
