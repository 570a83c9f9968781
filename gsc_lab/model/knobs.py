"""Which samples of a pulse the loop may move, and which errors that can mend."""

import numpy as np
from numpy.typing import NDArray

from gsc_lab.gates import PAULI_NAMES
from gsc_lab.model.parameters import Model
from gsc_lab.model.settling import settling_samples
from gsc_lab.values import Pulse

_STILL = 0.025
"""Of a pulse's swing. A detuning that moves less counts as idle: J changes by about a fifth."""
_ENTANGLING = np.array(["I" not in name for name in PAULI_NAMES])


def free_samples(model: Model, gate: str, pulse: Pulse) -> NDArray[np.bool_]:
    """Not the settling samples at the end, nor detuning 23 of a rotation that leaves it idle."""
    free = np.ones(pulse.shape, dtype=bool)
    free[-settling_samples(model) :] = False
    free[:, 1] &= not _leaves_23_idle(gate, pulse)
    return free


def stubborn_errors(gate: str, pulse: Pulse) -> NDArray[np.bool_]:
    """A rotation's entangling errors. The idle J23 causes them, and tuning hardly moves them."""
    return _ENTANGLING & _leaves_23_idle(gate, pulse)


def _leaves_23_idle(gate: str, pulse: Pulse) -> bool:
    return gate != "CNOT" and bool(np.ptp(pulse[:, 1]) <= _STILL * np.ptp(pulse))
