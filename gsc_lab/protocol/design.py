"""An experiment design: which sequences to play, and how often."""

from typing import Literal

from pydantic import PositiveFloat

from gsc_lab.values import Frozen


class Setting(Frozen):
    """Gates played on |00⟩ from left to right, and the qubits whose outcome is used."""

    gates: tuple[str, ...]
    read: Literal["qubit1", "qubit2", "both"] = "both"
    share: PositiveFloat = 1.0
    """Its part of the shots, relative to the other settings."""


class Design(Frozen):
    name: str
    settings: tuple[Setting, ...]
