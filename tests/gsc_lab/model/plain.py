"""The model written the plain way, from Pauli matrices on four spins: the kernels' reference."""

from functools import reduce

import numpy as np
from scipy.special import gammainc

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
BASIS = [0b1100, 0b0101, 0b0110, 0b1001, 0b1010, 0b0011]  # 0 is spin up


def on_spins(operators):
    full = reduce(np.kron, [operators.get(spin, np.eye(2)) for spin in range(4)])
    return full[np.ix_(BASIS, BASIS)]


EXCHANGE = np.array([sum(on_spins({j: s, j + 1: s}) for s in PAULI) / 4 for j in range(3)])
ZEEMAN = np.array([on_spins({j: PAULI[2]}) / 2 for j in range(4)])


BOTH_SINGLETS = (np.eye(6) / 4 - EXCHANGE[0]) @ (np.eye(6) / 4 - EXCHANGE[2])


def seen_mV(model, pulse, steps_per_sample):
    """A sum of step responses, one for each edge, at the steps' midpoints."""
    midpoints = (np.arange(len(pulse) * steps_per_sample) + 0.5) / steps_per_sample
    since_ns = (midpoints[:, None] - np.arange(len(pulse))) / model.sample_rate_GHz
    if model.step_response is None:
        arrived = gammainc(4, 4.936 * np.maximum(since_ns, 0) / model.rise_time_ns)
    else:
        arrived = np.interp(since_ns, model.step_response.time_ns, model.step_response.value)
    edges_mV = np.diff(pulse, axis=0, prepend=model.idle_mV)
    return (model.idle_mV + arrived @ edges_mV) * model.detuning_gain + model.detuning_offset_mV


def propagator(model, detuning_mV, gradients_per_ns, step_ns):
    fields, x = -np.cumsum([0, *gradients_per_ns]), detuning_mV / model.eps0_mV
    exchange = model.j0_per_ns * np.exp(x + model.exchange_bend * x**2)
    exchange += model.residual_exchange_per_ns
    hamiltonians = np.tensordot(exchange, EXCHANGE, 1) + np.tensordot(fields, ZEEMAN, 1)
    shifts = model.capacitive_coupling_ns * exchange[:, 0] * exchange[:, 2]
    energies, states = np.linalg.eigh(hamiltonians + np.multiply.outer(shifts, BOTH_SINGLETS))
    steps = (states * np.exp(-1j * step_ns * energies)[:, None]) @ states.conj().swapaxes(1, 2)
    return reduce(lambda total, step: step @ total, steps)


def distance(unitary, other):
    """The largest difference of two matrices, whatever their global phase."""
    return np.abs(unitary * np.exp(1j * np.angle(np.vdot(unitary, other))) - other).max()
