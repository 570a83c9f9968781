"""H = Σ J_j σ_j·σ_{j+1}/4 + Σ B_j σ^z_j/2 on the six states with no net spin, in rad/ns.

Since σ·σ = 2 SWAP − 1, H is a diagonal plus three permutations. Every propagator here drops the
global phase of −(J12 + J34)/4, which leaves H traceless on the computational states.
"""

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import step_ns
from gsc_lab.values import Floats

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


def exchange_rad(model: Model, seen_mV: Floats) -> Floats:
    """J × the length of a step, for the detunings that the dots see."""
    scale_rad = model.j0_per_ns * step_ns(model)
    if seen_mV.size and seen_mV.max() > model.eps0_mV * np.log(LARGEST_STEP_RAD / scale_rad):
        raise BadInput(
            f"A detuning of {seen_mV.max():.4g} mV is far outside the exchange law with "
            f"eps0_mV = {model.eps0_mV:g}. Check that the pulse is in mV at the device."
        )
    return scale_rad * np.exp(seen_mV / model.eps0_mV)


def zeeman_rad(model: Model, gradients_per_ns: Floats) -> Floats:
    """Each state's Zeeman phase in one step; shape (realisations, 3) to (6, realisations)."""
    phases_rad = step_ns(model) * ZEEMAN @ gradients_per_ns.T
    if not np.all(np.abs(phases_rad) < LARGEST_STEP_RAD):
        raise BadInput("The field gradients are not finite, or far too large to be in rad/ns.")
    return phases_rad
