"""The sequences to play, from lines of gate names or of pyGSTi's circuits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated

import numpy as np

from gsc_lab.circuits.pygsti_notation import circuit_gates, is_circuit
from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES
from gsc_lab.values import Brief, Integers, Stored

MAX_GATES = 2000
"""In one sequence. That many last up to 0.1 ms, far longer than any state survives."""
MAX_SHOTS = 10**9

_BY_LOWER_CASE = {name.casefold(): name for name in GATE_NAMES}


@dataclass(frozen=True, eq=False, repr=False)
class Sequences(Brief):
    lines: Annotated[Integers, Stored("setting", "1", "Line of each sequence, from 1", "line")]
    gates: Annotated[
        tuple[str, ...],
        Stored("setting", "", "Gates of each setting, played from left to right", "sequence"),
    ]
    shots: Annotated[int, Stored("", "1", "Shots of each sequence", "shots_each")]

    @classmethod
    def parse(cls, lines: Iterable[str | Sequence[str]], shots: int, source: str) -> "Sequences":
        """Names stand between spaces or commas, and ``#`` begins a comment.

        An empty line plays no gate. A line that holds only a comment is left out. So is an empty
        line in a list of pyGSTi's circuits, which has ``{}`` for no gate.
        """
        if not isinstance(shots, Integral) or not 1 <= shots <= MAX_SHOTS:
            raise BadInput(f"shots is a whole number from 1 to {MAX_SHOTS:,}, not {shots!r}.")
        texts = {}
        for number, line in enumerate(lines, 1):
            is_list = isinstance(line, Iterable) and not isinstance(line, str)
            text, comment, _ = (" ".join(map(str, line)) if is_list else str(line)).partition("#")
            if text.strip() or not comment:
                texts[number] = text
        filled = {number: text for number, text in texts.items() if _names(text)}
        if filled and all(map(is_circuit, filled.values())):
            texts = filled
        found = {n: " ".join(parse_gates(text, f"{source}, line {n}")) for n, text in texts.items()}
        if not found:
            raise BadInput(f"{source} holds no sequence. Give one on each line, such as X1 CNOT.")
        return cls(np.array(list(found)), tuple(found.values()), int(shots))


def parse_gates(text: str, where: str) -> list[str]:
    """One sequence, in either notation. An error's message begins with ``where``."""
    if is_circuit(text):
        try:
            return circuit_gates(text, MAX_GATES)
        except BadInput as error:
            raise BadInput(f"{where}: {error}") from None
    names = _names(text)
    if len(names) > MAX_GATES:
        raise BadInput(f"{where}: a sequence has at most {MAX_GATES:,} gates, not {len(names):,}.")
    for name in names:
        if name.casefold() not in _BY_LOWER_CASE:
            raise BadInput(
                f"{where}: {name[:40]!r} is no gate. The gates are {', '.join(GATE_NAMES)}."
            )
    return [_BY_LOWER_CASE[name.casefold()] for name in names]


def _names(text: str) -> list[str]:
    return text.replace(",", " ").replace(";", " ").replace('"', " ").split()
