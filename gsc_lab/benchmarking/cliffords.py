"""Random two-qubit Clifford circuits in our five gates. The group's algebra is stim's."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import stim

from gsc_lab.gates import IDEAL_GATES
from gsc_lab.values import Floats

GATES = ("CNOT", "X1", "Y1", "X2", "Y2")

_Word = tuple[str, ...]


@cache
def shortest_words() -> dict[str, tuple[stim.Tableau, _Word]]:
    """Each Clifford, by its tableau's text, in the fewest gates."""
    identity = stim.Tableau(2)
    found: dict[str, tuple[stim.Tableau, _Word]] = {str(identity): (identity, ())}
    newest = list(found.values())
    while newest:
        longer = [
            (clifford.then(_tableau(gate)), (*word, gate))
            for clifford, word in newest
            for gate in GATES
        ]
        known = len(found)
        for clifford, word in sorted(longer, key=lambda each: _adding_up(each[1])):
            found.setdefault(str(clifford), (clifford, word))
        newest = list(found.values())[known:]
    return found


@cache
def played_words() -> dict[str, tuple[stim.Tableau, _Word]]:
    """The shortest, but with a rotation outside any CNOT at an end. That takes 4 % more gates.

    Two CNOTs in a row meet the same slow noise, so their errors add in amplitude. With the very
    shortest words, that would make the interleaved CNOT seem a tenth worse.
    """
    shortest = shortest_words()
    ends = [((), stim.Tableau(2)), *(((gate,), _tableau(gate).inverse()) for gate in GATES[1:])]

    def between_rotations(clifford: stim.Tableau) -> _Word:
        words = (
            first + shortest[str(undo_first.then(clifford).then(undo_last))][1] + last
            for (first, undo_first), (last, undo_last) in product(ends, ends)
        )
        return min(filter(_has_no_cnot_outside, words), key=lambda w: (len(w), _adding_up(w)))

    return {
        key: (clifford, word if _has_no_cnot_outside(word) else between_rotations(clifford))
        for key, (clifford, word) in shortest.items()
    }


@cache
def gates_per_clifford() -> Floats:
    """The mean numbers of CNOTs and of rotations."""
    counts = [(word.count("CNOT"), len(word) - word.count("CNOT")) for _, word in _group()]
    return np.mean(counts, axis=0)


def random_circuit(rng: np.random.Generator, cliffords: int, interleaved: bool, flips: int) -> str:
    """Random Cliffords, each followed by a CNOT if ``interleaved``, and one that undoes them.

    That last one also flips the qubits whose bits are set in ``flips``, qubit 1 being the higher.
    """
    group, whole = _group(), stim.Tableau(2)
    gates: list[str] = []
    for index in rng.integers(len(group), size=cliffords):
        clifford, word = group[index]
        whole = whole.then(clifford)
        gates += word
        if interleaved:
            whole = whole.then(_tableau("CNOT"))
            gates.append("CNOT")
    letters = (("IZ", "XY")[flip][rng.integers(2)] for flip in divmod(flips, 2))
    ending = whole.inverse().then(stim.PauliString("".join(letters)).to_tableau())
    return " ".join([*gates, *played_words()[str(ending)][1]])


def _has_no_cnot_outside(word: _Word) -> bool:
    return "CNOT" not in word[:1] + word[-1:]


def _adding_up(word: _Word) -> float:
    """Decides between words of one length, since like gates that stand close add their errors.

    A CNOT near an end is close to the interleaved one, and biases its figure. Rotations in a row on
    one qubit bias theirs. The weight between the two evens that out on simulated chips.
    """
    places = [place for place, gate in enumerate(word) if gate == "CNOT"]
    near_ends = sum(0.5**place + 0.5 ** (len(word) - 1 - place) for place in places)
    return near_ends + 0.4 * sum(first[1] == second[1] for first, second in pairwise(word))


@cache
def _group() -> list[tuple[stim.Tableau, _Word]]:
    return list(played_words().values())


@cache
def _tableau(gate: str) -> stim.Tableau:
    return stim.Tableau.from_unitary_matrix(IDEAL_GATES[gate], endian="big")
