"""From DAC codes to the dots: attenuation, delays, bias tees and cross-capacitance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.scanline.wiring import Wiring
from gsc_lab.values import Floats, Integers
from simulators.signals import Playback

_CHARGE_RESOLUTION_MV = 1e-3
"""Bias-tee charges that differ by less, well below the charge noise, count as equal."""


@dataclass(frozen=True, eq=False)
class Phrase:
    """Waveforms that follow one another until the outputs are back at mid-scale."""

    shift_mV: Floats
    """Shape (samples, 3): the detunings less the DC point."""
    marker: NDArray[np.bool_]


class Cabling:
    def __init__(self, wiring: Wiring, playback: Playback, dead_line: int | None) -> None:
        rate_GHz = playback.sample_rate_hz / 1e9
        self._playback = playback
        self._channels = [line.channel - 1 for line in wiring.lines]
        self._to_mV = wiring.detuning_mV_per_V
        if dead_line is not None:
            self._to_mV[:, dead_line] = 0
        self._leak = wiring.leak_per_sample(rate_GHz)
        self._delays = wiring.delay_samples(rate_GHz)

    @property
    def resolution_mV(self) -> float:
        steps_V = self._playback.volts_per_code[self._channels]
        return float((np.abs(self._to_mV) @ steps_V).max())

    def phrases(self) -> tuple[Iterator[Phrase], Integers]:
        """The distinct phrases, and the order in which they are played."""
        spellings, order = self._spell()
        keys = np.column_stack([order, np.zeros((order.size, len(self._channels)))])
        if self._leak.any():
            keys[:, 1:] = self._charges_V(spellings, order)
            keys, order = np.unique(keys, axis=0, return_inverse=True)
        else:
            keys = keys[np.unique(order, return_index=True)[1]]
        return (self._phrase(spellings[int(key[0])], key[1:]) for key in keys), order

    def _spell(self) -> tuple[list[tuple[int, ...]], Integers]:
        waveforms, order = self._playback.waveforms, self._playback.order
        closes = np.array([not wave.codes[self._channels, -1].any() for wave in waveforms])
        if closes.all():
            used, phrase_order = np.unique(order, return_inverse=True)
            return [(index,) for index in used], phrase_order
        known: dict[tuple[int, ...], int] = {}
        runs = np.split(order, np.flatnonzero(closes[order][:-1]) + 1)
        phrase_order = np.array([known.setdefault(tuple(run), len(known)) for run in runs])
        return list(known), phrase_order

    def _volts(self, spelling: tuple[int, ...]) -> Floats:
        playback = self._playback
        codes = np.hstack([playback.waveforms[index].codes[self._channels] for index in spelling])
        scale, offset = playback.volts_per_code[self._channels], playback.offset_V[self._channels]
        return codes * scale[:, None] + offset[:, None]

    def _through_tees(self, volts: Floats, charge_V: Floats) -> tuple[Floats, Floats]:
        """What passes, and the voltage left on each capacitor."""
        left_V = np.zeros_like(charge_V)
        for line in np.flatnonzero(self._leak):
            from scipy.signal import lfilter  # Slow to import, and most runs have no bias tee.

            leak = self._leak[line]
            held, final = lfilter([0, leak], [1, leak - 1], volts[line], zi=[charge_V[line]])
            volts[line] -= held
            left_V[line] = final[0]
        return volts, left_V

    def _charges_V(self, spellings: list[tuple[int, ...]], order: Integers) -> Floats:
        """The voltage on each capacitor as each phrase begins."""
        empty = np.zeros(len(self._channels))
        passed = (self._through_tees(self._volts(spelling), empty) for spelling in spellings)
        kept, added = zip(*(((1 - self._leak) ** v.shape[1], q) for v, q in passed), strict=True)
        charges = np.zeros((order.size + 1, empty.size))
        for step, phrase in enumerate(order):
            charges[step + 1] = kept[phrase] * charges[step] + added[phrase]
        resolution_V = _CHARGE_RESOLUTION_MV / np.abs(self._to_mV).max()
        return np.round(charges[:-1] / resolution_V) * resolution_V

    def _phrase(self, spelling: tuple[int, ...], charge_V: Floats) -> Phrase:
        volts, _ = self._through_tees(self._volts(spelling), charge_V)
        if self._delays.any():
            latest = self._delays.max()
            volts = np.array(
                [
                    np.pad(trace, (delay, latest - delay), mode="edge")
                    for trace, delay in zip(volts, self._delays, strict=True)
                ]
            )
        marker = np.concatenate([self._playback.waveforms[index].marker for index in spelling])
        return Phrase((self._to_mV @ volts).T, marker)
