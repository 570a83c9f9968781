"""All that passes between the simulated instruments and the simulated chip."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats, Integers


@dataclass(frozen=True, eq=False)
class Waveform:
    codes: Integers
    """Shape (AWG channels, samples): signed DAC codes, 0 at mid-scale."""
    marker: NDArray[np.bool_]
    """Shape (samples,): the marker that is cabled to the digitiser's trigger input."""


@dataclass(frozen=True, eq=False)
class Playback:
    """What leaves the AWG's connectors in one run of its sequence.

    An emulator hands over the same object for as long as nothing in the instrument changes,
    so that the chip need not work out the same waveforms again.
    """

    sample_rate_hz: float
    volts_per_code: Floats
    """For each AWG channel; 0 where the output is off."""
    offset_V: Floats
    waveforms: tuple[Waveform, ...]
    order: Integers
    """Indices into ``waveforms``, with every loop unrolled."""
    after_start: bool = True
    """False if the AWG was running already, and has jumped here."""

    @cached_property
    def duration_s(self) -> float:
        lengths = np.array([waveform.marker.size for waveform in self.waveforms], dtype=int)
        return float(lengths[self.order].sum() / self.sample_rate_hz)


@dataclass(frozen=True, eq=False)
class SensorSignals:
    """The digitiser's inputs during one playback. Times count from its start."""

    trigger_times_s: Floats
    step_times_s: Floats
    """Shape (steps,), ascending from 0: the sensors hold each level until the next step."""
    levels_V: Floats
    """Shape (steps, 2)."""
    noise_V_per_root_hz: float
    """White and one-sided: a mean over a time T scatters by this / sqrt(2 T)."""


class Chip(Protocol):
    def play(self, playback: Playback) -> SensorSignals: ...
