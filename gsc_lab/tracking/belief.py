"""What is known of the drift, carried from one check to the next by a Kalman filter.

The state holds the three detunings' offsets d since the calibration, and the errors c that it left
in the gates. A check that plays the pulses x meets the errors

    p = c + f(x, d) − f(x0, 0),

where f is the model's prediction and x0 the calibrated pulses. Between checks d takes a random
walk, and c a far slower one. Besides, one detuning may have jumped, or all may have moved by much.
Each check takes the likeliest of these accounts.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.values import Floats

DRIFT, ERRORS = slice(3), slice(3, None)
STEADY, MOVED = "walk", "change of all"
ACCOUNTS = (STEADY, "jump of 12", "jump of 23", "jump of 34", MOVED)

_WALK_MV2_PER_S = 0.012**2 / 3600
_JUMP_MV, _JUMPS_PER_S = 0.035, 1 / 3600
"""A little more than GaAs devices show. A chip that drifts faster seems to jump more often."""
_MOVED_MV, _MOVED_CHANCE = 0.06, 1e-3
_AGEING_PER_S = 2e-5 / 3600 / (INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT)
"""Lets c take up what the model gets wrong about a correction."""
_UNEXPLAINED_P_VALUE, _UNEXPLAINED_RATIO = 1e-6, 3.0


@dataclass(frozen=True, eq=False)
class Reading:
    """``values`` = ``rows`` @ state + noise of unit variance."""

    rows: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class DriftBelief:
    mean: Floats
    covariance: Floats
    scale: float = 1.0
    """Of the card's detunings, which may be the volts at the AWG rather than at the dots."""

    def aged(self, elapsed_s: float) -> "DriftBelief":
        rates = np.append(
            np.full(3, _WALK_MV2_PER_S * self.scale**2), np.full(self.mean.size - 3, _AGEING_PER_S)
        )
        return replace(self, covariance=self.covariance + elapsed_s * np.diag(rates))

    def after(self, account: str) -> "DriftBelief":
        spreads_mV = np.vstack([np.zeros(3), _JUMP_MV * np.eye(3), np.full(3, _MOVED_MV)])
        variances = np.zeros(self.mean.size)
        variances[DRIFT] = (self.scale * spreads_mV[ACCOUNTS.index(account)]) ** 2
        return replace(self, covariance=self.covariance + np.diag(variances))

    def given(self, reading: Reading) -> "DriftBelief":
        surprise, spread = self._surprise(reading)
        cross = reading.rows @ self.covariance
        gain = np.linalg.solve(spread, cross).T
        return DriftBelief(self.mean + gain @ surprise, self.covariance - gain @ cross, self.scale)

    def likeliest_account(self, reading: Reading, elapsed_s: float) -> str:
        jump = min(_JUMPS_PER_S * elapsed_s + _MOVED_CHANCE, 1.0) / 3
        costs = []
        for account, odds in zip(ACCOUNTS, (1, jump, jump, jump, _MOVED_CHANCE), strict=True):
            surprise, spread = self.after(account)._surprise(reading)
            misfit = surprise @ np.linalg.solve(spread, surprise)
            costs.append((misfit + np.linalg.slogdet(spread)[1]) / 2 - np.log(odds))
        return ACCOUNTS[np.argmin(costs)]

    def explains(self, reading: Reading) -> bool:
        surprise, spread = self._surprise(reading)
        misfit = surprise @ np.linalg.solve(spread, surprise)
        is_small = misfit < _UNEXPLAINED_RATIO * surprise.size
        return bool(is_small or chdtrc(surprise.size, misfit) > _UNEXPLAINED_P_VALUE)

    def _surprise(self, reading: Reading) -> tuple[Floats, Floats]:
        rows = reading.rows
        spread = np.eye(len(rows)) + rows @ self.covariance @ rows.T
        return reading.values - rows @ self.mean, spread
