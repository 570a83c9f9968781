"""Slow changes of the detunings: each walks at random, and now and then one of them jumps."""

from functools import cache

import numpy as np

from gsc_lab.values import Floats

WALK_MV_PER_ROOT_HOUR, JUMP_MV, JUMPS_PER_HOUR = 0.010, 0.030, 1.0
STEP_S = 5.0

_JUMP_SPREAD = 0.2
_STEPS_PER_HOUR = round(3600 / STEP_S)
_STREAM = 0xD21F


def drift_mV(seed: int, time_s: float) -> Floats:
    """A chip's drift depends on the time alone, so any run can take it up."""
    hour, step = divmod(int(time_s // STEP_S), _STEPS_PER_HOUR)
    return sum((_by_the_hour(seed, earlier) for earlier in range(hour)), _within(seed, hour)[step])


@cache
def _by_the_hour(seed: int, hour: int) -> Floats:
    return _within(seed, hour)[-1].copy()


def _within(seed: int, hour: int) -> Floats:
    rng = np.random.default_rng([seed, _STREAM, hour])
    changes_mV = rng.normal(0, WALK_MV_PER_ROOT_HOUR / _STEPS_PER_HOUR**0.5, (_STEPS_PER_HOUR, 3))
    for _ in range(rng.poisson(JUMPS_PER_HOUR)):
        size_mV = rng.choice([-JUMP_MV, JUMP_MV]) * rng.normal(1, _JUMP_SPREAD)
        changes_mV[rng.integers(_STEPS_PER_HOUR), rng.integers(3)] += size_mV
    return np.cumsum([np.zeros(3), *changes_mV], axis=0)
