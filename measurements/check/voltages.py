"""What each line would carry, against what it may."""

import itertools
from collections.abc import Iterator

import numpy as np

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.apparatus.predistortion import line_filter
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.shots import Shot
from gsc_lab.values import Floats
from instruments.awg import Program
from measurements.card.schema import Card
from measurements.check.stages import Stage


def voltage_problems(card: Card, programs: list[Program]) -> Iterator[str]:
    """For every line at once, where the gate for all output stops at the first."""
    peaks_V = np.max(
        [np.abs(segment.volts).max(axis=1) for each in programs for segment in each.segments],
        axis=0,
    )
    for line, peak_V in zip(card.wiring.lines, peaks_V, strict=True):
        breaches = []
        if not peak_V <= line.limit_V:
            breaches.append(f"beyond the limit of ±{line.limit_V:.7g} V")
        if not peak_V <= (half_V := line.amplitude_Vpp / 2):
            breaches.append(f"beyond the ±{half_V:g} V that {line.amplitude_Vpp:g} Vpp spans")
        if breaches:
            yield (
                f"Channel {line.channel}: the pulses ask for {peak_V:.7g} V, "
                f"{' and '.join(breaches)}. Check its attenuation_dB, and that "
                "operating_points are in mV."
            )


def reach_V(card: Card, stages: list[Stage]) -> Floats:
    """Voltages are linear in the detunings, so the corners of the range are what to try."""
    longest = max(shot.samples for stage in stages for shot in stage.request.shots)
    peaks_V = [
        np.abs(line_volts(card, shot_pulse(card, Shot([np.tile(c, (longest, 1))])))).max(axis=1)
        for c in itertools.product(card.model.detuning_range_mV, repeat=3)
    ]
    # Predistortion overshoots most for a pulse that swings with the signs of its filter's taps.
    swings_V = np.abs(card.wiring.V_per_detuning_mV).sum(axis=1)
    swings_V *= np.ptp(card.model.detuning_range_mV)
    later_taps = [line_filter(line, card.model.sample_rate_GHz)[1:] for line in card.wiring.lines]
    return np.max(peaks_V, axis=0) + swings_V * [np.abs(taps).sum() for taps in later_taps]


def reach_warnings(card: Card, peaks_V: Floats) -> list[str]:
    return [
        f"Channel {line.channel}: gates within model.detuning_range_mV can ask for {peak_V:.4g} V, "
        f"but it allows ±{line.allowed_V:.4g} V. A later step may be refused, which ends the run."
        for line, peak_V in zip(card.wiring.lines, peaks_V, strict=True)
        if peak_V > line.allowed_V
    ]
