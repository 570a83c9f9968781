"""An experiment design: which sequences to play, and how often."""

from collections import defaultdict
from typing import Any, Literal, TypeAlias

from pydantic import Field, field_validator

from gsc_lab.gates import GATE_NAMES
from gsc_lab.values import Frozen

MAX_SETTINGS = 2000
MAX_DEPTH = 200

Read: TypeAlias = Literal["qubit1", "qubit2", "both"]

_GATE_BY_LOWER_CASE = {name.casefold(): name for name in GATE_NAMES}


class Setting(Frozen):
    """Gates played on the prepared state, from left to right, and the qubits that are read."""

    gates: tuple[str, ...]
    read: Read = "both"
    share: float = Field(default=1.0, ge=1e-9, le=1e9)
    """Its part of the shots, relative to the other settings."""

    @field_validator("gates", mode="before")
    @classmethod
    def _split_text(cls, gates: Any) -> Any:
        """``X1 CNOT`` and ``[X1 CNOT]`` mean the same as ``[X1, CNOT]``."""
        parts = [gates] if isinstance(gates, str) else gates
        if isinstance(parts, list | tuple) and all(isinstance(part, str) for part in parts):
            return " ".join(parts).replace(",", " ").split()
        return gates

    @field_validator("gates")
    @classmethod
    def _known_gates(cls, gates: tuple[str, ...]) -> tuple[str, ...]:
        if len(gates) > MAX_DEPTH:
            raise ValueError(f"a sequence may have at most {MAX_DEPTH} gates, not {len(gates)}")
        for gate in gates:
            if gate.casefold() not in _GATE_BY_LOWER_CASE:
                raise ValueError(f"{gate[:40]!r} is no gate. The gates are {', '.join(GATE_NAMES)}")
        return tuple(_GATE_BY_LOWER_CASE[gate.casefold()] for gate in gates)


class Design(Frozen):
    name: str
    settings: tuple[Setting, ...]

    @field_validator("settings")
    @classmethod
    def _within_limit(cls, settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
        if not 1 <= len(settings) <= MAX_SETTINGS:
            raise ValueError(f"a design has 1 to {MAX_SETTINGS} settings, not {len(settings)}")
        return settings

    @property
    def gates(self) -> tuple[str, ...]:
        """The gates that it plays, in the order of ``GATE_NAMES``."""
        used = {gate for setting in self.settings for gate in setting.gates}
        return tuple(gate for gate in GATE_NAMES if gate in used)

    @property
    def sequences(self) -> tuple[tuple[str, ...], ...]:
        return tuple(setting.gates for setting in self.settings)

    @property
    def max_depth(self) -> int:
        return max(map(len, self.sequences))

    @property
    def max_cnots(self) -> int:
        return max(sequence.count("CNOT") for sequence in self.sequences)


def mixed(*parts: tuple[Design, float]) -> Design:
    """Several designs as one, each with its share of the shots."""
    shares: dict[tuple[tuple[str, ...], Read], float] = defaultdict(float)
    for design, share in parts:
        total = sum(setting.share for setting in design.settings)
        for setting in design.settings:
            shares[setting.gates, setting.read] += share * setting.share / total
    settings = (Setting(gates=gates, read=read, share=s) for (gates, read), s in shares.items())
    return Design(name=" and ".join(design.name for design, _ in parts), settings=tuple(settings))
