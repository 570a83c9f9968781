"""Which spin state a ramp prepares, and which outcome each spin state gives.

|0⟩ is ↑↓ and |1⟩ is ↓↑. A slow ramp takes a singlet to the lower Zeeman state and back, so that
state is both where a sequence starts and what reads as a singlet.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np

from gsc_lab.gates import rotation
from gsc_lab.values import Complexes, Floats

Prepared: TypeAlias = Literal["00", "01", "10", "11"]
"""The basis state that two singlets become, qubit 1 first."""

PREPARED_STATES: tuple[Prepared, ...] = get_args(Prepared)
PAPER_STATE: Prepared = "00"
"""What the paper's tables assume. It needs b12 and b34 both negative."""


def prepared_state(gradients_per_ns: Sequence[float]) -> Prepared:
    """A positive gradient makes ↓↑ the lower state."""
    b12, _, b34 = gradients_per_ns
    return PREPARED_STATES[2 * bool(b12 > 0) + bool(b34 > 0)]


def readout_basis(prepared: Prepared, tilts_rad: Floats | Sequence[float] = (0, 0)) -> Complexes:
    """The states that read SS, ST, TS and TT, as columns in the spin basis.

    A ramp ends in an eigenstate of (J σx + b σz)/2. With some J left at idle, that state is turned
    from the spin basis about y, by each qubit's tilt of arctan(J/b).
    """
    turn = rotation("Y", 1, tilts_rad[0]) @ rotation("Y", 2, tilts_rad[1])
    return turn[:, np.arange(4) ^ int(prepared, 2)]
