"""Both qubits' gradients, from the free-precession pulses of one run of the AWG.

After a time t, a qubit with the gradient b reads as a singlet with the chance

    P = m + (V / 2) exp(−k σ² t² / 2) cos b (t + δ).

The line's edges add δ to each time. Misreads and wrong loads set the mean m and the visibility V.
The shots see a share k of the variance σ² of the gradient's wander. A grid over b and δ tells
whether the lock holds. From its best fringes, Fisher scoring fits b, δ, m, V and k together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.scanline.feedback import feedback_samples, locked_gradients_per_ns
from gsc_lab.scanline.programs import precession_samples
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, IS_TRIPLET
from gsc_lab.values import QUBITS, Floats, Integers

_SEARCH_PER_NS = np.linspace(-1.5, 1.5, 501)
"""Half a step turns the longest precession by 0.2 rad."""
_EDGE_TIMES_NS = np.linspace(-1.5, 1.5, 13)
_VISIBILITIES = np.array([0.7, 0.88])
"""For the grid, on a poor and on a good chip. Too high a value would make noise look like news."""
_MOST_MISREAD = 0.05
"""Of the references of a good chip."""
_LOCK_WIDTH = 0.33
"""Of the distance between lock points."""
_LOST_LOG_ODDS = 13.0
"""A false alarm costs an upload and a relock, so it has a chance of about exp(−13)."""
_EDGE_PENALTY = 2 * _EDGE_TIMES_NS[:, None] ** 2
"""A far edge can mimic the next lock point, so the lock's test favours δ within 0.5 ns."""
_WANDER_SEEN = 0.5
"""A run of the AWG lasts about as long as the wander stays correlated."""
# For b, δ, m, V and k. They are wide, since a pull on any of the others would bias b.
_PRIOR_PRECISION = np.array([1.0, 2.0, 0.2, 0.2, 0.7]) ** -2.0
_LONGEST_STEP = np.array([0.01, 0.4, 0.1, 0.1, 0.5])
"""Half a radian of phase at most, over which the slopes still hold."""
_STEPS = 5
_LEAST_CHANCE = 0.04
"""Caps the weight of a time at which the fit expects a certain outcome."""


@dataclass(frozen=True, eq=False)
class Gradients:
    per_ns: Floats
    error_per_ns: Floats
    lost: tuple[bool, ...]
    """Whether the data put the gradient clearly away from its lock point."""
    singlets: Integers
    """Shape (qubit, time)."""
    shots: Integers
    """For each time."""


class GradientMeter:
    """Likelihoods on a grid around the model's |b12| and |b34|."""

    def __init__(self, apparatus: Apparatus) -> None:
        model = apparatus.model
        self._grid = locked_gradients_per_ns(model)[:, None] + _SEARCH_PER_NS
        spacing = 2 * np.pi * model.sample_rate_GHz / feedback_samples(model)
        self._locked = np.abs(_SEARCH_PER_NS) <= _LOCK_WIDTH * spacing[:, None]
        self._times_ns = precession_samples(apparatus) / model.sample_rate_GHz
        spread_per_ns = model.hyperfine_noise_per_ns[QUBITS]
        self._dephasing = (spread_per_ns[:, None] * self._times_ns) ** 2 / 2
        damping = np.exp(-_WANDER_SEEN * self._dephasing)
        times_ns = self._times_ns[:, None] + _EDGE_TIMES_NS
        fringes = np.cos(times_ns[..., None] * self._grid[:, None, None])
        fringes = (damping[..., None, None] * fringes).reshape(2, self._times_ns.size, -1)
        swings = np.multiply.outer(_VISIBILITIES, fringes)
        # Log odds against coin tosses: (visibility, qubit, singlets then triplets, δ and b).
        self._log_odds = np.log1p(np.concatenate([swings, -swings], axis=2)).astype(np.float32)

    def read(self, signals: Floats, labels: Integers) -> Gradients:
        known = labels < FIRST_PRECESSION_LABEL
        misread = np.mean((signals[known] > 0.5) != IS_TRIPLET[labels[known]], axis=0)
        chosen = ~known & (labels < FIRST_SETTING_LABEL)
        times = labels[chosen] - FIRST_PRECESSION_LABEL
        shots = np.bincount(times)
        lows = signals[chosen].T <= 0.5
        singlets = np.array([np.bincount(times[low], minlength=shots.size) for low in lows])
        joint = self._search(singlets, shots, misread < _MOST_MISREAD)
        log_odds = (joint - _EDGE_PENALTY).max(axis=1)
        # A gradient beyond the grid fits no better than coin tosses.
        anywhere = np.maximum(log_odds.max(axis=1), 0)
        lost = anywhere - np.where(self._locked, log_odds, -np.inf).max(axis=1) > _LOST_LOG_ODDS
        values, errors = self._fit(singlets, shots, joint, self._locked | lost[:, None])
        return Gradients(values, errors, tuple(lost.tolist()), singlets, shots)

    def recentred(self, readings: Sequence[Gradients]) -> Floats:
        """The gradients, shape (group, qubit), moved so that their mean fits all shots together.

        One group tells b from δ so poorly that its fit is skewed, and averaging such fits would
        keep that bias. In a fit to the summed counts, it falls with the number of groups.
        """
        singlets = np.sum([reading.singlets for reading in readings], axis=0)
        shots = np.sum([reading.shots for reading in readings], axis=0)
        values = np.array([reading.per_ns for reading in readings])
        if np.any([reading.lost for reading in readings]):
            return values
        joint = self._search(singlets, shots, np.zeros(2, dtype=bool))
        return values - values.mean(axis=0) + self._fit(singlets, shots, joint, self._locked)[0]

    def _search(self, singlets: Integers, shots: Integers, good: NDArray[np.bool_]) -> Floats:
        """Log odds against coin tosses, shape (qubit, δ, b)."""
        counts = np.hstack([singlets, shots - singlets]).astype(np.float32)
        joint = [counts[qubit] @ self._log_odds[int(good[qubit]), qubit] for qubit in range(2)]
        return np.reshape(joint, (2, _EDGE_TIMES_NS.size, -1))

    def _fit(
        self, singlets: Integers, shots: Integers, joint: Floats, allowed: NDArray[np.bool_]
    ) -> tuple[Floats, Floats]:
        """Both gradients and their standard errors."""
        # A fringe and its mirror image can fit almost alike, so every third δ starts a fit.
        best = np.where(allowed[:, None], joint[:, ::3], -np.inf).argmax(axis=-1)
        centre = np.tile([0, 0, 0.5, _VISIBILITIES.mean(), _WANDER_SEEN], (*best.shape, 1))
        centre[..., 0] = np.take_along_axis(self._grid, best, axis=1)
        unknowns = centre.copy()
        unknowns[..., 1] = _EDGE_TIMES_NS[::3]
        singlets, dephasing = singlets[:, None], self._dephasing[:, None]
        slopes = np.ones((*centre.shape, shots.size))
        for step in range(_STEPS + 1):
            gradient, edge_ns, mean, visibility, seen = unknowns.transpose(2, 0, 1)[..., None]
            times_ns = self._times_ns + edge_ns
            fringe = np.exp(1j * gradient * times_ns - seen * dephasing) / 2
            swing, turning = visibility * fringe.real, -visibility * fringe.imag
            slopes[:, :, 0], slopes[:, :, 1] = turning * times_ns, turning * gradient
            slopes[:, :, 3], slopes[:, :, 4] = fringe.real, -swing * dephasing
            chances = mean + swing
            if step == _STEPS:
                break
            scores = slopes / np.maximum(chances * (1 - chances), _LEAST_CHANCE)[:, :, None]
            information = shots * scores @ slopes.swapaxes(-1, -2) + np.diag(_PRIOR_PRECISION)
            covariance = np.linalg.inv(information)
            pull = scores @ (singlets - shots * chances)[..., None]
            pull -= (_PRIOR_PRECISION * (unknowns - centre))[..., None]
            unknowns += np.clip((covariance @ pull)[..., 0], -_LONGEST_STEP, _LONGEST_STEP)
        chances = np.clip(chances, _LEAST_CHANCE / 4, 1 - _LEAST_CHANCE / 4)
        logs = (singlets * np.log(chances) + (shots - singlets) * np.log1p(-chances)).sum(axis=-1)
        logs -= (unknowns - centre) ** 2 @ _PRIOR_PRECISION / 2
        # Each fit counts by its likelihood, so that the error shows when two of them compete.
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        sizes = np.abs(unknowns[..., 0])
        values = (weights * sizes).sum(axis=1)
        variances = covariance[..., 0, 0] + (sizes - values[:, None]) ** 2
        return values, np.sqrt((weights * variances).sum(axis=1))
