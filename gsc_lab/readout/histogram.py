"""The threshold and the fidelities of one qubit's readout, from its histogram.

A singlet gives a Gaussian. A triplet gives a Gaussian too, unless it decays inside the window,
which leaves a tail toward the singlet level (Barthel et al., PRL 103, 160503).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from gsc_lab.values import Floats, Integers

BIN_EDGES = np.linspace(-1.5, 2.5, 161)
BIN_CENTRES = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
_WINDOW_PARTS = np.linspace(0, 1, 21)
# Singlet level, triplet level, noise, window / T1, triplet share.
_GUESS = (0.0, 1.0, 0.22, 0.03, 0.5)
_BOUNDS = ((-0.3, 0.7, 0.01, 1e-4, 0.01), (0.3, 1.6, 1.0, 2.0, 0.99))


@dataclass(frozen=True, eq=False)
class HistogramFit:
    parameters: Floats

    def expected(self, shots: int) -> Floats:
        singlet, triplet = _below(self.parameters, BIN_EDGES)
        triplet_share = self.parameters[4]
        return shots * np.diff((1 - triplet_share) * singlet + triplet_share * triplet)

    def fidelities(self, threshold: float) -> tuple[float, float]:
        """F+ and F−: the chances that a singlet and a triplet read as what they are."""
        singlet, triplet = _below(self.parameters, np.array([threshold]))
        return float(singlet[0]), float(1 - triplet[0])

    def best_threshold(self) -> float:
        candidates = np.linspace(0.2, 0.8, 121)
        singlet, triplet = _below(self.parameters, candidates)
        return float(candidates[np.argmax(singlet - triplet)])


def fit_histogram(histogram: Integers) -> HistogramFit:
    shots = int(histogram.sum())

    def residuals(parameters: Floats) -> Floats:
        # Roots give Poisson counts an even variance.
        expected = HistogramFit(parameters).expected(shots)
        return np.sqrt(expected + 0.375) - np.sqrt(histogram + 0.375)

    return HistogramFit(least_squares(residuals, _GUESS, bounds=_BOUNDS, xtol=1e-6, ftol=1e-6).x)


def _below(parameters: Floats, signals: Floats) -> tuple[Floats, Floats]:
    """The distribution functions of a singlet's and of a triplet's signal."""
    singlet, triplet, noise, decay, _ = parameters
    surviving = np.exp(-decay * _WINDOW_PARTS)
    weights = np.append(-np.diff(surviving), surviving[-1])
    lifetimes = np.append((_WINDOW_PARTS[1:] + _WINDOW_PARTS[:-1]) / 2, 1)
    levels = singlet + (triplet - singlet) * lifetimes
    return ndtr((signals - singlet) / noise), ndtr((signals[:, None] - levels) / noise) @ weights
