"""A raw trace without its noise, and with its edge and reflections as sharp as they were."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import make_lsq_spline

from gsc_lab.values import Floats
from measurements.step_responses.trace_noise import is_noisy, lasting_noise

_FEWEST_ROWS = 100
_LARGEST_CHANGE = 0.12
"""Of the trace's range, in one piece. It keeps the foot of the edge, which sets time 0."""
_MARGIN = 1.2
"""In standard deviations, on the largest value to expect of noise. Less lets noise add knots."""


def smoothed(time_ns: Floats, value: Floats) -> Floats:
    """A cubic spline with knots only where noise cannot explain a bend, flat at both ends.

    Every stretch is judged by itself, so the length of the record does not blur its edge.
    """
    if value.size < _FEWEST_ROWS or not is_noisy(value):
        return value
    noise = lasting_noise(value)
    knots = _graded(_piece_ends(time_ns, value, noise))
    knots = [k for k in knots if 2 <= k < value.size - 2]
    # The knot nearest to the edge is passed over, since the last of a tail hides in the noise.
    before = [k for k in knots if _is_flat(value[:k], noise)][-2:-1]
    after = [k for k in knots if _is_flat(value[k:], noise)][1:2]
    flat = [*(slice(k) for k in before), *(slice(k, None) for k in after)]
    value = value.copy()
    for rows in flat:
        value[rows] = value[rows].mean()
    smooth = make_lsq_spline(time_ns, value, time_ns[[0] * 4 + knots + [-1] * 4])(time_ns)
    for rows in flat:
        smooth[rows] = value[rows]
    return smooth


def _piece_ends(time_ns: Floats, value: Floats, noise: float) -> list[int]:
    """Halves the rows until each piece is a straight line within the noise, and none is steep."""
    ends, waiting = [0], [value.size - 1]
    largest_change = _LARGEST_CHANGE * np.ptp(value)
    while waiting:
        first, last = ends[-1], waiting[-1]
        times_ns, values = (
            x[first : last + 1] - x[first : last + 1].mean() for x in (time_ns, value)
        )
        line = times_ns * (times_ns @ values) / (times_ns @ times_ns)
        if last - first < 2 or (np.ptp(line) < largest_change and _is_noise(values - line, noise)):
            ends.append(waiting.pop())
        else:
            waiting.append((first + last) // 2)
    return ends


def _graded(knots: list[int]) -> list[int]:
    """With no piece much longer than its neighbours, which would make the spline ring."""
    while True:
        lengths = np.diff(knots)
        padded = np.pad(lengths, 1, mode="edge")
        too_long = lengths > 2.5 * np.minimum(padded[:-2], padded[2:])
        if not too_long.any():
            return knots
        middles = [(a + b) // 2 for (a, b), s in zip(pairwise(knots), too_long, strict=True) if s]
        knots = sorted(knots + middles)


def _is_flat(values: Floats, noise: float) -> bool:
    """Leniently, since gates idle for as long as a response is not flat."""
    return _is_noise(values - values.mean(), 1.25 * noise)


def _is_noise(misfit: Floats, noise: float) -> bool:
    """Whether its sums over 1, 2, 4 and more rows are all as small as noise leaves them."""
    sums = np.append(0, np.cumsum(misfit))
    for size in 2 ** np.arange(misfit.size.bit_length()):
        expected = np.sqrt(2 * np.log(2 * misfit.size / size))
        if np.abs(sums[size:] - sums[:-size]).max() > noise * size**0.5 * (expected + _MARGIN):
            return False
    return True
