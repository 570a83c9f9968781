"""Running what the vendor's compiler made of a program, to see which table entries it plays."""

import re
from collections.abc import Sequence
from typing import NamedTuple

Runs = list[tuple[list[int], int]]
"""Rows of entries, each with how often it is played."""

_WITHOUT_EFFECT = {"cwvf", "prf", "st", "wwvf", "wprf", "nop"}
"""They prepare or await the playback, and change no sample."""
_BRANCHES = {"brz": (0).__eq__, "brnz": (0).__ne__, "brgz": (0).__lt__}
_UPPER_SHIFT = 12
_MOST_STEPS = 1_000_000


class NotEmulated(Exception):
    """The program goes beyond the counted loops of table entries that are understood here."""


class Instruction(NamedTuple):
    operation: str
    arguments: list[str]


class Assembly:
    def __init__(self, listing: str) -> None:
        self._instructions: list[Instruction] = []
        self._labels: dict[str, int] = {}
        for line in listing.splitlines():
            label, _, text = line.rpartition(":")
            if label:
                self._labels[label.strip()] = len(self._instructions)
            if words := re.split(r"[\s,]+", text.strip()):
                self._instructions.append(Instruction(words[0], words[1:]))

    def run(self, user_registers: Sequence[int]) -> Runs:
        """A loop whose passes differ only in its counter is not stepped through to its end."""
        registers, runs, at = {"R0": 0}, Runs(), 0
        passes: dict[int, tuple[dict[str, int], int]] = {}
        for _ in range(_MOST_STEPS):
            (operation, arguments), at = self._instructions[at], at + 1
            if operation == "end":
                return runs
            if operation in ("addi", "addiu"):
                shift = _UPPER_SHIFT if operation == "addiu" else 0
                registers[arguments[0]] = registers[arguments[1]] + (int(arguments[2]) << shift)
            elif operation == "ld":
                registers[arguments[0]] = user_registers[int(arguments[1])]
            elif operation == "wvfet":
                runs.append(([registers[arguments[0]] + int(arguments[1])], 1))
            elif operation in _BRANCHES:
                counter, left = arguments[0], registers[arguments[0]]
                before, first = passes.pop(at, ({}, 0))
                if operation == "brgz" and left > 0 and before == registers | {counter: left + 1}:
                    body = [entry for entries, plays in runs[first:] for entry in entries * plays]
                    # The loop's first pass joins it, if that is all that it plays.
                    joins = first > 0 and runs[first - 1] == (body, 1)
                    runs[first - joins :], registers[counter] = [(body, joins + 1 + left)], 0
                elif _BRANCHES[operation](left):
                    passes[at], at = (dict(registers), len(runs)), self._labels[arguments[1]]
            elif operation not in _WITHOUT_EFFECT:
                raise NotEmulated(f"The instruction {operation} is not emulated.")
        raise NotEmulated("The program does not end.")
