"""A starting pulse is held as it is until the counts show that it is off.

A step cancels the estimated error m, and so leaves the estimate's own error, of covariance S. That
harms a pulse that was better than S. A gate is therefore released only when |m|² is more than an
error of that size and shot noise would give together, that is, than N(0, 2S) allows.

While it is held, its error is expected to be what an earlier run found, e with the covariance C,
or else zero. The chip may have drifted since, by N(0, r S), and the counts limit r:

    m − e ~ N(0, C + (1 + r) S).

After an earlier run, the estimate takes the least r that they allow, and the bound is never below
the drift that the largest r leaves possible. With no earlier run, both take the largest.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.assessment import without_gauge
from gsc_lab.inference.belief import Posterior
from gsc_lab.inference.estimates import over_noise, size_limit
from gsc_lab.model.knobs import stubborn_errors
from gsc_lab.values import Floats, Pulses

_DRIFTS = np.append(0, np.geomspace(1e-2, 1e6, 81))
_ALLOWED_LOG_ODDS = 1.35
"""Against the likeliest r: a one-sided limit at 95 %."""
_MOVING_WEIGHT = 1e-4
"""Against a held gate's 1. With 0, the gauge would be loose where the held gates leave it open."""


@dataclass(frozen=True, eq=False)
class _Held:
    places: NDArray[np.intp]
    """Among the errors of all gates."""
    mendable: NDArray[np.bool_]
    earlier: Posterior | None

    def excess(self, posterior: Posterior) -> float:
        """Above 1 if the gate is off."""
        counted = _part(posterior, self.places[self.mendable])
        return over_noise(counted.mean, 2 * counted.covariance)

    def expectation(self, posterior: Posterior) -> tuple[NDArray[np.intp], Posterior]:
        """The errors that it speaks of, and N(e, C + r S)."""
        places = self.places if self.earlier else self.places[self.mendable]
        nothing = np.zeros(places.size)
        expected = self.earlier or Posterior(nothing, np.diag(nothing))
        counted = _part(posterior, places)
        drift = _drift_range(counted, expected)[0 if self.earlier else 1]
        return places, Posterior(expected.mean, expected.covariance + drift * counted.covariance)

    def drift_limit(self, posterior: Posterior) -> float:
        """The 95 % limit on the infidelity of the change since the earlier run."""
        if self.earlier is None:
            return 0.0
        counted = _part(posterior, self.places)
        drift = _drift_range(counted, self.earlier)[1] * counted.covariance
        gain = np.linalg.solve(self.earlier.covariance + counted.covariance + drift, drift).T
        change = gain @ (counted.mean - self.earlier.mean)
        return INFIDELITY_PER_SQUARED_ERROR * size_limit(change, drift - gain @ drift, 0.05)


def _part(posterior: Posterior, places: NDArray[np.intp]) -> Posterior:
    return Posterior(posterior.mean[places], posterior.covariance[np.ix_(places, places)])


def _drift_range(counted: Posterior, expected: Posterior) -> tuple[float, float]:
    """Counts cannot rule out a drift below their own uncertainty, however well they agree."""
    change = counted.mean - expected.mean
    totals = expected.covariance + np.multiply.outer(1 + _DRIFTS, counted.covariance)
    costs = np.linalg.solve(totals, change) @ change / 2 + np.linalg.slogdet(totals)[1] / 2
    allowed = _DRIFTS[costs <= costs.min() + _ALLOWED_LOG_ODDS]
    return allowed[0], max(allowed[-1], 1.0)


@dataclass(frozen=True, eq=False)
class Hold:
    """The gates that are still held. All posteriors are taken without the gauge."""

    gates: Mapping[str, _Held]

    @classmethod
    def of(cls, pulses: Pulses, earlier: Mapping[str, Posterior]) -> "Hold":
        """All of ``pulses``, which come first among the gates, and in their order."""
        return cls(
            {
                gate: _Held(
                    index * ERROR_COUNT + np.arange(ERROR_COUNT),
                    ~stubborn_errors(gate, pulse),
                    earlier.get(gate),
                )
                for index, (gate, pulse) in enumerate(pulses.items())
            }
        )

    def gauge(self, projector: Floats) -> Floats:
        """Onto the gauge too, but so that the errors that are left fall on the gates that move."""
        weights = np.full(len(projector), _MOVING_WEIGHT)
        for held in self.gates.values():
            weights[held.places] = 1
        weighted = projector * weights
        return np.linalg.pinv(weighted @ projector, 1e-9, hermitian=True) @ weighted

    def after(self, posterior: Posterior, projector: Floats, moved: Collection[str]) -> "Hold":
        """Without the gates that are off, the clearest first, or that were ``moved`` regardless."""
        hold = Hold({gate: held for gate, held in self.gates.items() if gate not in moved})
        if not hold.gates:
            return hold
        seen = without_gauge(posterior, hold.gauge(projector))
        excesses = {gate: held.excess(seen) for gate, held in hold.gates.items()}
        worst = max(excesses, key=excesses.__getitem__)
        return hold.after(posterior, projector, [worst]) if excesses[worst] > 1 else hold

    def informed(self, posterior: Posterior) -> Posterior:
        """With what is expected of the held gates, as one more measurement of each."""
        mean, covariance = posterior.mean, posterior.covariance
        for held in self.gates.values():
            places, expected = held.expectation(posterior)
            cross = covariance[places]
            gain = np.linalg.solve(cross[:, places] + expected.covariance, cross).T
            mean = mean + gain @ (expected.mean - mean[places])
            covariance = covariance - gain @ cross
        return Posterior(mean, covariance)
