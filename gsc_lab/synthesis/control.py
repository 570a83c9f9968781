"""How firmly a pulse's samples steer each of the 15 error directions."""

import numpy as np

from gsc_lab.gates import ERROR_COUNT, PAULIS
from gsc_lab.model.ensemble import ensemble
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagators_with_generators
from gsc_lab.model.response import at_dots_mV
from gsc_lab.values import Complexes, Floats, Pulse

NUDGE_EPS0 = 0.01
"""Small against the curvature, and large against single precision."""


def singular_values(model: Model, pulse: Pulse, driven: int) -> tuple[Floats, Floats]:
    """Of dp/dε, per ε0 of the first ``driven`` samples, and their slopes (15, samples, 3) per mV.

    With σ = u·(dp/dε)v, the slope of σ is the change of u·dp/dε along v, because second
    derivatives commute. One vector of nudged pulses therefore gives all fifteen.
    """
    (generators,) = _generators(model, pulse[None])
    steering = np.einsum("kcr,scr->ks", 0.25j * PAULIS, generators[..., COMPUTATIONAL]).real
    left, values, right = np.linalg.svd(steering[:, : 3 * driven], full_matrices=False)
    right = np.pad(right, ((0, 0), (0, pulse.size - 3 * driven)))
    eps0_mV = model.each_pair("eps0_mV")
    nudged = _generators(model, pulse + NUDGE_EPS0 * eps0_mV * right.reshape(-1, *pulse.shape))
    along = np.tensordot(right, generators, 1)
    directions = 0.25j * np.tensordot(left.T, PAULIS, 1)
    change = (nudged - generators)[..., COMPUTATIONAL] / NUDGE_EPS0
    # It is U whose derivatives commute. Those of the generators U†∂U differ by a commutator.
    twist = (directions.swapaxes(1, 2) @ along).reshape(ERROR_COUNT, -1)
    slopes = np.einsum("kcr,kscr->ks", directions, change).real
    slopes += 2 * (twist @ generators.reshape(pulse.size, -1).conj().T).real
    return values, slopes.reshape(-1, *pulse.shape) / eps0_mV


def _generators(model: Model, pulses: Floats) -> Complexes:
    """U†∂U per ε0, shape (pulse, sample and detuning, computational column, row)."""
    taps = ensemble(model).taps[0]
    _, parts = propagators_with_generators(
        model,
        np.array([at_dots_mV(model, pulse) for pulse in pulses]),
        np.tile(model.gradients_per_ns, (len(pulses), 1)),
        np.broadcast_to(taps, (len(pulses), *taps.shape)),
    )
    generators = np.ascontiguousarray(parts).view(np.complex64)[..., 0]
    generators *= model.each_pair("eps0_mV").astype(np.float32)[:, None, None]
    return generators.reshape(len(pulses), -1, 4, 6)
