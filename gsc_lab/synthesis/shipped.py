"""The gates for the default card that come with the package."""

from pathlib import Path

from gsc_lab.files.pulse_file import read_pulses
from gsc_lab.values import Pulse


def shipped_gates() -> dict[str, Pulse]:
    """A fresh copy of each of the seven."""
    return read_pulses(Path(__file__).parents[1] / "data" / "gates")
