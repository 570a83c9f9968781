"""An oscilloscope's noise: how large it is, and where clipping has removed it."""

import numpy as np

from gsc_lab.values import Floats

_QUIET, _COARSE = 1e-5, 5e-4
"""Noise, and the step between codes, as shares of the trace's range."""
_FEWEST_MEANS = 30
"""Fewer would show slower correlations, but give too rough an estimate of their scatter."""
_GROWTH = 1.25
"""Means of four times as many rows that scatter so much more than expected show correlation."""


def quantum(value: Floats) -> float:
    """The step between the converter's codes. It is next to nothing for an averaged trace."""
    gaps = np.diff(np.unique(value))
    return float(gaps.min()) if gaps.size else 0.0


def row_noise(value: Floats) -> float:
    """The standard deviation of white noise, from bends that the few edges do not enter."""
    bends = np.sort(np.diff(value, 2) ** 2)
    # The smallest nine tenths of a Gaussian's squares average 0.62 of its variance.
    return float(np.sqrt(bends[: max(9 * bends.size // 10, 1)].mean() / (6 * 0.62)))


def is_noisy(value: Floats) -> bool:
    """Noise turns round again and again, and a response a few times."""
    steps = np.diff(value)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    if turns > 5 and quantum(value) > _COARSE * np.ptp(value):
        return True
    return bool(turns > 0.05 * value.size and row_noise(value) > _QUIET * np.ptp(value))


def clipped_level(value: Floats) -> float | None:
    """The highest or lowest value, if a noisy trace sticks to it as noise never would."""
    starts = np.flatnonzero(np.diff(value, prepend=np.nan))
    lengths, levels = np.diff(starts, append=value.size), value[starts]
    inside = (levels != value.max()) & (levels != value.min())
    # Weak noise may rest on one code, so it must be seen to move freely somewhere else.
    free = value[np.repeat(inside, lengths)]
    if free.size < 10 or not is_noisy(free) or row_noise(free) < 0.4 * quantum(value):
        return None
    for extreme in {value.max(), value.min()} - {0, 1}:  # Those two were written by someone.
        if lengths[levels == extreme].max() > 2 * lengths[inside].max() + 5:
            return float(extreme)
    return None


def ends_in_a_corner(value: Floats) -> bool:
    """Whether a well-sampled edge runs at speed into a level that is perfectly still."""
    moving = np.flatnonzero(value != value[-1])
    steps = np.abs(np.diff(value[: moving.max(initial=0) + 1]))
    if (
        steps.size < 3
        or value.size - steps.size < 10
        or value[-1] not in (value.min(), value.max())
    ):
        return False
    return bool(
        steps.max() < 0.2 * np.ptp(value)
        and steps[-3:].mean() > 0.25 * steps.max() + quantum(value)
    )


def lasting_noise(value: Floats) -> float:
    """σ such that a mean of n rows scatters by σ/√n. A scope's bandwidth correlates its rows."""
    noise, size = max(row_noise(value), 0.4 * quantum(value)), 4
    while value.size >= _FEWEST_MEANS * size:
        means = value[: value.size // size * size].reshape(-1, size).mean(axis=1)
        # Half of a Gaussian's values lie within 0.67 of its standard deviation.
        of_means = np.median(np.abs(np.diff(means, 2))) / 0.67 * (size / 6) ** 0.5
        if of_means < _GROWTH * noise:
            return max(noise, of_means)
        noise, size = of_means, 4 * size
    return noise
