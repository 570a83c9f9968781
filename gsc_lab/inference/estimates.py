"""What is known of one gate's error, and whether that is more than shot noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.values import Brief, Floats

_FALSE_ALARMS = 1e-3
"""For each look at the counts. A run takes about five."""


@dataclass(frozen=True, eq=False, repr=False)
class GateEstimate(Brief):
    errors: Floats
    covariance: Floats
    coherent_infidelity: float
    """The posterior mean, leakage included."""
    upper_95: float
    leakage: float
    """The part that comes from the fitted model, since counts cannot resolve it."""

    @property
    def uncertainty(self) -> float:
        """The infidelity that would remain if the known error were taken out."""
        return float(INFIDELITY_PER_SQUARED_ERROR * np.trace(self.covariance))

    @property
    def spread(self) -> float:
        """The standard deviation of the coherent infidelity."""
        variance = 4 * self.errors @ self.covariance @ self.errors + 2 * np.sum(self.covariance**2)
        return float(INFIDELITY_PER_SQUARED_ERROR * np.sqrt(variance))

    @property
    def significant(self) -> bool:
        """If not, the counts give only an upper limit."""
        return over_noise(self.errors, self.covariance) > 1


def over_noise(errors: Floats, covariance: Floats) -> float:
    """|errors|² over the most that noise of this covariance gives."""
    return float(errors @ errors) / size_limit(0 * errors, covariance, _FALSE_ALARMS)


def size_limit(mean: Floats, covariance: Floats, chance: float) -> float:
    """What |x|² exceeds with this chance for a normal x, by a χ² of the same mean and variance."""
    expected = mean @ mean + np.trace(covariance)
    scale = (2 * mean @ covariance @ mean + np.sum(covariance**2)) / expected
    return float(scale * chdtri(expected / scale, chance))
