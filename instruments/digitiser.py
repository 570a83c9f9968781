"""The contract of a triggered two-channel digitiser."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Acquisition:
    """One record per trigger, inside the window that opens ``delay_s`` after it."""

    records: int
    records_per_buffer: int
    """Divides ``records``."""
    window_s: float
    """Records are the longest that the board allows within this."""
    delay_s: float
    trigger_spacing_s: float
    """The shortest time between triggers. A board that cannot re-arm in it refuses."""
    duration_s: float
    """How long the triggers take to arrive."""
    keep_raw: bool = False


@dataclass(frozen=True, eq=False)
class Records:
    mean_V: NDArray[np.float32]
    """Shape (records, 2)."""
    clipped: NDArray[np.bool_]
    """Shape (records, 2): whether a sample touched an end of the input range."""
    raw: NDArray[np.uint16] | None = None
    """Shape (records, 2, samples), if asked for."""


@runtime_checkable
class Digitiser(Protocol):
    def check_acquisition(self, acquisition: Acquisition) -> None:
        """Raise ``ProgramRefused`` if the board cannot do this. Touches no hardware."""

    def record(self, acquisition: Acquisition, start: Callable[[], None]) -> Records:
        """Arm, call ``start``, and collect every record, or raise ``InstrumentFault``."""
