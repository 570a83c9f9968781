"""H = Σ J_j σ_j·σ_{j+1}/4 + Σ B_j σ^z_j/2 on the six states with no net spin, in rad/ns.

The qubits' charges add κ J12 J34 |SS⟩⟨SS|. Since σ·σ = 2 SWAP − 1, H is a diagonal plus a few
permutations. Every propagator here drops the global phase of −(J12 + J34)/4.
"""

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import Model
from gsc_lab.values import Complexes, Floats

STATES = ("↓↓↑↑", "↑↓↑↓", "↑↓↓↑", "↓↑↑↓", "↓↑↓↑", "↑↑↓↓")
COMPUTATIONAL = slice(1, 5)
LEAKED = slice(0, 6, 5)

SWAPS = np.array(
    [[STATES.index(s[:j] + s[j + 1] + s[j] + s[j + 2 :]) for s in STATES] for j in range(3)]
)
"""Where swapping spins j and j + 1 takes each state."""

_SPINS = np.array([[0.5 if spin == "↑" else -0.5 for spin in state] for state in STATES])
ZEEMAN = np.cumsum(_SPINS, axis=1)[:, :3]
"""Each state's energy per unit of b12, b23 and b34, with b = B(j) − B(j+1)."""

LARGEST_STEP_RAD = 1e4
"""Only wrong units give more, and the time that a step takes grows with its phase."""


def zeeman_rad(step_ns: float, gradients_per_ns: Floats) -> Floats:
    """Each state's Zeeman phase in one step; shape (realisations, 3) to (realisations, 6)."""
    phases_rad = step_ns * gradients_per_ns @ ZEEMAN.T
    if not np.all(np.abs(phases_rad) < LARGEST_STEP_RAD):
        raise BadInput("The field gradients are not finite, or far too large to be in rad/ns.")
    return phases_rad


def frame_phases(model: Model) -> Complexes:
    """The diagonal D for which D U D† times each qubit's gate by its own line.

    A line that lags turns the axes of all its qubit's rotations alike, which no count can show.
    """
    lag_ns = np.zeros(3) if model.lines is None else model.lines.lag_ns * [1, 0, 1]
    return np.exp(-1j * ZEEMAN @ (lag_ns * model.gradients_per_ns))
