"""Random circuits of the five gates, from textbook matrices alone."""

import numpy as np
from scipy.linalg import expm

X, Y, ONE = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.eye(2)
QUARTER_X, QUARTER_Y = expm(-0.25j * np.pi * X), expm(-0.25j * np.pi * Y)
GATES = {
    "CNOT": np.kron(np.diag([1, 0]), ONE) + np.kron(np.diag([0, 1]), X),
    "X1": np.kron(QUARTER_X, ONE),
    "Y1": np.kron(QUARTER_Y, ONE),
    "X2": np.kron(ONE, QUARTER_X),
    "Y2": np.kron(ONE, QUARTER_Y),
}


def ideal_chances(circuit, prepared):
    state = np.eye(4)[int(prepared, 2)]
    for gate in circuit:
        state = GATES[gate] @ state
    return np.abs(state) ** 2


def with_one_outcome(length, count, prepared, rng):
    circuits = []
    while len(circuits) < count:
        circuit = rng.choice(list(GATES), length).tolist()
        if ideal_chances(circuit, prepared).max() > 0.999:
            circuits.append(circuit)
    return circuits


def error_per_gate(circuits, probabilities, prepared, infidelities):
    """From the decay between the shortest and the longest circuits: as measured, and as predicted.

    A gate of infidelity r keeps the share 1 − 4r/3 of a state's distance from the mixed one.
    """
    lengths = np.array([len(circuit) for circuit in circuits])
    right = [ideal_chances(circuit, prepared).argmax() for circuit in circuits]
    measured = probabilities[np.arange(len(circuits)), right] - 0.25
    predicted = np.array([np.prod([1 - 4 / 3 * infidelities[g] for g in c]) for c in circuits])
    long, short = lengths == lengths.max(), lengths == lengths.min()
    return tuple(
        0.75 * (1 - (kept[long].mean() / kept[short].mean()) ** (1 / np.ptp(lengths)))
        for kept in (measured, predicted)
    )
