"""Random two-qubit Clifford circuits in our five gates. The group's algebra is stim's."""

from functools import cache
from itertools import pairwise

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
    """The shortest that do not end in a CNOT, which takes 2 % more gates.

    Two CNOTs in a row meet the same slow noise, so their errors add in amplitude. With the very
    shortest words, that would make the interleaved CNOT seem about a tenth worse than it is.
    """
    shortest = shortest_words()

    def ending_in_a_rotation(clifford: stim.Tableau) -> _Word:
        before = {g: str(clifford.then(_tableau(g).inverse())) for g in GATES if g != "CNOT"}
        words = ((*shortest[key][1], gate) for gate, key in before.items())
        return min(words, key=lambda word: (len(word), _adding_up(word)))

    return {
        key: (clifford, ending_in_a_rotation(clifford) if word[-1:] == ("CNOT",) else word)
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
    group, product = _group(), stim.Tableau(2)
    gates: list[str] = []
    for index in rng.integers(len(group), size=cliffords):
        clifford, word = group[index]
        product = product.then(clifford)
        gates += word
        if interleaved:
            product = product.then(_tableau("CNOT"))
            gates.append("CNOT")
    letters = (("IZ", "XY")[flip][rng.integers(2)] for flip in divmod(flips, 2))
    ending = product.inverse().then(stim.PauliString("".join(letters)).to_tableau())
    return " ".join([*gates, *played_words()[str(ending)][1]])


def _adding_up(word: _Word) -> float:
    """Decides between words of one length. Like gates that stand close add their slow errors.

    A CNOT near an end is close to the interleaved one. The weights balance the two figures' bias.
    """
    places = [place for place, gate in enumerate(word) if gate == "CNOT"]
    near_ends = sum(0.5**place + 0.5 ** (len(word) - 1 - place) for place in places)
    return near_ends + 0.1 * sum(first == second for first, second in pairwise(word))


@cache
def _group() -> list[tuple[stim.Tableau, _Word]]:
    return list(played_words().values())


@cache
def _tableau(gate: str) -> stim.Tableau:
    return stim.Tableau.from_unitary_matrix(IDEAL_GATES[gate], endian="big")
