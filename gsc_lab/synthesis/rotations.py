"""A single-qubit gate's search. Both qubits are driven, and detuning 23 stays idle."""

from functools import partial
from itertools import product

import numpy as np

from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR, PAULI_NAMES
from gsc_lab.least_squares import Residuals, stacked
from gsc_lab.model.gate_terms import gate_terms
from gsc_lab.model.parameters import Model
from gsc_lab.synthesis.descent import Candidate, descend, highest_mV, idle_pulse, random_mV
from gsc_lab.synthesis.separate import SeparateQubits
from gsc_lab.values import QUBITS, Floats

ERROR_WEIGHT = 100.0
JOINT_WEIGHT = 4.0
"""Against noise. The errors that the idle J23 causes are dear to remove, so some are left."""
FINALISTS = 4
"""For each qubit. All their pairings are tried."""
SAME_SHAPE = 0.9
"""The correlation above which two pulses count as one."""


def search_rotation(
    model: Model, gate: str, driven: int, starts: int, iterations: int, rng: np.random.Generator
) -> Candidate:
    """A start is seldom good for both qubits, so each qubit's best are picked out and paired."""
    qubits, top_mV = SeparateQubits(model, gate, driven), highest_mV(model)
    slowest_per_ns = 4 * np.pi * model.sample_rate_GHz / driven
    natural_per_ns = np.maximum(np.abs(model.gradients_per_ns)[QUBITS], slowest_per_ns)
    loose, found = partial(qubits.residuals, 1, 0), []
    for _ in range(starts):
        least, most = np.exp(rng.uniform([-5, 0], [-1, 2.2]))[:, None] * natural_per_ns
        start_mV = random_mV(model, rng, least, most, driven, QUBITS).T
        found.append(descend(model, loose, start_mV, top_mV, iterations // 5, 1e-2)[0])
    costs = np.array([qubits.own_costs(values_mV) for values_mV in found])
    finalists = (_distinct(model, np.array(found)[costs[:, q].argsort(), q]) for q in range(2))
    strict = partial(qubits.residuals, ERROR_WEIGHT, JOINT_WEIGHT)
    pairs = [
        descend(model, strict, np.array(pair), top_mV, iterations // 3, 1e-3)
        for pair in product(*finalists)
    ]
    return _polished(model, gate, min(pairs, key=lambda pair: pair[1])[0].T, iterations)


def _distinct(model: Model, ranked_mV: Floats) -> list[Floats]:
    shapes = np.exp(ranked_mV / (2 * model.each_pair("eps0_mV").mean()))
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    kept: list[int] = []
    for index, shape in enumerate(shapes):
        if len(kept) < FINALISTS and np.all(shapes[kept] @ shape < SAME_SHAPE):
            kept.append(index)
    return list(ranked_mV[kept])


def _polished(model: Model, gate: str, start_mV: Floats, iterations: int) -> Candidate:
    """On all six states."""
    driven = len(start_mV)
    pulse = idle_pulse(model, driven)
    weights = np.array([ERROR_WEIGHT if "I" in name else JOINT_WEIGHT for name in PAULI_NAMES])

    def residuals(values_mV: Floats) -> Residuals:
        pulse[:driven, QUBITS] = values_mV
        terms = gate_terms(model, pulse, gate)
        values, jacobian = stacked(
            (INFIDELITY_PER_SQUARED_ERROR * weights, terms.error, terms.error_jacobian),
            (JOINT_WEIGHT, terms.leakage_residuals, terms.leakage_jacobian),
            (1.0, terms.noise_residuals, terms.noise_jacobian),
        )
        return values, jacobian.reshape(-1, *pulse.shape)[:, :driven, QUBITS]

    values_mV, cost = descend(model, residuals, start_mV, highest_mV(model), iterations // 3, 1e-3)
    pulse[:driven, QUBITS] = values_mV
    return Candidate(pulse, cost)
