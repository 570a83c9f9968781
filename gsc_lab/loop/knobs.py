"""Which samples of a pulse the loop may move."""

import numpy as np
from numpy.typing import NDArray

from gsc_lab.model.parameters import ModelSettings
from gsc_lab.synthesis.settling import settling_samples
from gsc_lab.values import Pulse

_STILL_MV = 0.05


def free_samples(model: ModelSettings, gate: str, pulse: Pulse) -> NDArray[np.bool_]:
    """Not the settling samples at the end, nor detuning 23 of a rotation that leaves it idle."""
    free = np.ones(pulse.shape, dtype=bool)
    free[-settling_samples(model) :] = False
    if gate != "CNOT" and np.ptp(pulse[:, 1]) < _STILL_MV:
        free[:, 1] = False
    return free
