"""Scanlines as AWG programs.

A shot is two segments. The head holds what is its own: load, preparation and waveform. The tail
holds the readout and the DNP pulse, and is shared, because uploads are slow.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.apparatus.electronics import line_samples, line_volts
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.scanline import stages
from gsc_lab.scanline.feedback import feedback_samples
from gsc_lab.shots import (
    FIRST_PRECESSION_LABEL,
    FIRST_SETTING_LABEL,
    PRECESSION_TIMES_NS,
    Request,
    Shot,
)
from gsc_lab.values import Floats, Integers
from instruments.awg import AwgLimits, Output, Program, Segment
from instruments.digitiser import Acquisition

_TRIGGER_NS = 100.0


@dataclass(frozen=True, eq=False)
class Batch:
    """One upload: these scanlines ``repeats`` times on the AWG, started ``groups`` times."""

    labels: NDArray[np.int32]
    """Shape (scanline, shot)."""
    repeats: int
    groups: int

    @property
    def group_labels(self) -> NDArray[np.int32]:
        return np.tile(self.labels.ravel(), self.repeats)


def precession_samples(apparatus: Apparatus) -> Integers:
    return np.array([max(1, apparatus.samples(time_ns)) for time_ns in PRECESSION_TIMES_NS])


def scanline_program(
    apparatus: Apparatus, limits: AwgLimits, request: Request, batch: Batch
) -> Program:
    labels, head_order = np.unique(batch.labels.ravel(), return_inverse=True)
    heads = [
        silent_segment(limits, line_volts(apparatus, _detunings(apparatus, request, label)))
        for label in labels
    ]
    played = np.array([head.trigger.size for head in heads])[head_order]
    tails = _tails(apparatus, limits, played.min(), played.mean())
    tail_order = len(heads) + np.arange(head_order.size) % len(tails)
    segments, order = (*heads, *tails), np.column_stack([head_order, tail_order]).ravel()
    outputs = (
        Output(line.channel, line.amplitude_Vpp, line.limit_V) for line in apparatus.wiring.lines
    )
    return Program(
        tuple(outputs), 1e9 * apparatus.model.sample_rate_GHz, segments, order, batch.repeats
    )


def further_tail_samples(apparatus: Apparatus, limits: AwgLimits, longest_head: int) -> int:
    """At most how much more memory the tails take than those of short shots do."""
    short, long = (
        sum(tail.trigger.size for tail in _tails(apparatus, limits, 0, head))
        for head in (0, longest_head)
    )
    return long - short


def acquisition_for(apparatus: Apparatus, program: Program, keep_raw: bool = False) -> Acquisition:
    lengths = np.array([segment.trigger.size for segment in program.segments])[program.order]
    triggers = np.array([segment.trigger[0] for segment in program.segments])[program.order]
    starts = (np.cumsum(lengths) - lengths)[triggers]
    delay_s = 1e-6 * apparatus.scanline.readout_delay_us
    return Acquisition(
        records=starts.size * program.repeats,
        records_per_buffer=apparatus.scanline.shots,
        window_s=1e-6 * apparatus.scanline.readout_us - delay_s,
        delay_s=delay_s,
        trigger_spacing_s=np.diff(starts).min() / program.sample_rate_hz,
        duration_s=program.duration_s,
        keep_raw=keep_raw,
    )


def _detunings(apparatus: Apparatus, request: Request, label: int) -> Floats:
    if label < FIRST_PRECESSION_LABEL:
        return stages.reference_pulse(apparatus, label)
    if label < FIRST_SETTING_LABEL:
        samples = precession_samples(apparatus)[label - FIRST_PRECESSION_LABEL]
        return stages.precession_pulse(apparatus, np.full(2, samples))
    return stages.shot_pulse(apparatus, request.shots[label - FIRST_SETTING_LABEL])


def _tails(
    apparatus: Apparatus, limits: AwgLimits, shortest_head: int, mean_head: float
) -> list[Segment]:
    """Long shots get more DNP pulses, since the lock is only as tight as those are frequent."""
    readout = np.zeros(
        (len(apparatus.wiring.lines), apparatus.samples(1e3 * apparatus.scanline.readout_us))
    )
    length = max(
        apparatus.samples(1e3 * apparatus.scanline.shot_period_us) - shortest_head,
        limits.min_segment_samples,
    )
    contents = [readout]
    if apparatus.scanline.dnp:
        pair = stages.dnp_pulses(apparatus, feedback_samples(apparatus.model))
        pulses = [line_volts(apparatus, pulse) for pulse in pair]
        tail = max(length, readout.shape[1] + pulses[0].shape[1])
        no_gate = line_samples(apparatus, stages.shot_pulse(apparatus, Shot([])))
        pairs_in_four = round(2 * (mean_head + tail) / (no_gate + tail))
        turns = np.array_split(np.arange(2 * pairs_in_four), 4) if pairs_in_four > 2 else [[0], [1]]
        contents = [np.hstack([readout, *(pulses[n % 2] for n in turn)]) for turn in turns]
    tails = [padded(each, limits.playable_length(max(length, each.shape[1]))) for each in contents]
    trigger_samples = max(1, apparatus.samples(_TRIGGER_NS))
    return [Segment(volts, np.arange(volts.shape[1]) < trigger_samples) for volts in tails]


def padded(volts: Floats, samples: int) -> Floats:
    return np.pad(volts, ((0, 0), (0, max(0, samples - volts.shape[1]))))


def silent_segment(limits: AwgLimits, volts: Floats) -> Segment:
    # The padding goes first: between gates the qubits would precess, and after them decay.
    volts = padded(volts[:, ::-1], limits.playable_length(volts.shape[1]))[:, ::-1]
    return Segment(volts, np.zeros(volts.shape[1], dtype=bool))
