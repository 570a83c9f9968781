"""The chance of each probe's outcomes, before any misread, and its slopes along all unknowns.

A probe is followed from its first sample until its last edge has arrived. At both ends, the lower
eigenstate of each qubit stands for its singlet: at idle if it ramps, and at a large exchange if it
jumps. Sixteen draws average the slow noise, and fast noise is taken to second order.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsc_lab.apparatus.predistortion import predistorted
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.characterization import kernels
from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.kernels import LANES
from gsc_lab.characterization.probes import Probes
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.inference.forward import INSTEAD_OF_SINGLET
from gsc_lab.model.hamiltonian import COMPUTATIONAL, ZEEMAN
from gsc_lab.model.lanes import aligned
from gsc_lab.model.polynomials import exponential_polynomials
from gsc_lab.scanline.stages import shot_pulse, way_out
from gsc_lab.values import Floats, Integers

_LARGEST_PER_NS = 60.0
"""Only a jump gets here, where a singlet is an eigenstate whatever J is. More would cost time."""
_DESIGNS, _PAIRS = 64, LANES // 2 - 1
_QUIET_SHARE = 2 / (_PAIRS + 2)
_WEIGHTS = LANES * np.repeat([(1 - _QUIET_SHARE) / (2 * _PAIRS), _QUIET_SHARE / 2], [2 * _PAIRS, 2])


@dataclass(frozen=True, eq=False)
class Drive:
    """What the AWG plays around each probe, in volts."""

    samples: Floats
    """[probe, line, sample], from ``LineForm.memory`` − 1 samples before the probe."""
    tails: Floats
    """[probe, line, sample, tail]: the same, high-passed."""
    steps: Integers
    """How many are followed."""

    @classmethod
    def of(cls, unknowns: Unknowns, probes: Probes, played: Apparatus | None = None) -> "Drive":
        """``played`` is the apparatus that they were compiled with, if it is not the card's."""
        apparatus, form = played or unknowns.apparatus, unknowns.form
        to_volts = apparatus.wiring.V_per_detuning_mV
        rate_GHz = apparatus.model.sample_rate_GHz
        # The unknown lags count from the whole samples of delay that the card takes out.
        late = unknowns.apparatus.wiring.delays(rate_GHz)[0] - apparatus.wiring.delays(rate_GHz)[0]
        starts = form.memory + late - late.min()
        length = form.memory - 1 + probes.samples.max() + form.settling
        volts = np.zeros((len(probes), len(to_volts), length + 1))
        state = np.zeros((*volts.shape[:2], form.decays.size))
        pulses = [(shot_pulse(apparatus, shot), shot) for shot in probes.shots()]
        weights = form.decays ** np.arange(max(len(pulse) for pulse, _ in pulses))[::-1, None]
        for row, (pulse_mV, shot) in enumerate(pulses):
            first = len(pulse_mV) - len(way_out(apparatus, shot.read)) - probes.samples[row]
            played_V = to_volts @ (pulse_mV - apparatus.operating_points.readout_mV).T
            own = np.zeros((len(played_V), len(pulse_mV) + starts.max()))
            for line, trace in enumerate(predistorted(apparatus.wiring, rate_GHz, played_V)):
                own[line, starts[line] : starts[line] + len(trace)] = trace
            window = own[:, first : first + length + 1]
            volts[row, :, : window.shape[1]] = window
            state[row] = np.diff(own[:, : first + 1]) @ weights[len(weights) - first :]
        tails = np.empty((*volts.shape[:2], length, form.decays.size), np.float32)
        for sample, change in enumerate(np.moveaxis(np.diff(volts), -1, 0)):
            tails[:, :, sample] = state = state * form.decays + change[..., None]
        steps = (probes.samples + form.settling) * form.steps.per_sample
        return cls(volts[..., 1:].astype(np.float32), tails, steps)

    def __getitem__(self, rows: Integers) -> "Drive":
        return Drive(self.samples[rows], self.tails[rows], self.steps[rows])


class Prediction:
    def __init__(
        self, unknowns: Unknowns, vector: Floats, drive: Drive, taps: tuple[Floats, Floats]
    ) -> None:
        """``taps`` are those of ``line_taps``."""
        self._unknowns, self._vector, self._drive, self._taps = unknowns, vector, drive, taps
        apparatus, form, count = unknowns.apparatus, unknowns.form, len(drive.steps)
        tails = unknowns.lines(vector)[:, form.tails, None].astype(np.float32)
        self._history = np.ascontiguousarray(
            sliding_window_view(drive.samples - (drive.tails @ tails)[..., 0], form.memory, -1)
        )
        arriving = (self._history @ taps[0]).reshape(count, len(tails), -1).swapaxes(1, 2)
        self._wired_mV = arriving @ apparatus.wiring.detuning_mV_per_V.T.astype(np.float32)
        seen_mV = self._wired_mV @ unknowns.mixing(vector).T.astype(np.float32)
        seen_mV += np.array(apparatus.operating_points.readout_mV, np.float32)
        self._x, tunable, per_mV = unknowns.exchange(vector, seen_mV)
        free = tunable < _LARGEST_PER_NS
        self._tunable, self._per_mV = tunable * free, per_mV * free
        self._exchange = np.minimum(tunable, _LARGEST_PER_NS) + np.float32(vector[place.RESIDUAL])
        self._evolve()

    @cached_property
    def chances(self) -> Floats:
        """[probe, outcome]."""
        first, second = self._loads
        return np.einsum("a,b,pabo->po", first, second, self._by_load)

    def slopes(self) -> Floats:
        """[probe, outcome, unknown]. Of a wrong load's part, only its weight has a slope."""
        unknowns, vector, form = self._unknowns, self._vector, self._unknowns.form
        step_ns, count = form.steps.step_ns, len(self._sums)
        slopes = np.zeros((count, 4, unknowns.size), np.float32)
        own, per_exchange = slopes[:, :3], self._per_exchange()
        weights = self._tunable
        for part in (place.LEVEL, place.SLOPE, place.BEND):
            own[..., part] = np.einsum("potj,ptj->poj", per_exchange, weights)
            weights = weights * self._x
        own[..., place.RESIDUAL] = np.einsum("potj->poj", per_exchange)
        per_mV = per_exchange * self._per_mV[:, None]
        own[..., place.CROSSTALK] = (per_mV.swapaxes(2, 3) @ self._wired_mV[:, None])[
            ..., place.OFF_DIAGONAL
        ]
        to_dots = unknowns.mixing(vector) @ unknowns.apparatus.wiring.detuning_mV_per_V
        for line, (taps, tap_slopes) in enumerate(zip(*self._taps, strict=True)):
            per_V = (per_mV @ np.float32(to_dots[:, line])).reshape(count, 3, -1, taps.shape[1])
            at = place.FIRST_LINE + line * form.tails.stop
            by_tap = (self._history[:, None, line].swapaxes(2, 3) @ per_V).reshape(3 * count, -1)
            by_edge = by_tap @ tap_slopes.reshape(taps.size, -1)
            own[..., at : at + form.tails.start] = by_edge.reshape(count, 3, -1)
            by_sample = per_V.reshape(3 * count, -1) @ _spread(taps, per_V.shape[2])
            by_tail = by_sample.reshape(count, 3, -1) @ self._drive.tails[:, line]
            own[..., at + form.tails.start : at + form.tails.stop] = -by_tail
        sums, (charge_mV, fields) = self._sums, self._draws
        per_gradient = step_ns * np.einsum(
            "posl,sj->pojl", sums[:, :, kernels.SUM_ENERGY :], ZEEMAN
        )
        own[..., place.GRADIENT] = per_gradient.mean(axis=-1)
        own[..., place.LOG_HYPERFINE_NOISE] = np.mean(per_gradient * fields[:, None], axis=-1)
        by_charge = sums[:, :, kernels.SUM_CHARGE : kernels.SUM_COUPLING] * charge_mV[:, None]
        own[..., place.LOG_CHARGE_NOISE] = by_charge.sum(axis=2).mean(axis=-1)
        own[..., place.COUPLING] = sums[:, :, kernels.SUM_COUPLING].mean(axis=-1) / step_ns
        own[..., place.LOG_FAST_NOISE] = self._by_fast_noise
        first, second = self._loads
        own *= first[0] * second[0] * self._coherence[..., None]
        slopes[:, 3] = -own.sum(axis=1)
        by_first = np.einsum("ka,b,pabo->pok", INSTEAD_OF_SINGLET, second, self._by_load)
        by_second = np.einsum("kb,a,pabo->pok", INSTEAD_OF_SINGLET, first, self._by_load)
        slopes[..., place.WRONG_LOADS] = np.concatenate([by_first, by_second], axis=-1)
        return slopes

    @property
    def _loads(self) -> Floats:
        """For each qubit, the chances of S, T0, T+ and T−."""
        return np.eye(4)[0] + self._vector[place.WRONG_LOADS].reshape(2, 3) @ INSTEAD_OF_SINGLET

    def _evolve(self) -> None:
        vector, steps, counts = self._vector, self._unknowns.form.steps, self._drive.steps
        count, gradients = len(counts), vector[place.GRADIENT]
        by_step = np.empty((count, self._exchange.shape[1], 3, 3), np.float32)
        angles = steps.held(np.float32(steps.step_ns) * self._exchange, 1)
        by_step[:, :, kernels.STEP_ANGLE] = angles
        by_step[:, :, kernels.STEP_SLOPE] = steps.step_ns * self._per_mV
        fast = np.exp(vector[place.LOG_FAST_NOISE]) * steps.step_ns / 2
        by_step[:, :, kernels.STEP_VARIANCE] = np.float32(fast) * self._per_mV**2
        normals = _designs()[np.arange(count) % _DESIGNS]
        charge_mV = np.exp(vector[place.LOG_CHARGE_NOISE]) * normals[:, :3]
        fields = np.exp(vector[place.LOG_HYPERFINE_NOISE])[:, None] * normals[:, 3:]
        per_mV = (vector[place.SLOPE] / self._unknowns.apparatus.model.eps0_mV)[:, None]
        noise = aligned((count, 9, LANES), np.float32)
        noise[:, :3] = charge_mV * (1 + per_mV * charge_mV / 2)
        noise[:, 3:] = steps.step_ns * ZEEMAN @ (gradients[:, None] + fields)
        self._ends = self._exchange[:, 0], self._exchange[np.arange(count), counts - 1]
        start, end = (_eigenstates(exchange, gradients) for exchange in self._ends)
        at_start, at_end = (_of_both(each) for each in (start, end))
        states = aligned((count, 5, 2, 6, LANES), np.float32)
        states.fill(0)
        states[:, 0, 0, COMPUTATIONAL] = at_start[:, 0, :, None] * np.sqrt(_WEIGHTS)
        states[:, 1:4, 0, COMPUTATIONAL] = at_end[:, :3, :, None]
        self._at_boundaries = np.zeros((count, 3, by_step.shape[1] + 1, 3), np.float32)
        self._sums = aligned((count, 3, kernels.SUMS, LANES), np.float32)
        self._sums.fill(0)
        kernels.there_and_back(
            states, by_step, counts, noise, vector[place.COUPLING] / steps.step_ns,
            float(np.abs(noise[:, 3:]).max()), *exponential_polynomials(states.dtype),
            self._at_boundaries, self._sums,
        )  # fmt: skip
        columns = states[:, :, 0, COMPUTATIONAL] + 1j * states[:, :, 1, COMPUTATIONAL]
        self._by_start = (
            at_start[:, None] @ columns[:, 1:4].conj() * np.sqrt(_WEIGHTS, dtype=np.float32)
        )
        """[probe, outcome, eigenstate at the start, lane]"""
        self._by_end = at_end @ columns[:, 4]
        self._draws = charge_mV, fields
        coherent = np.mean(np.abs(self._by_start) ** 2, axis=-1).swapaxes(1, 2)
        # Second order overshoots once the noise has done much, which an exponential does not.
        loss = by_step[:, :, kernels.STEP_VARIANCE].sum(axis=(1, 2))[:, None] / 4 + 1e-9
        self._coherence = np.exp(-loss)
        self._by_fast_noise = self._sums[:, :, kernels.SUM_FAST].mean(axis=-1)
        coherent[:, 0] += self._by_fast_noise * -np.expm1(-loss) / loss
        by_load = np.zeros((count, 4, 4, 4))
        by_load[:, :2, :2, :3] = coherent.reshape(count, 2, 2, 3)
        self._hop(by_load, angles, start, end)
        by_load[..., 3] = 1 - by_load.sum(axis=-1)
        self._by_load = by_load

    def _hop(self, by_load: Floats, angles: Floats, start: Floats, end: Floats) -> None:
        """A T+ or T− beside a singlet. Two wrong loads of that kind are left to read as TT."""
        count = len(by_load)
        spins = np.zeros((count, 2, 2, 2, 2), complex)
        for qubit in range(2):
            # A down spin in the pair's first dot is |1⟩, and an up spin there is |0⟩.
            spins[:, 0, qubit, qubit], spins[:, 1, qubit, qubit] = (
                start[:, qubit, 0, ::-1],
                start[:, qubit, 0],
            )
        fields = -np.cumsum([0, *self._vector[place.GRADIENT]]) * self._unknowns.form.steps.step_ns
        kernels.hop(spins.reshape(count, 2, 2, 4), angles, self._drive.steps, fields)
        singlets = np.stack([end[:, :, 0, ::-1], end[:, :, 0]], axis=1)
        chances = np.abs(np.einsum("psaqd,psqd->psaq", spins, singlets)) ** 2
        by_load[:, 0, 2:, 1:3], by_load[:, 2:, 0, 1:3] = chances[:, :, 0], chances[:, :, 1]

    def _per_exchange(self) -> Floats:
        """[probe, outcome, step, pair]: ∂P/∂J, with what J does to the eigenstates at both ends."""
        steps, at, counts = self._unknowns.form.steps, self._at_boundaries, self._drive.steps
        per_exchange = (at[:, :, :-1] + at[:, :, 1:]) * np.float32(steps.step_ns / 2)
        amplitudes, rows = self._by_end[:, :3].conj(), np.arange(len(counts))
        for pair, bit in ((0, 2), (2, 1)):
            gradient = self._vector[place.GRADIENT][pair]
            signs = np.where(np.arange(3) & bit, 1, -1)[:, None]
            turned = -self._by_start[:, :, bit], signs * self._by_end[:, np.arange(3) ^ bit]
            for step, exchange, change in zip(
                (0 * counts, counts - 1), self._ends, turned, strict=True
            ):
                tilt = gradient / (exchange[:, pair, None] ** 2 + gradient**2)
                per_exchange[rows, :, step, pair] += tilt * (amplitudes * change).real.mean(axis=-1)
        return per_exchange


def line_taps(unknowns: Unknowns, vector: Floats) -> tuple[Floats, Floats]:
    taps, slopes = zip(*map(unknowns.form.taps, unknowns.lines(vector)), strict=True)
    return np.array(taps, np.float32), np.array(slopes, np.float32)


def _spread(taps: Floats, samples: int) -> Floats:
    """[sample and step, sample of the drive]: the filter as a matrix."""
    matrix = np.zeros((samples, taps.shape[1], samples + len(taps) - 1), np.float32)
    for sample in range(samples):
        matrix[sample, :, sample : sample + len(taps)] = taps.T
    return matrix.reshape(-1, matrix.shape[-1])


def _eigenstates(exchange: Floats, gradients: Floats) -> Floats:
    """[probe, qubit, lower or upper, |0⟩ or |1⟩] of (J σx + b σz)/2."""
    halves = np.arctan2(exchange[:, ::2], gradients[::2]) / 2
    cosine, sine = np.cos(halves), np.sin(halves)
    return np.moveaxis(np.array([[-sine, cosine], [cosine, sine]]), (0, 1), (2, 3))


def _of_both(states: Floats) -> Floats:
    """[probe, outcome, basis state]."""
    return (
        np.einsum("pai,pbj->pabij", states[:, 0], states[:, 1]).reshape(-1, 4, 4).astype(np.float32)
    )


@cache
def _designs() -> Floats:
    """[design, six noises, lane]: seven opposite pairs of draws, and two lanes with no noise.

    Under ``_WEIGHTS`` each has the unit covariance, and on average a Gaussian's fourth moment.
    """
    halves = np.linalg.qr(np.random.default_rng(0).normal(size=(_DESIGNS, _PAIRS, 6)))[0]
    draws = np.concatenate([halves, -halves, 0 * halves[:, :2]], axis=1).swapaxes(1, 2)
    return draws * np.sqrt(_PAIRS / (1 - _QUIET_SHARE))
