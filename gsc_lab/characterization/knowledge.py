"""The fit as it stands after each round."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.first_fit import first_points
from gsc_lab.characterization.fit import OWN, Fit, Misfit, Round, sparser
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.values import QUBITS, Floats

_STEPS, _RIVAL_STEPS = 12, 6
_RIVAL_ROUNDS, _SURE_LOG_ODDS = 2, 100.0
"""Other signs of the gradients are tried in so many rounds, and until they are this unlikely."""
_SPARSE_FROM = 3
"""Before this round, the counts say too little of any echo to shrink its prior."""
_MARGIN = 1.3
"""On the variance, for noise that many shots share. Without it, too few intervals hold."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    unknowns: Unknowns
    rounds: tuple[Round, ...]
    point: Floats
    """The ``Unknowns``, and then each round's own."""
    sigmas: Floats
    covariance: Floats
    """These two are of the ``Unknowns`` alone."""
    misfits: tuple[Misfit, ...] = ()
    sign_log_odds: float = 0.0
    """Against the best fit with other signs of the gradients."""

    @classmethod
    def before_any_count(cls, unknowns: Unknowns) -> "Knowledge":
        centre, sigmas = unknowns.prior()
        return cls(unknowns, (), centre, sigmas, np.diag(sigmas**2))

    @property
    def vector(self) -> Floats:
        return self.point[: self.unknowns.size]

    def including(self, *rounds: Round) -> "Knowledge":
        """They enter the next fit."""
        point = np.append(self.point, np.zeros(OWN * len(rounds)))
        return replace(self, rounds=(*self.rounds, *rounds), point=point)

    def after(self, latest: Round) -> "Knowledge":
        known, unknowns, sigmas = self.including(latest), self.unknowns, self.sigmas
        if len(self.rounds) >= _SPARSE_FROM:
            sigmas = sparser(unknowns, self.vector, self.covariance, sigmas)
        fit, odds = Fit(unknowns, known.rounds, sigmas), self.sign_log_odds
        if len(self.rounds) >= _RIVAL_ROUNDS and odds > _SURE_LOG_ODDS:
            point = fit.climbed(known.point, _STEPS)
        else:
            starts = [known.point] if self.rounds else first_points(unknowns, latest)
            point, odds = _with_best_signs(
                fit, min((fit.climbed(s, _STEPS) for s in starts), key=fit.cost)
            )
        covariance, misfits = fit.at(point)
        fitted = np.concatenate(
            [m.chi_squared[r.is_fitted] for m, r in zip(misfits, known.rounds, strict=True)]
        )
        # The median of χ² with three degrees of freedom is 2.37.
        scale = _MARGIN * max(1.0, float(np.median(fitted)) / 2.37)
        own = scale * covariance[: unknowns.size, : unknowns.size]
        return Knowledge(unknowns, known.rounds, point, sigmas, own, tuple(misfits), odds)


def _with_best_signs(fit: Fit, point: Floats) -> tuple[Floats, float]:
    """Under wrong signs b23 runs away to hide them, so each rival begins at the card's again."""
    found = [point]
    for signs in list(product((1, -1), repeat=2))[1:]:
        rival = point.copy()
        rival[place.GRADIENT][QUBITS] *= signs
        rival[place.GRADIENT][1] = fit.unknowns.apparatus.model.gradients_per_ns[1]
        found.append(fit.climbed(rival, _RIVAL_STEPS))
    costs = np.array([fit.cost(each) for each in found])
    return fit.climbed(found[costs.argmin()], _STEPS), float(np.ptp(np.sort(costs)[:2]))
