"""From the AWG's volts to the dots: bias tees, delays, each line's response, cross-capacitance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from gsc_lab.model.edges import arrived, edge_of, settled_after_ns
from gsc_lab.model.time_steps import TimeSteps
from gsc_lab.values import Floats, Integers
from simulators.chip.bursts import Bursts
from simulators.chip.description import Cable, ChipDescription
from simulators.chip.traces import FINE

_CHARGE_RESOLUTION_MV = 1e-3
"""Bias-tee charges that differ by less, well below the charge noise, count as equal."""
_ARRIVED_AFTER_RISE_TIMES = 2.5
"""A shot is followed this far into its last edge. More would cost time steps in every shot."""
_FINELY_FOLLOWED_SAMPLES = 64
"""What an older sample adds changes slowly, and is interpolated between the usual steps."""


class Cabling:
    """Volts have the shape (cable, sample), and detunings (sample or time step, 3)."""

    def __init__(
        self,
        chip: ChipDescription,
        sample_ns: float,
        offset_V: Floats | float = 0.0,
        refinement: int = 1,
    ) -> None:
        self._cables = cables = chip.cables
        self._to_mV = np.array([cable.detuning_mV_per_V for cable in cables]).T
        self._leak = np.array([sample_ns / (1e3 * (c.bias_tee_us or np.inf)) for c in cables])
        self._dc_point_mV = chip.readout_mV + self._to_mV @ (offset_V * (self._leak == 0))
        self._delays = np.array([cable.delay_ns / sample_ns for cable in cables])
        starts_ns, rises_ns = np.array([edge_of(cable.response) for cable in cables]).T
        lines = [(cable.response, cable.delay_ns) for cable in cables]
        usual = TimeSteps.converged(sample_ns, lines, chip.dots.gradients_per_ns)
        self.steps = replace(usual, per_sample=refinement * usual.per_sample)
        self.edge_samples = 1 + math.ceil(
            max(starts_ns + _ARRIVED_AFTER_RISE_TIMES * rises_ns) / sample_ns
        )
        self.latest_samples = math.ceil(self._delays.max())
        longest_ns = max(settled_after_ns(cable.response) for cable in cables)
        self._memory_samples = self.latest_samples + math.ceil(longest_ns / sample_ns)
        self._fine_steps = replace(self.steps, per_sample=FINE * self.steps.per_sample)
        nodes_ns = self._fine_steps.nodes_ns, self.steps.nodes_ns
        self._to_fine = np.array([np.interp(*nodes_ns, one) for one in np.eye(nodes_ns[1].size)])
        # Caches of bound methods would make a cycle, and keep their memory after the upload.
        self._taps = lru_cache(maxsize=16)(partial(_line_taps, cables))
        self._spectra = lru_cache(maxsize=8)(partial(_tap_spectra, cables, self.steps, self._to_mV))

    def through_tees(self, volts: Floats, charge_V: Floats) -> tuple[Floats, Floats]:
        """What passes, and the voltage left on each capacitor."""
        passed, left_V = volts.copy(), np.zeros_like(charge_V)
        for line in np.flatnonzero(self._leak):
            from scipy.signal import lfilter  # Slow to import, and most runs have no bias tee.

            leak = self._leak[line]
            held, final = lfilter([0, leak], [1, leak - 1], volts[line], zi=[charge_V[line]])
            passed[line] -= held
            left_V[line] = final[0]
        return passed, left_V

    def charges_V(self, bursts: Bursts) -> Floats:
        """The voltage on each capacitor as each burst begins, shape (burst, cable)."""
        charges = np.zeros((bursts.kind.size, len(self._cables)))
        if not self._leak.any() or not bursts.kind.size:
            return charges
        each = (bursts.volts(kind, 0) for kind in range(len(bursts.spellings)))
        passed = [(v.shape[1], self.through_tees(v, charges[0])[1]) for v in each]
        lengths, added = (
            np.array(column)[bursts.kind[:-1]] for column in zip(*passed, strict=True)
        )
        periods = np.diff(bursts.start)
        kept = (1 - self._leak) ** periods[:, None]
        added = added * (1 - self._leak) ** (periods - lengths)[:, None]
        for burst in range(periods.size):
            charges[burst + 1] = kept[burst] * charges[burst] + added[burst]
        resolution_V = _CHARGE_RESOLUTION_MV / np.abs(self._to_mV).max()
        return np.round(charges / resolution_V) * resolution_V

    def without_edges_mV(self, volts: Floats) -> Floats:
        """For each sample, as if the lines were sharp and their delays whole samples."""
        delayed = [
            np.append(np.full(delay, trace[-1]), trace[: trace.size - delay])
            for trace, delay in zip(volts, self._delays.round().astype(int), strict=True)
        ]
        return (self._to_mV @ delayed).T + self._dc_point_mV

    def at_dots_mV(self, volts: Floats, settled_V: Floats, first: int, last: int) -> Floats:
        """For each time step from sample ``first`` up to ``last``, after all that went before."""
        earliest = max(0, first - self._memory_samples)
        history = volts[:, earliest:last] - settled_V[:, None]
        size = 2 ** math.ceil(math.log2(2 * history.shape[1]))
        mixed = np.einsum("ilpf,lf->ipf", self._spectra(size), fft.rfft(history, size))
        change_mV = fft.irfft(mixed, size)[..., first - earliest : last - earliest]
        return change_mV.T.reshape(-1, 3) + self._dc_point_mV + self._to_mV @ settled_V

    def finely_mV(self, volts: Floats, settled_V: Floats, samples: Integers) -> Floats:
        """The same at the fine steps of some samples, shape (sample, fine step, 3)."""
        lags = min(self._memory_samples + 1, 2 ** int(samples.max(initial=0)).bit_length())
        changes = np.pad(volts - settled_V[:, None], ((0, 0), (lags - 1, 0)))
        history = sliding_window_view(changes[:, ::-1], lags, axis=1)[:, ::-1][:, samples]
        recent = min(lags, _FINELY_FOLLOWED_SAMPLES + self.latest_samples)
        early = history[..., :recent] @ self._taps(self._fine_steps, recent).swapaxes(1, 2)
        late = history[..., recent:] @ self._taps(self.steps, lags)[..., recent:].swapaxes(1, 2)
        at_ends = early + late @ self._to_fine + settled_V[:, None, None]
        return np.tensordot(at_ends, self._to_mV, (0, 1)) + self._dc_point_mV


def _line_taps(cables: Sequence[Cable], steps: TimeSteps, lags: int) -> Floats:
    """[cable, step in the sample, lag]."""
    times_ns = steps.nodes_ns[:, None] + steps.sample_ns * np.arange(lags)
    shares = [arrived(cable.response, times_ns - cable.delay_ns) for cable in cables]
    return np.diff(shares, prepend=0)


def _tap_spectra(cables: Sequence[Cable], steps: TimeSteps, to_mV: Floats, size: int) -> Floats:
    """[detuning, cable, step in the sample, frequency]."""
    return to_mV[..., None, None] * fft.rfft(_line_taps(cables, steps, size // 2), size)
