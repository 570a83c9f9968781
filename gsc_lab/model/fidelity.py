"""Average gate infidelity and leakage. All take stacks of 6×6 propagators."""

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES, IDEAL_GATES
from gsc_lab.model.hamiltonian import COMPUTATIONAL, LEAKED
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.values import Complexes, Floats, Pulse


def ideal_gate(gate: str) -> Complexes:
    if gate not in IDEAL_GATES:
        raise BadInput(f"There is no gate {gate!r}. Choose from {', '.join(GATE_NAMES)}.")
    return IDEAL_GATES[gate]


def leakage(unitary: Complexes) -> Floats:
    """1 − tr V†V/4, for the computational block V."""
    return np.sum(np.abs(unitary[..., LEAKED, COMPUTATIONAL]) ** 2, axis=(-2, -1)) / 4


def infidelity(unitary: Complexes, target: Complexes) -> Floats:
    """1 − (|tr T†V|² + tr V†V)/20 against a 4×4 target T, leakage included."""
    error = target.conj().swapaxes(-1, -2) @ unitary[..., COMPUTATIONAL, COMPUTATIONAL]
    # As a sum of squares, the same figure keeps its digits when it is small.
    traceless = error - np.einsum("...ii->...", error)[..., None, None] * np.eye(4) / 4
    return np.sum(np.abs(traceless) ** 2, axis=(-2, -1)) / 5 + leakage(unitary)


def coherent_infidelity(model: Model, pulse: Pulse, gate: str) -> float:
    """The infidelity with no noise, of a pulse played alone from idle."""
    return float(infidelity(propagator(model, pulse), ideal_gate(gate)))
