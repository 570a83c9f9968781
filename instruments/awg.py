"""The contract of an arbitrary waveform generator."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class AwgLimits:
    """What one model of AWG can hold and play."""

    model: str
    channels: int
    full_scale_code: int
    """DAC steps from 0 V to half the peak-to-peak amplitude."""
    min_segment_samples: int
    max_elements: int
    """Rows of the sequence table. Neighbouring plays of one segment share a row."""
    max_loops: int
    max_samples: int
    amplitude_range_Vpp: tuple[float, float]
    sample_rate_range_hz: tuple[float, float]
    upload_s: float = 10.0
    """Roughly what an iteration's upload takes. The slower, the fewer and larger the iterations."""
    granularity: int = 1
    """Every segment is a multiple of so many samples."""
    cache: tuple[int, int] | None = None
    """The blocks of a cache that all segments must fit, and the samples in a block. A segment takes
    one block, or two if it is longer than one."""
    upload_base_s: float = 0.0
    upload_s_per_byte: float = 9e-6
    """These two make ``rough_upload_s``. The default is from a QCoDeS benchmark of an AWG5014C."""

    def rough_upload_s(self, upload_bytes: int) -> float:
        """A guess at one upload of this size, to show to the user. Plans rest on ``upload_s``."""
        return self.upload_base_s + upload_bytes * self.upload_s_per_byte

    def playable_length(self, samples: int) -> int:
        """That of the shortest segment that holds so many samples."""
        return -(-max(samples, self.min_segment_samples) // self.granularity) * self.granularity


@dataclass(frozen=True)
class Output:
    """One analogue channel, numbered from 1, with zero offset."""

    channel: int
    amplitude_Vpp: float
    limit_V: float
    """No sample may lie further than this from 0 V."""


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of samples on all outputs."""

    volts: NDArray[np.floating]
    """Shape (outputs, samples)."""
    trigger: NDArray[np.bool_]
    """Shape (samples,): marker 1 of the first output."""


@dataclass(frozen=True)
class Standby:
    """What a running AWG plays when it does not play its program. It holds no trigger."""

    lead_in: tuple[tuple[int, int], ...]
    """Segments, each with how often it is played, from the AWG's start."""
    hold: tuple[int, int]
    """Likewise, after the lead-in and after each play. The next play cuts it short."""


@dataclass(frozen=True, eq=False)
class Program:
    """``segments`` played gaplessly in ``order``, ``repeats`` times over, and then no more."""

    outputs: tuple[Output, ...]
    sample_rate_hz: float
    segments: tuple[Segment, ...]
    order: NDArray[np.integer]
    repeats: int = 1
    standby: Standby | None = None
    """Only ever given to a ``StandbyAwg``. ``duration_s`` does not count it."""

    @property
    def duration_s(self) -> float:
        lengths = np.array([segment.trigger.size for segment in self.segments])
        return float(lengths[self.order].sum() * self.repeats / self.sample_rate_hz)


@runtime_checkable
class Awg(Protocol):
    """Every method raises ``InstrumentFault`` when the instrument misbehaves."""

    @property
    def limits(self) -> AwgLimits: ...

    def upload(self, program: Program) -> None:
        """Load a program, or raise ``ProgramRefused`` before anything is changed."""

    def play(self) -> None:
        """Start the loaded program from its beginning, and return at once."""

    def wait_until_done(self) -> None:
        """Return when the program has ended. If it overruns, stop it and raise."""

    def make_safe(self) -> None:
        """Stop and switch the outputs off, reconnecting if that is what it takes.

        An output that someone else switched on, and that may be biasing the chip, stays on.
        """

    def recover(self) -> None:
        """After a fault: reconnect, drop stale replies, make safe and forget what was loaded."""


@runtime_checkable
class StandbyAwg(Awg, Protocol):
    """An AWG that can go on running between plays. The ability is optional."""

    def stand_by(self, afresh: bool) -> None:
        """Return once the loaded program's hold is playing.

        The lead-in is played first if the hold has run out or has not begun, or else if asked.
        """

    def stand_down(self) -> None:
        """Skip to the end of the hold, and raise unless the AWG then stops playing by itself."""
