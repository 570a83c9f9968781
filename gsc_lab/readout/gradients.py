"""Both qubits' gradients, from the free-precession pulses of one run of the AWG."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.measuring import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL
from gsc_lab.scanline.feedback import feedback_samples, locked_gradients_per_ns
from gsc_lab.scanline.programs import precession_samples
from gsc_lab.setup import Setup
from gsc_lab.values import Floats, Integers

_SEARCH_PER_NS = np.linspace(-1.5, 1.5, 1001)
_EDGE_TIMES_NS = np.linspace(-1.5, 1.5, 7)
"""The line's edges add to or take from each precession time."""
_VISIBILITY = 0.92
_LOCK_WIDTH = 0.33
"""Of the distance between lock points."""
_LOST_LOG_ODDS = 13.0


@dataclass(frozen=True, eq=False)
class Gradients:
    per_ns: Floats
    error_per_ns: Floats
    lost: tuple[bool, ...]
    """Whether the data put the gradient clearly away from its lock point."""


class GradientMeter:
    """Likelihoods on a grid around the model's |b12| and |b34|."""

    def __init__(self, setup: Setup) -> None:
        model = setup.model
        self._grid = locked_gradients_per_ns(model)[:, None] + _SEARCH_PER_NS
        spacing = 2 * np.pi * model.sample_rate_GHz / feedback_samples(model)
        self._locked = np.abs(_SEARCH_PER_NS) <= _LOCK_WIDTH * spacing[:, None]
        times_ns = precession_samples(setup) / model.sample_rate_GHz + _EDGE_TIMES_NS[:, None]
        # A run of the AWG sees most of the gradients' spread, which damps the longer times.
        contrast = _VISIBILITY * np.exp(
            -((0.7 * model.hyperfine_noise_per_ns[0] * times_ns) ** 2) / 2
        )
        singlet = (1 + contrast * np.cos(self._grid[..., None, None] * times_ns)) / 2
        self._log_singlet, self._log_triplet = np.log(singlet), np.log1p(-singlet)

    def read(self, signals: Floats, labels: Integers) -> Gradients:
        chosen = (labels >= FIRST_PRECESSION_LABEL) & (labels < FIRST_SETTING_LABEL)
        times = labels[chosen] - FIRST_PRECESSION_LABEL
        shots = np.bincount(times)
        values, errors, lost = [], [], []
        for qubit, (grid, locked) in enumerate(zip(self._grid, self._locked, strict=True)):
            triplets = np.bincount(times, signals[chosen, qubit] > 0.5)
            joint = self._log_singlet[qubit] @ (shots - triplets)
            joint += self._log_triplet[qubit] @ triplets
            log_odds = np.logaddexp.reduce(joint - 2 * _EDGE_TIMES_NS**2, axis=1)
            # A gradient beyond the grid fits no better than coin tosses.
            elsewhere = max(log_odds.max(), shots.sum() * np.log(0.5))
            lost.append(bool(elsewhere - log_odds[locked].max() > _LOST_LOG_ODDS))
            weights = np.exp(log_odds - log_odds.max()) * (1 if lost[-1] else locked)
            values.append(np.average(grid, weights=weights))
            errors.append(np.sqrt(np.average((grid - values[-1]) ** 2, weights=weights) + 1e-6))
        return Gradients(np.array(values), np.array(errors), tuple(lost))
