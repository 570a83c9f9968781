"""Against stim's list of the group, and against products of our own matrices."""

from collections import Counter
from functools import reduce

import numpy as np
import pytest
import stim

from gsc_lab.benchmarking.cliffords import played_words, random_circuit, shortest_words
from gsc_lab.gates import IDEAL_GATES


def unitary(gates):
    return reduce(lambda done, gate: IDEAL_GATES[gate] @ done, gates, np.eye(4))


def test_every_clifford_is_compiled_rightly():
    words = played_words()
    assert set(words) == {str(each) for each in stim.Tableau.iter_all(2)}
    for clifford, word in list(words.values())[::23]:
        overlap = np.trace(clifford.to_unitary_matrix(endian="big").conj().T @ unitary(word))
        assert abs(overlap) == pytest.approx(4, abs=1e-5)


def test_no_word_is_longer_than_a_search_over_matrices_needs():
    def key(matrix):
        first = matrix.flat[np.argmax(np.abs(matrix) > 0.1)]
        return (np.round(matrix * abs(first) / first, 3) + 0).tobytes()

    gates = [IDEAL_GATES[name] for name in ("CNOT", "X1", "Y1", "X2", "Y2")]
    newest = [np.eye(4, dtype=complex)]
    seen, lengths = {key(newest[0])}, Counter(len(w) for _, w in shortest_words().values())
    for length in range(1, 7):
        longer = {key(gate @ each): gate @ each for each in newest for gate in gates}
        newest = [matrix for name, matrix in longer.items() if name not in seen]
        seen |= longer.keys()
        assert lengths[length] == len(newest)


def test_words_neither_begin_nor_end_with_a_cnot_and_that_costs_little():
    played, shortest = (
        [w for _, w in words().values()] for words in (played_words, shortest_words)
    )
    assert not any("CNOT" in word[:1] + word[-1:] for word in played)
    assert sum(map(len, played)) < 1.045 * sum(map(len, shortest))


@pytest.mark.parametrize("interleaved", [False, True])
def test_circuits_only_flip_the_qubits_that_they_are_told_to(interleaved):
    rng = np.random.default_rng(0)
    for length, flips in np.ndindex(8, 4):
        gates = random_circuit(rng, length, interleaved, flips).split()
        assert np.allclose(np.abs(unitary(gates)), np.eye(4)[np.arange(4) ^ flips])
        assert gates.count("CNOT") >= length * interleaved
