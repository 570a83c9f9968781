"""The sensors' levels and crosstalk, learned from one run of the AWG."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.measuring import IS_TRIPLET, OUTCOMES
from gsc_lab.values import Floats, Integers

_TERMS = np.column_stack([np.ones(len(OUTCOMES)), IS_TRIPLET])
_REFINEMENTS = 3
_TINY_V = 1e-9


@dataclass(frozen=True, eq=False)
class Levels:
    """sensor = singlet_V + contrast_V @ (is qubit 1, is qubit 2 a triplet) + noise."""

    singlet_V: Floats
    contrast_V: Floats
    noise_V: Floats

    @property
    def centres_V(self) -> Floats:
        """Shape (outcome, sensor)."""
        return self.singlet_V + IS_TRIPLET @ self.contrast_V.T

    def signals(self, sensor_V: Floats) -> Floats:
        """Each qubit's own signal, 0 for a singlet and 1 for a triplet, free of crosstalk."""
        return (sensor_V - self.singlet_V) @ np.linalg.pinv(self.contrast_V).T

    def misfits(self, sensor_V: Floats) -> Floats:
        """Squared distance in noise widths from each outcome's centre, shape (outcome, shot)."""
        scaled, centres = (sensor_V / self.noise_V).T, self.centres_V / self.noise_V
        return (scaled[0] - centres[:, :1]) ** 2 + (scaled[1] - centres[:, 1:]) ** 2


def reference_levels(sensor_V: Floats, labels: Integers) -> Levels:
    """From the reference pulses alone."""
    known = labels < len(OUTCOMES)
    return _regress(sensor_V[known].astype(float), np.eye(len(OUTCOMES))[:, labels[known]])


def fit_levels(sensor_V: Floats, labels: Integers) -> Levels:
    """Start from the references, then let every shot sharpen the four clusters."""
    levels = reference_levels(sensor_V, labels)
    sensor_V = sensor_V.astype(float)
    shares = np.ones((len(OUTCOMES), 1))
    for _ in range(_REFINEMENTS):
        misfits = levels.misfits(sensor_V)
        membership = shares * np.exp((misfits.min(axis=0) - misfits) / 2)
        membership /= membership.sum(axis=0)
        shares = membership.mean(axis=1, keepdims=True)
        levels = _regress(sensor_V, membership)
    return levels


def _regress(sensor_V: Floats, membership: Floats) -> Levels:
    weights, sums = membership.sum(axis=1), membership @ sensor_V
    coefficients = np.linalg.lstsq((_TERMS.T * weights) @ _TERMS, _TERMS.T @ sums)[0]
    centres = _TERMS @ coefficients
    scatter = (sensor_V**2).sum(axis=0) - (2 * centres * sums).sum(axis=0) + weights @ centres**2
    noise_V = np.sqrt(np.maximum(scatter / weights.sum(), _TINY_V**2))
    return Levels(coefficients[0], coefficients[1:].T, noise_V)
