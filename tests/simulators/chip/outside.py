"""Four spins solved by SciPy, from a waveform and the Hamiltonian alone, with nothing of ours."""

from functools import reduce

import numpy as np
from scipy.integrate import solve_ivp

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def on_spins(operators):
    return reduce(np.kron, [operators.get(spin, np.eye(2)) for spin in range(4)])


EXCHANGE = np.array([sum(on_spins({j: s, j + 1: s}) for s in PAULI).real / 4 for j in range(3)])
ZEEMAN = np.array([on_spins({j: PAULI[2]}).real / 2 for j in range(4)])
SINGLET, T_PLUS = np.array([0, 1, -1, 0]) / np.sqrt(2), np.eye(4)[0]
BOTH_SINGLETS = np.outer(np.kron(SINGLET, SINGLET), np.kron(SINGLET, SINGLET))


def through_lines(samples, step_responses):
    """A function of time, as the sum of one step response for each edge. Samples last 1 ns."""
    edges = np.diff(samples, axis=0, prepend=0)
    times = np.flatnonzero(edges.any(axis=1))
    return lambda t: np.array(
        [response(t - times) @ edges[times, line] for line, response in enumerate(step_responses)]
    )


def evolve(exchange_at, gradients, coupling, span_ns, states):
    """``states`` has the shape (16,) or (16, columns)."""
    zeeman = np.tensordot(-np.cumsum([0, *gradients]), ZEEMAN, 1)

    def slope(t, flat):
        exchange = exchange_at(t)
        h = np.tensordot(exchange, EXCHANGE + np.eye(16) * 0.75, 1) + zeeman
        h += coupling * exchange[0] * exchange[2] * BOTH_SINGLETS
        return -1j * (h @ flat.reshape(16, -1)).ravel()

    options = {"method": "DOP853", "rtol": 1e-8, "atol": 1e-8, "max_step": 0.25}
    solved = solve_ivp(slope, span_ns, states.ravel() + 0j, t_eval=span_ns[1:], **options)
    return solved.y.reshape(states.shape)


def lowest_state(exchange, gradient):
    """Of one pair. At a large exchange it is nearly the singlet, and it loads and reads as one."""
    zeeman = np.kron(PAULI[2], np.eye(2)) - np.kron(np.eye(2), PAULI[2])
    h = exchange * sum(np.kron(s, s) for s in PAULI) + gradient * zeeman
    return np.linalg.eigh(h.real)[1][:, 0]


def outcome_chances(state, exchanges, gradients):
    singlets = (lowest_state(exchanges[pair], gradients[pair]) for pair in (0, 2))
    first, second = ([np.outer(s, s), np.eye(4) - np.outer(s, s)] for s in singlets)
    return np.array([np.vdot(state, np.kron(a, b) @ state).real for a in first for b in second])
