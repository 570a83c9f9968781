"""A-optimal shares of the shots: the least summed variance, over any pool of settings.

Sensitivities have the shape (setting, chip, outcome, parameter). The chips are those that one
design has to serve. Each is calibrated alone, so their variances are averaged, not
their information.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gsc_lab.protocol.information import fisher_information
from gsc_lab.shares import whole_pulses
from gsc_lab.values import Floats, Integers

_GAP_SOUGHT = 2e-3
"""Well below the 1 % to 5 % that limits on settings and whole pulses cost the shipped designs."""
_FIRST_SETTINGS, _NEWCOMERS, _MAX_ROUNDS = 300, 60, 60
"""More settings at a time need fewer rounds over the whole pool, but are slower to polish."""
_NEGLIGIBLE_SHARE = 2e-5
"""A hundredth of one pulse in a scanline."""
_DROPPED_AT_ONCE = 0.05
"""Of the surplus. More is faster, but may drop two settings that each stood in for the other."""
_SHORTLIST, _GIVERS_TRIED, _MAX_EXCHANGES = 200, 24, 400
"""Only the likeliest takers and givers are tried: all pairs would take far longer."""
_NEARLY_ALL = 0.999
"""Taking all of a share could leave the information singular."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """Σ weight × variance of each parameter, summed over one or more states of prior knowledge."""

    priors: Floats
    """Information per shot that comes from elsewhere, shape (term, parameter, parameter)."""
    weights: Floats
    """Shape (term, parameter)."""

    def at(self, rows: Floats, shares: Floats) -> tuple[float, Floats]:
        """The value, and each chip's Q: a setting's share lowers it at the rate Σ tr A Q Aᵀ."""
        covariances = self._covariances(rows, shares)
        weighted = covariances * self.weights[:, None] / len(covariances)
        return float(np.einsum("ctii", weighted).sum()), (weighted @ covariances).sum(axis=1)

    def changes(self, rows: Floats, shares: Floats, others: Floats, steps: Floats) -> Floats:
        """The exact change if any one of ``others`` got its step in share (Woodbury's identity)."""
        total = np.zeros(len(others))
        for chip, covariances in enumerate(self._covariances(rows, shares)):
            for covariance, weights in zip(covariances, self.weights, strict=True):
                moved = others[:, chip] @ covariance
                core = np.eye(4) + steps[:, None, None] * (moved @ others[:, chip].swapaxes(1, 2))
                gain = np.linalg.solve(core, (moved * weights) @ moved.swapaxes(1, 2))
                total -= steps * np.einsum("sii->s", gain)
        return total / rows.shape[1]

    def _covariances(self, rows: Floats, shares: Floats) -> Floats:
        """Shape (chip, term, parameter, parameter)."""
        information = np.array([fisher_information(each, shares) for each in rows.swapaxes(0, 1)])
        return np.linalg.inv(information[:, None] + self.priors)


def best_shares(
    criterion: Criterion, pool: Floats, on_step: Callable[[], object]
) -> tuple[Floats, float]:
    """The best shares with no limit on the settings, and a value that no design can beat.

    The criterion is convex, so it lies above its tangent. That is the equivalence theorem: shares
    are best when no setting of the pool lowers the value faster than those in use.
    """
    shares = np.full(len(pool), 1 / len(pool))
    for _ in range(10):
        shares *= np.sqrt(_rates(pool, criterion.at(pool, shares)[1]))
        shares /= shares.sum()
    # Half by size and half evenly, since the largest shares alone may all see the same errors.
    spread = np.searchsorted(
        np.cumsum(shares), (np.arange(_FIRST_SETTINGS) + 0.5) / _FIRST_SETTINGS
    )
    used = np.union1d(spread, np.argsort(-shares, kind="stable")[:_FIRST_SETTINGS])
    part: Floats = np.ones(len(used))
    bound = 0.0
    for _ in range(_MAX_ROUNDS):
        part = _polish(criterion, pool[used], part)
        value, direction = criterion.at(pool[used], part)
        rates = _rates(pool, direction)
        bound = max(bound, value - rates.max() + part @ rates[used])
        shares = np.zeros(len(pool))
        shares[used] = np.where(part > _NEGLIGIBLE_SHARE, part, 0)
        on_step()
        if value - bound < _GAP_SOUGHT * value:
            break
        newcomers = np.argsort(-rates, kind="stable")[:_NEWCOMERS]
        used = np.union1d(np.flatnonzero(shares), newcomers)
        part = np.maximum(shares[used], 10 * _NEGLIGIBLE_SHARE)
    return shares / shares.sum(), bound


def best_pulses(
    criterion: Criterion,
    pool: Floats,
    shares: Floats,
    max_settings: int,
    total: int,
    on_step: Callable[[], object],
) -> Integers:
    """Deal ``total`` pulses to at most ``max_settings`` of the pool, starting from ``shares``."""
    used = np.flatnonzero(shares)
    part = shares[used]
    while len(used) > max_settings:
        costs = criterion.changes(pool[used], part, pool[used], -_NEARLY_ALL * part)
        surplus = len(used) - max_settings
        kept = np.sort(np.argsort(costs)[max(1, int(_DROPPED_AT_ONCE * surplus)) :])
        used, part = used[kept], _polish(criterion, pool[used[kept]], part[kept], steps=15)
        on_step()
    pulses = np.zeros(len(pool), dtype=int)
    pulses[used] = whole_pulses(np.maximum(part, _NEGLIGIBLE_SHARE), total)
    for _ in range(_MAX_EXCHANGES):
        if (better := _exchanged(criterion, pool, pulses, max_settings)) is None:
            break
        pulses = better
        on_step()
    return pulses


def _rates(rows: Floats, direction: Floats) -> Floats:
    rates = np.zeros(len(rows))
    for chip, matrix in enumerate(direction):
        flat = rows[:, chip].reshape(-1, rows.shape[-1])
        rates += np.einsum("ij,ij->i", flat @ matrix, flat).reshape(-1, 4).sum(axis=1)
    return np.maximum(rates, 0)


def _polish(criterion: Criterion, rows: Floats, shares: Floats, steps: int = 60) -> Floats:
    """Optimise the shares of these settings. As squares they need no constraints."""

    def cost(roots: Floats) -> tuple[float, Floats]:
        norm = roots @ roots
        value, direction = criterion.at(rows, roots**2 / norm)
        rates = _rates(rows, direction)
        return np.log(value), 2 * roots * (rates @ roots**2 / norm - rates) / (norm * value)

    start = np.sqrt(shares / shares.sum())
    options = {"maxiter": steps, "ftol": 1e-12, "gtol": 1e-9}
    roots = minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
    return roots**2 / (roots @ roots)


def _exchanged(
    criterion: Criterion, pool: Floats, pulses: Integers, max_settings: int
) -> Integers | None:
    """Move one pulse, or replace one setting, for the better. None if nothing helps."""
    used, total = np.flatnonzero(pulses), pulses.sum()
    rows, shares = pool[used], pulses[used] / total
    value, direction = criterion.at(rows, shares)
    keen = np.argsort(-_rates(pool, direction), kind="stable")[:_SHORTLIST]
    everyone = np.union1d(used, keen)
    for sizes in (np.ones_like(used), pulses[used]):
        losses = criterion.changes(rows, shares, rows, -_NEARLY_ALL * sizes / total) / sizes
        for giver in np.argsort(losses, kind="stable")[:_GIVERS_TRIED]:
            trial = pulses.copy()
            trial[used[giver]] -= sizes[giver]
            takers = everyone if np.count_nonzero(trial) < max_settings else used
            steps = np.full(len(takers), sizes[giver] / total)
            left = shares + _NEARLY_ALL * (trial[used] / total - shares)
            gains = criterion.changes(rows, left, pool[takers], steps)
            trial[takers[gains.argmin()]] += sizes[giver]
            if criterion.at(pool[trial > 0], trial[trial > 0] / total)[0] < value * (1 - 1e-5):
                return trial
    return None
