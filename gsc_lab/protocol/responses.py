"""What a sequence measures: its outcome probabilities, and how they move with gate errors."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, PAULIS
from gsc_lab.model.frame import PAPER_STATE, Prepared, readout_basis
from gsc_lab.protocol.design import Design, Read
from gsc_lab.runtime.compiling import cached_njit
from gsc_lab.values import Complexes, Floats, Integers

OBSERVABLES: dict[Read, Floats] = {
    "qubit1": np.array([[1.0, 1, -1, -1]]),
    "qubit2": np.array([[1.0, -1, 1, -1]]),
    "both": np.array([[1.0, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]),
}
"""The sign of each outcome in each response that a setting gives."""

_PAPER_BASIS = readout_basis(PAPER_STATE)

# A Pauli product has one entry in each row.
_PAULI_COLUMNS = np.abs(PAULIS).argmax(axis=2)
_PAULI_ENTRIES = PAULIS.sum(axis=2)


def outcome_probabilities(
    sequences: Sequence[tuple[str, ...]],
    unitaries: Mapping[str, Complexes],
    varied: Sequence[str],
    basis: Complexes = _PAPER_BASIS,
) -> tuple[Floats, Floats]:
    """P[sequence, outcome], and dP[sequence, outcome, varied gate, 15].

    The columns of the unitary ``basis`` are the states that read SS, ST, TS and TT, and sequences
    start in the first. dP is the derivative for U → U exp(−i δ·τ) at the given unitaries, with τ
    in the spin basis, summed over the places where the gate is played.
    """
    names = tuple(unitaries)
    return propagate(
        _index_table(tuple(map(tuple, sequences)), names),
        np.array(list(unitaries.values()), dtype=complex).reshape(-1, 4, 4),
        np.array([varied.index(name) if name in varied else -1 for name in names], dtype=np.int64),
        len(varied),
        np.ascontiguousarray(basis, dtype=complex),
    )


def linear_responses(design: Design, prepared: Prepared = PAPER_STATE) -> tuple[Floats, Floats]:
    """The paper's R(0) and L for the CNOT: R ≈ R(0) + L p, with R = P(S) − P(T) of the qubit read.

    A setting that reads both qubits gives three rows: qubit 1, qubit 2 and their product.
    """
    basis = readout_basis(prepared)
    probabilities, slopes = outcome_probabilities(design.sequences, IDEAL_GATES, ["CNOT"], basis)
    signs = [OBSERVABLES[setting.read] for setting in design.settings]
    return (
        np.concatenate([rows @ each for rows, each in zip(signs, probabilities, strict=True)]),
        np.concatenate([rows @ each[:, 0] for rows, each in zip(signs, slopes, strict=True)]),
    )


@lru_cache(maxsize=16)
def _index_table(sequences: tuple[tuple[str, ...], ...], names: tuple[str, ...]) -> Integers:
    index_of = {name: index for index, name in enumerate(names)}
    table = np.full((len(sequences), max(map(len, sequences), default=0)), -1, dtype=np.int64)
    for row, sequence in zip(table, sequences, strict=True):
        row[: len(sequence)] = [index_of[gate] for gate in sequence]
    return table


@cached_njit()
def propagate(
    table: Integers, unitaries: Complexes, slots: Integers, slot_count: int, basis: Complexes
) -> tuple[Floats, Floats]:
    """``outcome_probabilities`` on arrays, for compiled callers.

    Each row of ``table`` indexes ``unitaries``, and is padded with −1. ``slots`` gives each
    unitary's place in dP, or −1 if it is not varied.
    """
    count, width = table.shape
    probabilities = np.empty((count, 4))
    slopes = np.zeros((count, 4, slot_count, ERROR_COUNT))
    states = np.zeros((width + 1, 4), dtype=np.complex128)
    states[0] = basis[:, 0]
    remaining = np.empty((4, 4), dtype=np.complex128)
    for sequence in range(count):
        depth = 0
        while depth < width and table[sequence, depth] >= 0:
            gate = table[sequence, depth]
            for i in range(4):
                total = 0j
                for j in range(4):
                    total += unitaries[gate, i, j] * states[depth, j]
                states[depth + 1, i] = total
            depth += 1
        # Going back, row o is conj(amplitude o) ⟨o| times the gates from this place to the end.
        for outcome in range(4):
            amplitude = 0j
            for i in range(4):
                amplitude += basis[i, outcome].conjugate() * states[depth, i]
            probabilities[sequence, outcome] = amplitude.real**2 + amplitude.imag**2
            for i in range(4):
                remaining[outcome, i] = (amplitude * basis[i, outcome]).conjugate()
        for place in range(depth - 1, -1, -1):
            gate = table[sequence, place]
            _multiply_in_place(remaining, unitaries[gate])
            if slots[gate] >= 0:
                _add_slopes(slopes[sequence, :, slots[gate]], remaining, states[place])
    return probabilities, slopes


@cached_njit(inline="always")
def _multiply_in_place(rows: Complexes, right: Complexes) -> None:
    for i in range(4):
        a, b, c, d = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]
        for j in range(4):
            rows[i, j] = a * right[0, j] + b * right[1, j] + c * right[2, j] + d * right[3, j]


@cached_njit(inline="always")
def _add_slopes(slopes: Floats, remaining: Complexes, state: Complexes) -> None:
    """dP_o/dδ_k = 2 Im (remaining τ_k state)_o."""
    for k in range(ERROR_COUNT):
        for i in range(4):
            moved = 2 * _PAULI_ENTRIES[k, i] * state[_PAULI_COLUMNS[k, i]]
            for outcome in range(4):
                slopes[outcome, k] += (remaining[outcome, i] * moved).imag
