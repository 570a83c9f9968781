"""A whole playback as the dots live through it: excursions and triggers in time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats, Integers
from simulators.chip.cabling import Cabling
from simulators.chip.excursions import Excursion, StabilityDiagram


@dataclass(frozen=True, eq=False)
class Timeline:
    """The arrays have a row for each excursion, in the order played."""

    start_s: Floats
    end_s: Floats
    spin: Integers
    precession_ns: Floats
    pumped: NDArray[np.bool_]
    waveform: Integers
    """An index into ``waveforms_mV``, or −1 where no gates are played."""
    waveforms_mV: tuple[Floats, ...]
    trigger_times_s: Floats
    duration_s: float


def build_timeline(
    cabling: Cabling, diagram: StabilityDiagram, dc_point_mV: Floats, sample_rate_hz: float
) -> Timeline:
    phrases, order = cabling.phrases()
    excursions: list[list[Excursion]] = []
    triggers, lengths = [], []
    for phrase in phrases:
        detunings_mV = phrase.shift_mV + dc_point_mV
        excursions.append(
            diagram.excursions(detunings_mV, 1e9 / sample_rate_hz, cabling.resolution_mV)
        )
        triggers.append(np.flatnonzero(np.diff(phrase.marker.astype(np.int8), prepend=0) > 0))
        lengths.append(phrase.marker.size)
    bounds = np.concatenate([[0], np.cumsum(np.array(lengths)[order])])

    distinct = [excursion for in_phrase in excursions for excursion in in_phrase]
    waveforms: dict[bytes, tuple[int, Floats]] = {}
    waveform = [
        -1
        if (gates := excursion.gates_mV) is None
        else waveforms.setdefault(gates.tobytes(), (len(waveforms), gates))[0]
        for excursion in distinct
    ]
    which, position = _unroll([len(in_phrase) for in_phrase in excursions], order)
    trigger, trigger_position = _unroll([len(in_phrase) for in_phrase in triggers], order)

    def column(name: str, dtype: type, width: int) -> NDArray:
        values: NDArray = np.array(
            [getattr(excursion, name) for excursion in distinct], dtype=dtype
        )
        return values.reshape(-1, width)[which]

    return Timeline(
        start_s=(bounds[position] + column("start", int, 1)[:, 0]) / sample_rate_hz,
        end_s=(bounds[position] + column("end", int, 1)[:, 0]) / sample_rate_hz,
        spin=column("spin", int, 2),
        precession_ns=column("precession_ns", float, 2),
        pumped=column("pumped", bool, 2),
        waveform=np.array(waveform, dtype=int)[which],
        waveforms_mV=tuple(gates for _, gates in waveforms.values()),
        trigger_times_s=(bounds[trigger_position] + np.concatenate(triggers)[trigger])
        / sample_rate_hz,
        duration_s=bounds[-1] / sample_rate_hz,
    )


def _unroll(counts: list[int], order: Integers) -> tuple[Integers, Integers]:
    """For each item that is played: which of all phrases' items it is, and where in the order."""
    played = np.array(counts)[order]
    position = np.repeat(np.arange(order.size), played)
    within = np.arange(position.size) - (np.cumsum(played) - played)[position]
    return (np.cumsum(counts) - counts)[order[position]] + within, position
