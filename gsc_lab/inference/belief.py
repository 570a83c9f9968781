"""What all iterations together say about the error of any pulse, played or not.

Each ``Observation`` is y = A p + N(0, 1), with y its ``values``, A its ``rows`` and p all gates'
errors. A gate that is not tuned has p ~ N(fixed_errors, fixed). A tuned one with the pulse x has

    p(x) = f(x, μ) + c + d(x),    μ ~ N(0, 1),    c ~ N(0, offset),
    cov(d(x), d(x′)) = smooth (R²/15) exp(−Σ w (x − x′)² / 2R²) for each of the 15 errors.

f is the ``Family``'s prediction, linear in the ``mismatch`` μ about its fitted value. The wide
constant c makes the error itself come from counts. The Gaussian process d corrects the Jacobian by
a share √smooth of its size; R is ``_REACH``, and w are the ``step_weights`` per mV². With the
``surprises`` r = y − E[y], their covariance K and the ``loads`` α = K⁻¹ r, the posterior is

    mean = E[p] + cov(p, y) α,    covariance = cov(p, p) − cov(p, y) K⁻¹ cov(y, p).

The variances offset, smooth and fixed are chosen from short lists, by descending on minus the log
marginal likelihood, r·α / 2 + ln det K / 2, plus ``_CHOICE_PENALTY``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.likelihood import Estimate
from gsc_lab.model.gate_terms import gate_terms
from gsc_lab.model.mismatch import MISMATCH_COUNT, Family
from gsc_lab.values import Floats, Pulse, Pulses

_REACH = 0.7
"""The step, measured in the change of p that it would typically cause, over which slopes change."""
_OFFSET_SIGMAS = (0.01, 0.03, 0.1)
_SLOPE_ERRORS = (0.05, 0.12, 0.3, 0.8)
_FIXED_GATE_INFIDELITIES = (1e-5, 5e-5, 3e-4, 2e-3, 2e-2)
"""Finer lists would fit the sizes more closely, but each choice tried costs a Cholesky factor."""
_CHOICE_PENALTY = (0.0, 0.0, 1.5)
"""Log odds against each step up these three lists: fixed gates are trusted until shown bad."""
_MAX_MISMATCH = 4.0
"""In σ. It keeps a gross error from dragging the model to a device that nobody has."""
_MAX_PASSES, _SETTLED_MISMATCH = 8, 0.15
"""Each pass plays every pulse on 24 models. What is left of the change is taken as linear."""
_IDLE_WEIGHT = 0.05
"""Of the mean. An idle sample has no slope, but wakes up as it rises, so it may not move freely."""


@dataclass(frozen=True, eq=False)
class Observation:
    """``values`` = ``rows`` @ (all gates' errors) + noise of unit variance."""

    pulses: Pulses
    """Of the tuned gates."""
    rows: Floats
    values: Floats

    @classmethod
    def of(cls, pulses: Pulses, estimate: Estimate, wander: Floats) -> "Observation":
        """Each column of ``wander`` is a 1σ shift of the errors that lasts for this measurement.

        Directions that the counts leave uncertain by more than ±1 say nothing, and get no row.
        """
        weights, directions = np.linalg.eigh(estimate.information)
        roots, directions = np.sqrt(weights[weights > 1]), directions[:, weights > 1].T
        rows = roots[:, None] * directions
        values = rows @ estimate.errors.ravel() + directions @ estimate.score / roots
        shifts = rows @ wander
        whitener = np.linalg.cholesky(np.eye(len(rows)) + shifts @ shifts.T)
        rows, values = (solve_triangular(whitener, part, lower=True) for part in (rows, values))
        return cls(pulses, rows, values)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Over the errors of all gates, flattened."""

    mean: Floats
    covariance: Floats


class Belief:
    """``gates`` lists the tuned gates first."""

    def __init__(
        self,
        observations: Sequence[Observation],
        gates: Sequence[str],
        family: Family,
        mismatch: Floats,
        fixed_errors: Floats,
        least_slope_error: float = 0.0,
    ) -> None:
        self.family, self.fixed_errors = family, fixed_errors
        self._trials = [observation.pulses for observation in observations]
        self._tuned = len(self._trials[0]) * ERROR_COUNT
        self._rows = np.concatenate([observation.rows for observation in observations])
        self._values = np.concatenate([observation.values for observation in observations])
        self._values -= self._rows[:, self._tuned :] @ fixed_errors
        self._trial_of_row = np.repeat(
            np.arange(len(observations)), [len(observation.rows) for observation in observations]
        )
        self._columns = {
            gate: slice(index * ERROR_COUNT, (index + 1) * ERROR_COUNT)
            for index, gate in enumerate(gates)
        }
        self.step_weights = {
            gate: step_weights(gate_terms(family.model(mismatch), pulse, gate).error_jacobian)
            for gate, pulse in self._trials[-1].items()
        }
        self._choices = (
            np.square(_OFFSET_SIGMAS),
            np.square([error for error in _SLOPE_ERRORS if error >= least_slope_error]),
            np.array(_FIXED_GATE_INFIDELITIES) / (INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT),
        )
        self._fit(mismatch)
        self.model = family.model(self.mismatch)

    @property
    def slope_error(self) -> float:
        """The part of a step's effect that cannot be predicted."""
        return float(np.sqrt(self._variances[1]))

    def at(self, pulses: Pulses) -> Posterior:
        """The errors of all gates when the tuned ones are played with these pulses."""
        played = [index for index, trial in enumerate(self._trials) if trial is pulses]
        if played:
            errors, slopes = self._errors[played[0]], self._slopes[played[0]]
        else:
            (errors,), (slopes,) = self.family.linearise(self.mismatch, [pulses])
        offset, smooth, fixed = self._variances
        mean = np.append(errors - slopes @ self.mismatch, self.fixed_errors)
        prior, cross = fixed * np.eye(mean.size), fixed * self._rows
        own = offset + smooth * _REACH**2 / ERROR_COUNT
        prior[: self._tuned, : self._tuned] = own * np.eye(self._tuned) + slopes @ slopes.T
        for gate, pulse in pulses.items():
            closeness = offset + smooth * self._kernel(gate, pulse)[self._trial_of_row]
            cross[:, self._columns[gate]] = closeness[:, None] * self._rows[:, self._columns[gate]]
        cross[:, : self._tuned] += self._row_slopes @ slopes.T
        explained = solve_triangular(self._factor[0], cross, lower=True, check_finite=False)
        return Posterior(mean + cross.T @ self._loads, prior - explained.T @ explained)

    def discrepancy(self, gate: str, pulse: Pulse) -> tuple[Floats, Floats]:
        """The smooth part's mean (15,), and its slope (15, samples, 3)."""
        loads = np.zeros((len(self._trials), ERROR_COUNT))
        rows = self._rows[:, self._columns[gate]]
        np.add.at(loads, self._trial_of_row, self._loads[:, None] * rows)
        loads *= self._variances[1] * self._kernel(gate, pulse)[:, None]
        pulls = self._displacements(gate, pulse) * self.step_weights[gate] / _REACH**2
        return loads.sum(axis=0), np.tensordot(loads.T, pulls, 1)

    def mismatch_draws(self, count: int) -> Floats:
        """Plausible mismatches, the same ones each time."""
        spread = self._row_slopes.T @ cho_solve(self._factor, self._row_slopes)
        covariance = np.eye(MISMATCH_COUNT) - spread
        return np.random.default_rng(0).multivariate_normal(
            self.mismatch, covariance, count, check_valid="ignore", method="eigh"
        )

    def _displacements(self, gate: str, pulse: Pulse) -> Floats:
        return np.array([trial[gate] for trial in self._trials]) - pulse

    def _kernel(self, gate: str, pulse: Pulse) -> Floats:
        squares = (self._displacements(gate, pulse) ** 2 * self.step_weights[gate]).sum(axis=(1, 2))
        return _REACH**2 / ERROR_COUNT * np.exp(-squares / (2 * _REACH**2))

    def _parts(self) -> Floats:
        """The rows' covariance per unit variance of the offset, smooth and fixed parts."""
        parts = np.zeros((3, len(self._rows), len(self._rows)))
        for gate in self._trials[0]:
            rows = self._rows[:, self._columns[gate]]
            overlap = rows @ rows.T
            kernel = np.array([self._kernel(gate, trial[gate]) for trial in self._trials])
            parts[0] += overlap
            parts[1] += overlap * kernel[np.ix_(self._trial_of_row, self._trial_of_row)]
        parts[2] = self._rows[:, self._tuned :] @ self._rows[:, self._tuned :].T
        return parts

    def _fit(self, mismatch: Floats) -> None:
        """Gauss–Newton on the mismatch, choosing the parts' sizes on the way."""
        parts = self._parts()
        choice: tuple[int, ...] = (1, 1, 0)
        rows = self._rows[:, : self._tuned]
        for passes in range(_MAX_PASSES):
            self.mismatch = mismatch
            self._errors, self._slopes = self.family.linearise(mismatch, self._trials)
            self._row_slopes = np.einsum("rk,rkm->rm", rows, self._slopes[self._trial_of_row])
            predicted = np.einsum("rk,rk->r", rows, self._errors[self._trial_of_row])
            surprises = self._values - predicted + self._row_slopes @ mismatch
            base = np.eye(len(rows)) + self._row_slopes @ self._row_slopes.T
            choice = self._choose(base, parts, surprises, choice)
            change = np.clip(self._row_slopes.T @ self._loads, -_MAX_MISMATCH, _MAX_MISMATCH)
            change -= mismatch
            if np.abs(change).max() < _SETTLED_MISMATCH:
                break
            mismatch = mismatch + change / max(1.0, np.abs(change).max(), passes / 3)

    def _choose(
        self, base: Floats, parts: Floats, surprises: Floats, start: tuple[int, ...]
    ) -> tuple[int, ...]:
        """Walk to the likeliest sizes, and leave the solution for them in place."""

        @cache
        def solve(choice: tuple[int, ...]) -> tuple[float, Floats, tuple[Floats, bool], Floats]:
            variances = np.array([c[i] for c, i in zip(self._choices, choice, strict=True)])
            covariance = base + np.tensordot(variances, parts, 1)
            factor = cho_factor(covariance, lower=True, overwrite_a=True, check_finite=False)
            loads = cho_solve(factor, surprises, check_finite=False)
            cost = surprises @ loads / 2 + np.log(np.diag(factor[0])).sum()
            return cost + np.dot(_CHOICE_PENALTY, choice), variances, factor, loads

        best, previous = start, None
        while best != previous:
            previous = best
            for axis, choices in enumerate(self._choices):
                if parts[axis].any():
                    nearby = range(max(best[axis] - 1, 0), min(best[axis] + 2, len(choices)))
                    trials = [(*best[:axis], i, *best[axis + 1 :]) for i in nearby]
                    best = min(trials, key=lambda choice: solve(choice)[0])
        _, self._variances, self._factor, self._loads = solve(best)
        return best


def step_weights(jacobian: Floats) -> Floats:
    """For each sample, the squared change of p per mV²."""
    weights = (jacobian**2).sum(axis=0)
    return weights + _IDLE_WEIGHT * weights.mean()
