"""What a sequence measures: its outcome probabilities, and how they move with gate errors."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, PAULIS
from gsc_lab.protocol.design import Design
from gsc_lab.values import Complexes, Floats, Integers

OUTCOMES = ("SS", "ST", "TS", "TT")

_OBSERVABLES = {"qubit1": (1, 1, -1, -1), "qubit2": (1, -1, 1, -1)}


def outcome_probabilities(
    sequences: Sequence[tuple[str, ...]],
    unitaries: Mapping[str, Complexes],
    varied: Sequence[str],
) -> tuple[Floats, Floats]:
    """P[sequence, outcome] from |00⟩, and dP[sequence, outcome, varied gate, 15].

    Outcomes run SS, ST, TS, TT, which is |00⟩, |01⟩, |10⟩, |11⟩. dP is the derivative for
    U → U exp(−i δ·τ) at the given unitaries, summed over the places where the gate is played.
    """
    names = tuple(unitaries)
    indices, occurrences = _index_table(tuple(map(tuple, sequences)), names, tuple(varied))
    count, depth = indices.shape
    played = np.array([*unitaries.values(), np.eye(4)], dtype=complex)[indices.T]

    # remaining[d] is all that is played from gate d on, and states[d] the state before gate d.
    remaining = played.copy()
    for step in range(depth - 2, -1, -1):
        remaining[step] = remaining[step + 1] @ played[step]
    states = np.zeros((depth, count, 4), dtype=complex)
    states[0, :, 0] = 1
    for step in range(depth - 1):
        states[step + 1] = np.einsum("sij,sj->si", played[step], states[step])
    amplitudes = remaining[0, :, :, 0]

    # dP_o = 2 Im Σ_ij conj(a_o) remaining_oi τ_ij state_j. Sum over places first, then over ij.
    rows = (amplitudes.conj()[:, :, None] * remaining).reshape(depth, count, 16)
    columns = occurrences[:, :, :, None] * states.swapaxes(0, 1)[:, :, None, :]
    summed = rows.transpose(1, 2, 0) @ columns.reshape(count, depth, 4 * len(varied))
    by_gate = summed.reshape(count, 4, 4, len(varied), 4).swapaxes(2, 3).reshape(-1, 16)
    slopes = 2 * (by_gate @ PAULIS.reshape(ERROR_COUNT, 16).T).imag
    return np.abs(amplitudes) ** 2, slopes.reshape(count, 4, len(varied), ERROR_COUNT)


def linear_responses(design: Design) -> tuple[Floats, Floats]:
    """The paper's R(0) and L for the CNOT: R ≈ R(0) + L p, with R = ⟨σ_z⟩ of the qubit read.

    A setting that reads both qubits gives two rows, qubit 1 first.
    """
    probabilities, slopes = outcome_probabilities(design.sequences, IDEAL_GATES, ["CNOT"])
    rows = [
        (np.dot(signs, probabilities[index]), np.dot(signs, slopes[index, :, 0]))
        for index, setting in enumerate(design.settings)
        for qubit, signs in _OBSERVABLES.items()
        if setting.read in (qubit, "both")
    ]
    return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


@lru_cache(maxsize=16)
def _index_table(
    sequences: tuple[tuple[str, ...], ...], names: tuple[str, ...], varied: tuple[str, ...]
) -> tuple[Integers, Floats]:
    """Gate indices [sequence, place], padded with the identity, and where each varied gate is."""
    index_of = {name: index for index, name in enumerate(names)}
    indices = np.full((len(sequences), max([1, *map(len, sequences)])), len(names))
    for row, sequence in zip(indices, sequences, strict=True):
        row[: len(sequence)] = [index_of[gate] for gate in sequence]
    wanted = np.array([index_of.get(gate, -1) for gate in varied], dtype=int)
    return indices, (indices[:, :, None] == wanted).astype(float)
