"""The threshold and the fidelities of one qubit's readout, from its histogram.

A singlet gives a Gaussian of width σ_S at the level s. A triplet gives one of width σ_T at t,
unless it decays inside the window (Barthel et al., PRL 103, 160503). With d = window / T1, the
share u of the window that it survives has the density d exp(−d u). A record averages white noise
over the time spent in each state, so it then has

    mean = s + u (t − s),    variance = (1 − u) σ_S² + u σ_T².

A wrong load only moves a shot to the other peak, so it leaves F+ and F− alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import kl_div, ndtr

from gsc_lab.values import Floats, Integers

BIN_EDGES = np.linspace(-1.5, 2.5, 161)
BIN_CENTRES = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
_BIN_WIDTH = BIN_EDGES[1] - BIN_EDGES[0]
_WINDOW_PARTS = np.linspace(0, 1, 13)
"""The decay density and the width are held constant over each, which errs by under 1e-4 in F−."""
_STRAYS = 1e-6
"""The least chance of a bin, so that a lone glitch cannot widen a peak."""

# The unknowns are s, t, ln √(σ_S σ_T), ln (σ_T / σ_S), ln d and the share of triplets. The priors
# only matter where few shots and overlapping peaks let these trade against each other. They keep
# the levels about as near to 0 and 1 as the clusters found them, and at 2σ they allow one peak to
# be twice as wide as the other, and a T1 from 2 to 200 windows.
_PRIOR_MEANS = np.array([0.0, 1.0, np.log(0.2), 0.0, np.log(0.05), 0.5])
_PRIOR_SIGMAS = np.array([0.07, 0.1, 3.0, 0.35, 1.15, 1.0])
_BOUNDS = (
    (-0.4, 0.6, np.log(0.002), -2.0, np.log(1e-4), 0.002),
    (0.4, 1.8, 0.0, 2.0, np.log(2.0), 0.998),
)
_ALIGNMENT_STEPS = 8
"""Fisher scoring needs three or four, once the limit on each step has brought it near."""


@dataclass(frozen=True)
class HistogramFit:
    singlet_width: float
    triplet_width: float
    decay: float
    """The window over T1."""
    singlet: float = 0.0
    triplet: float = 1.0
    triplet_share: float = 0.5
    rivals: tuple[tuple["HistogramFit", "HistogramFit"], ...] = ()
    """The fits at ±1σ along each principal axis of the unknowns' covariance."""

    def below(self, signals: Floats) -> tuple[Floats, Floats]:
        """The distribution functions of a singlet's and of a triplet's signal."""
        surviving = np.exp(-self.decay * _WINDOW_PARTS)
        middles = (_WINDOW_PARTS[1:] + _WINDOW_PARTS[:-1]) / 2
        widths = np.sqrt((1 - middles) * self.singlet_width**2 + middles * self.triplet_width**2)
        levels = self.singlet + (self.triplet - self.singlet) * _WINDOW_PARTS
        # Each part is integrated over its levels. Single levels would make a comb of a sharp tail.
        above = signals[:, None] - levels
        parts = _ndtr_integral(above[:, :-1] / widths) - _ndtr_integral(above[:, 1:] / widths)
        tail = parts @ (-np.diff(surviving) * widths / np.diff(levels))
        peak = surviving[-1] * ndtr(above[:, -1] / self.triplet_width)
        return ndtr(above[:, 0] / self.singlet_width), peak + tail

    def expected(self, shots: int) -> Floats:
        singlet, triplet = self.below(BIN_EDGES[1:-1])
        below = singlet + self.triplet_share * (triplet - singlet)
        return shots * np.maximum(np.diff(below, prepend=0, append=1), 0)

    def fidelities(self, threshold: float) -> tuple[float, float]:
        """F+ and F−: the chances that a singlet and a triplet read as what they are."""
        singlet, triplet = self.below(np.array([threshold]))
        return float(singlet[0]), float(1 - triplet[0])

    def fidelity_covariance(self, threshold: float) -> Floats:
        ends = np.array([[fit.fidelities(threshold) for fit in pair] for pair in self.rivals])
        shifts = (ends[:, 0] - ends[:, 1]) / 2
        return shifts.T @ shifts

    def best_threshold(self) -> float:
        # The histogram does not show where in its bin a very sharp peak lies: keep two bins away.
        candidates = np.linspace(self.singlet + 2 * _BIN_WIDTH, self.triplet - 2 * _BIN_WIDTH, 451)
        singlet, triplet = self.below(candidates)
        return float(candidates[np.argmax(singlet - triplet)])


def bin_signals(signals: Floats) -> Integers:
    """A histogram for each column. The outermost bins also hold what lies beyond them."""
    bins = np.clip((signals.T - BIN_EDGES[0]) / _BIN_WIDTH, 0, BIN_CENTRES.size - 1).astype(int)
    return np.array([np.bincount(row, minlength=BIN_CENTRES.size) for row in bins])


def fit_histogram(histogram: Integers) -> HistogramFit:
    """The most probable peaks, for Poisson counts under weak priors."""
    shots = int(histogram.sum())

    def residuals(unknowns: Floats) -> Floats:
        expected = _peaks(unknowns).expected(shots) + _STRAYS * shots
        deviances = 2 * np.maximum(kl_div(histogram, expected), 0)
        misfits = np.sign(expected - histogram) * np.sqrt(deviances)
        return np.append(misfits, (unknowns - _PRIOR_MEANS) / _PRIOR_SIGMAS)

    # A start that is too wide narrows safely, while one that is too narrow can miss a peak.
    high = BIN_CENTRES > 0.5
    width = np.sqrt(histogram @ (BIN_CENTRES - high) ** 2 / shots)
    start = _PRIOR_MEANS.copy()
    start[[2, 5]] = np.log(width), histogram @ high / shots
    found = least_squares(
        residuals, np.clip(start, *_BOUNDS), bounds=_BOUNDS, x_scale="jac", ftol=1e-5, max_nfev=60
    )
    _, roots, axes = np.linalg.svd(found.jac, full_matrices=False)
    rivals = ((_peaks(found.x + step), _peaks(found.x - step)) for step in axes / roots[:, None])
    return replace(_peaks(found.x), rivals=tuple(rivals))


def locate_peaks(histograms: Integers, fit: HistogramFit) -> Floats:
    """The singlet's and the triplet's level in each histogram, shape (histogram, 2).

    Widths and decay are those of ``fit``. Each histogram has its own two levels and its own share
    of triplets, which Fisher scoring finds for all histograms at once.
    """
    span = fit.triplet - fit.singlet
    grid = np.linspace(-2, 3, 2001)
    below = np.array(fit.below(fit.singlet + span * grid))
    curves = np.concatenate([below, np.gradient(below, grid, axis=1)])
    shots = histograms.sum(axis=1)[:, None, None]
    start = np.array([fit.singlet, fit.triplet, fit.triplet_share])
    precision = _PRIOR_SIGMAS[[0, 1, 5]] ** -2.0
    # The slopes say nothing about a step beyond a peak's width.
    longest = np.array([min(fit.singlet_width, 0.1), min(fit.triplet_width, 0.1), 1.0])
    unknowns = np.tile(start, (len(histograms), 1))
    for _ in range(_ALIGNMENT_STEPS):
        singlet, triplet, share = unknowns.T[..., None]
        edges = (BIN_EDGES[1:-1] - singlet) / (triplet - singlet)
        below_s, below_t, density_s, density_t = (np.interp(edges, grid, c) for c in curves)
        density = (density_s + share * (density_t - density_s)) / (triplet - singlet)
        chances = np.diff(below_s + share * (below_t - below_s), prepend=0, append=1) + _STRAYS
        slopes = np.stack([density * (edges - 1), -density * edges, below_t - below_s], axis=1)
        slopes = np.diff(slopes, prepend=0, append=0)
        scores = slopes / chances[:, None]
        information = shots * scores @ slopes.transpose(0, 2, 1) + np.diag(precision)
        pull = scores @ histograms[..., None] - (precision * (unknowns - start))[..., None]
        unknowns += np.clip(np.linalg.solve(information, pull)[..., 0], -longest, longest)
        unknowns = np.clip(unknowns, *np.array(_BOUNDS)[:, [0, 1, 5]])
    return unknowns[:, :2]


def _peaks(unknowns: Floats) -> HistogramFit:
    singlet, triplet, log_width, log_ratio, log_decay, share = unknowns
    widths = np.exp([log_width - log_ratio / 2, log_width + log_ratio / 2])
    return HistogramFit(widths[0], widths[1], np.exp(log_decay), singlet, triplet, share)


def _ndtr_integral(z: Floats) -> Floats:
    """∫ Φ dz = z Φ(z) + φ(z)."""
    return z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
