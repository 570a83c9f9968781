"""The sequences from which an optimal design is chosen."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice, product

_EXHAUSTIVE_DEPTH = 5
_LONGEST_GERM = 3
"""Longer ones may say more, but with five gates each place more gives five times the words."""
_FRAME_GATES = (("X1", "Y1"), ("X2", "Y2"))


def candidate_sequences(
    gates: Sequence[str], max_depth: int, max_cnots: int
) -> list[tuple[str, ...]]:
    """Every sequence of up to five gates, and longer ones that repeat a germ of up to three.

    Before and after the repeats comes at most one π/2 rotation of each qubit. Shortest first.
    """
    found = list(_words(gates, min(max_depth, _EXHAUSTIVE_DEPTH)))
    if max_depth > _EXHAUSTIVE_DEPTH:
        for before, after in product(_frames(gates), repeat=2):
            for germ in _words(gates, _LONGEST_GERM):
                room = max_depth - len(before) - len(after)
                found += [
                    before + _repeated(germ, room, max_cnots) + after,
                    before + _repeated(germ, room // 2, max_cnots // 2) + after,
                ]
    allowed = {sequence for sequence in found if sequence.count("CNOT") <= max_cnots}
    return sorted(allowed, key=lambda sequence: (len(sequence), sequence))


def _words(gates: Sequence[str], longest: int) -> Iterator[tuple[str, ...]]:
    for length in range(1, longest + 1):
        yield from product(gates, repeat=length)


def _frames(gates: Sequence[str]) -> list[tuple[str, ...]]:
    first, second = ([(), *((g,) for g in pair if g in gates)] for pair in _FRAME_GATES)
    return [one + other for one, other in product(first, second)]


def _repeated(germ: tuple[str, ...], room: int, max_cnots: int) -> tuple[str, ...]:
    """The germ over and over, until the room is full or the last allowed CNOT is played."""
    body = tuple(islice(cycle(germ), room))
    ends = [0, *(place + 1 for place, gate in enumerate(body) if gate == "CNOT")]
    return body[: ends[max_cnots]] if "CNOT" in germ and len(ends) > max_cnots else body
