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


def seen_mV(model, waveform_mV, settled_mV, steps_per_sample=5):
    """A sum of step responses, one for each edge."""
    midpoints = (np.arange(len(waveform_mV) * steps_per_sample) + 0.5) / steps_per_sample
    since_ns = (midpoints[:, None] - np.arange(len(waveform_mV))) / model.sample_rate_GHz
    if model.step_response is None:
        arrived = gammainc(4, 4.936 * np.maximum(since_ns, 0) / model.rise_time_ns)
    else:
        arrived = np.interp(since_ns, model.step_response.time_ns, model.step_response.value)
    edges_mV = np.diff(waveform_mV, axis=0, prepend=np.broadcast_to(settled_mV, (1, 3)))
    return (settled_mV + arrived @ edges_mV) * model.detuning_gain + model.detuning_offset_mV


def propagator(model, detuning_mV, gradients_per_ns, step_ns=0.2):
    fields = -np.cumsum([0, *gradients_per_ns])
    exchange = model.j0_per_ns * np.exp(detuning_mV / model.eps0_mV)
    hamiltonians = np.tensordot(exchange, EXCHANGE, 1) + np.tensordot(fields, ZEEMAN, 1)
    energies, states = np.linalg.eigh(hamiltonians)
    steps = (states * np.exp(-1j * step_ns * energies)[:, None]) @ states.conj().swapaxes(1, 2)
    return reduce(lambda total, step: step @ total, steps)


def distance(unitary, other):
    """The largest difference of two matrices, whatever their global phase."""
    return np.abs(unitary * np.exp(1j * np.angle(np.vdot(unitary, other))) - other).max()
