"""The sensors' levels and crosstalk, learned from one run of the AWG.

The shots are clustered without their labels, which a wrong load belies. The references only say
which cluster is which.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gsc_lab.shots import IS_TRIPLET, OUTCOMES
from gsc_lab.values import Floats, Integers

_STATES = np.array(list(product(range(3), repeat=2))).T
"""Shape (qubit, cluster): a singlet, a triplet that lasts the window, or one that decays in it."""
_IS_STATE = 1.0 * (_STATES[..., None] == np.arange(3))
_TERMS = np.column_stack([np.ones(_STATES.shape[1]), np.array([0, 1, 0.5])[_STATES.T]])
_SAME_OUTCOME = 1.0 * np.all((_STATES[:, :, None] > 0) == (_STATES[:, None] > 0), axis=0)
_REFINEMENTS = 20
"""Enough for the crosstalk. The levels settle more slowly, and the histograms finish them."""
_MOMENTUM = 0.7
"""Overlapping clusters creep. Repeating this share of each step saves a third of the steps."""
_CELL = 0.125
"""Of the contrast. Shots this close share their memberships, which saves most of the work."""
_USUAL_DECAYS = 0.07
"""The share of triplets that decay, midway through the range of real chips."""
_START_SPREAD = 0.9
"""Half the contrast over the references' spread: 1 without noise, and 0.8 for 90 % readout."""
_LEAST_WIDTH = 0.1
"""Of the contrast. Narrower clusters would disown shots in which the other qubit decayed."""
_PRIOR_SHOTS = 20
"""Draw each width toward the mean and the decays toward the usual, for a state that is rare."""
_TINY_V = 1e-9


@dataclass(frozen=True, eq=False)
class Levels:
    """sensor = singlet_V + contrast_V @ (is qubit 1, is qubit 2 a triplet) + noise."""

    singlet_V: Floats
    contrast_V: Floats

    def signals(self, sensor_V: Floats) -> Floats:
        """Each qubit's own signal, 0 for a singlet and 1 for a triplet, free of crosstalk."""
        return (np.linalg.pinv(self.contrast_V) @ (sensor_V - self.singlet_V).T).T

    def moved_to(self, singlet: Floats, triplet: Floats) -> "Levels":
        """The levels at which each qubit now has these signals."""
        return Levels(
            self.singlet_V + self.contrast_V @ singlet, self.contrast_V * (triplet - singlet)
        )

    def oriented(self, covariance: Floats) -> "Levels":
        """With the qubits and their states named to suit a ``reference_covariance``."""
        crossed = abs(covariance[0, 1]) + abs(covariance[1, 0]) > np.abs(covariance).trace()
        order = [1, 0] if crossed else [0, 1]
        flipped = 1.0 * (covariance[order, [0, 1]] < 0)
        return Levels(self.singlet_V, self.contrast_V[:, order]).moved_to(flipped, 1 - flipped)


def fit_levels(sensor_V: Floats, labels: Integers) -> Levels:
    """From one group alone. ``aligned_levels`` improves on them with what all groups show."""
    known = labels < len(OUTCOMES)
    clusters = find_clusters(sensor_V, sensor_V[known])
    return clusters.oriented(reference_covariance(clusters.signals(sensor_V[known]), labels[known]))


def reference_covariance(signals: Floats, outcomes: Integers) -> Floats:
    """Summed over references, between their signals and what was loaded: shape (signal, qubit)."""
    return (np.clip(signals, 0, 1) - 0.5).T @ (IS_TRIPLET[outcomes] - 0.5)


def find_clusters(sensor_V: Floats, balanced_V: Floats, refinements: int = _REFINEMENTS) -> Levels:
    """Gaussian clusters on a parallelogram, by expectation-maximisation, not yet oriented.

    Each sensor has one width for each state of its own qubit. Triplets that decay get clusters of
    their own halfway, or they would pass for crosstalk wherever the two outcomes are correlated.
    The search starts from ``balanced_V``: records of which about half are triplets.
    """
    origin_V = balanced_V.mean(axis=0, dtype=float)
    unit_V = 2 * _START_SPREAD * balanced_V.std(axis=0, dtype=float) + _TINY_V
    scaled = (np.ascontiguousarray(sensor_V.T) - origin_V[:, None]) / unit_V[:, None]
    totals = _cell_totals(scaled)
    powers = totals / totals[0]
    coefficients = np.column_stack([[-0.5, -0.5], np.eye(2)])
    # Between good and poor sensors, either of which corrects it in a step or two.
    peak_variances = np.full((2, 2), 0.25**2)
    decays = np.full(2, _USUAL_DECAYS)
    high = np.clip(scaled.mean(axis=1, keepdims=True) + 0.5, 0.1, 0.9)
    outcome_shares = np.where(_STATES > 0, high, 1 - high).prod(axis=0)
    centres = coefficients @ _TERMS.T
    for step in range(refinements):
        # A decay is spread evenly over the contrast, which adds a variance of 1/12.
        singlet, triplet = peak_variances.T
        variances = _by_cluster(singlet, triplet, (singlet + triplet) / 2 + 1 / 12)
        shares = outcome_shares * _by_cluster(np.ones(2), 1 - decays, decays).prod(axis=0)
        constant = np.log(shares) - (centres**2 / variances + np.log(variances)).sum(axis=0) / 2
        logs = np.concatenate([constant[None], centres / variances, -0.5 / variances]).T @ powers
        membership = np.exp(logs - logs.max(axis=0))
        moments = totals @ (membership / membership.sum(axis=0)).T
        # A trace of a shot at each centre keeps an empty cluster where it was.
        shots, sums = moments[0] + 0.01, moments[1:3] + 0.01 * centres
        squares = moments[3:] + 0.01 * centres**2
        normal = (_TERMS.T * (shots / variances)[:, None]) @ _TERMS
        before = coefficients
        coefficients = np.linalg.solve(normal, (sums / variances @ _TERMS)[..., None])[..., 0]
        centres = coefficients @ _TERMS.T
        scatter = ((squares - 2 * centres * sums + shots * centres**2)[:, None] @ _IS_STATE)[:, 0]
        in_state = shots @ _IS_STATE
        mean = scatter[:, :2].sum(axis=1) / in_state[:, :2].sum(axis=1)
        peak_variances = (scatter + _PRIOR_SHOTS * mean[:, None]) / (in_state + _PRIOR_SHOTS)
        peak_variances = np.maximum(peak_variances[:, :2], _LEAST_WIDTH**2)
        triplets = in_state[:, 1] + in_state[:, 2]
        decays = (in_state[:, 2] + _PRIOR_SHOTS * _USUAL_DECAYS) / (triplets + _PRIOR_SHOTS)
        outcome_shares = _SAME_OUTCOME @ shots
        # The first two steps leap from the start, and are no guide to the next.
        if step > 1:
            centres += _MOMENTUM * (coefficients - before) @ _TERMS.T
    return Levels(origin_V + unit_V * coefficients[:, 0], unit_V[:, None] * coefficients[:, 1:])


def _cell_totals(scaled: Floats) -> Floats:
    """Sums of 1, x, y, x² and y² over each occupied cell: a Gaussian's log is linear in them."""
    # Three contrasts to either side hold all but glitches, which must not drag a cluster along.
    scaled = np.clip(scaled, -3, 3)
    row, column = ((scaled + 3) / _CELL).astype(int)
    cells = row * (column.max() + 1) + column
    totals = np.array([np.bincount(cells, power) for power in (None, *scaled, *scaled**2)])
    return totals[:, totals[0] > 0].astype(float)


def _by_cluster(singlet: Floats, triplet: Floats, decayed: Floats) -> Floats:
    """From each qubit's value in each state to the shape (qubit, cluster)."""
    return np.array([singlet, triplet, decayed])[_STATES, [[0], [1]]]
