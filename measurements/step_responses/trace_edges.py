"""The stretch of a trace that holds one step: its baseline, its edge and its plateau."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from gsc_lab.values import Floats
from measurements.step_responses.trace_noise import quantum, row_noise

_MOST_POINTS = 2_000_000
"""Of the even grid. More would resolve a finer edge in a long record, but take more memory."""
_SMOOTHED_NOISE = 0.01
"""Of the trace's range. Less would blur the edges, and more would pass for edges."""
_ANOTHER_EDGE = 0.45
"""Of the step, within about one rise time. Anything smaller is taken for a reflection."""
_RINGING_LAGS = 3
"""Fast changes that follow each other within so many rise times are one edge and its ringing."""
_QUIET = 0.01
_LEAST_LEAD_IN = 0.6
"""The time ahead of the 10 % point, in times from there to 50 %. Four poles have 0.9."""


@dataclass(frozen=True)
class Stretch:
    first_ns: float
    last_ns: float
    """Both are infinite where the trace's own end is meant."""
    edge_ns: float
    rise_ns: float
    has_baseline: bool
    largest_echo: float
    """The largest fast change on the plateau, as a share of the step."""


def find_step(time_ns: Floats, value: Floats, near_ns: float | None) -> Stretch | None:
    """Around the edge nearest to ``near_ns``, or else the first that has a baseline."""
    grid_ns, smooth = _evenly_smoothed(time_ns, value)
    if not np.ptp(smooth):
        return None
    # The range overstates the step of a staircase, so the first guess is refined.
    lag = _rise_in_rows(smooth, float(np.ptp(smooth)))
    lag = _rise_in_rows(smooth, np.abs(_change(smooth, lag)).max())
    change = _change(smooth, lag)
    edges = _edges(change, lag)
    firsts = [0, *((a[1] + b[0] - lag) // 2 for a, b in pairwise(edges))]
    steps = [
        _as_step(smooth, first, edge[0], lag) for first, edge in zip(firsts, edges, strict=True)
    ]
    if near_ns is None:
        whole = (n for n, step in enumerate(steps) if step is not None and _has_baseline(step))
        chosen = next(whole, 0)
    else:
        chosen = int(np.argmin([abs(grid_ns[begin] - near_ns) for begin, _ in edges]))
    if (step := steps[chosen]) is None:
        return None
    first, (begin, end) = firsts[chosen], edges[chosen]
    height = float(np.ptp(smooth[first:]) / np.ptp(step))
    later = edges[chosen + 1][0] if chosen + 1 < len(edges) else None
    arrived = int(np.argmax(step > 0.8))
    if (fallen := np.flatnonzero(step[arrived:] < 0.5)).size:
        later = min(later or smooth.size, first + arrived + fallen[0])
    change /= height
    last = _end_of_plateau(change, begin, later, lag, quantum(value) / height)
    if last is not None and last <= first + arrived:
        return None
    half = first + int(np.argmax(step > 0.5))
    return Stretch(
        first_ns=grid_ns[first] if chosen else -np.inf,
        last_ns=np.inf if last is None else grid_ns[last],
        edge_ns=grid_ns[half],
        rise_ns=2
        * max(half - first - _last_below_a_tenth(step) - 1, 1)
        * (grid_ns[1] - grid_ns[0]),
        has_baseline=_has_baseline(step),
        largest_echo=np.abs(change[end + _RINGING_LAGS * lag : last]).max(initial=0),
    )


def _evenly_smoothed(time_ns: Floats, value: Floats) -> tuple[Floats, Floats]:
    span_ns = time_ns[-1] - time_ns[0]
    points = min(round(span_ns / np.quantile(np.diff(time_ns), 0.1)) + 1, _MOST_POINTS)
    grid_ns = np.linspace(time_ns[0], time_ns[-1], points)
    without_spikes = ndimage.median_filter(value, 5, mode="nearest")
    noise = row_noise(value) / (np.ptp(without_spikes) or 1)
    width = int(np.clip((noise / _SMOOTHED_NOISE) ** 2, 1, max(points // 50, 1)))
    return grid_ns, ndimage.uniform_filter1d(np.interp(grid_ns, time_ns, without_spikes), width)


def _rise_in_rows(smooth: Floats, height: float) -> int:
    """About a rise time: four times what the steepest part takes for 0.3 of ``height``."""
    rows = 1
    while 4 * rows < smooth.size and np.abs(_change(smooth, rows)).max() < 0.3 * height:
        rows += max(rows // 4, 1)
    return min(4 * rows, smooth.size - 1)


def _change(smooth: Floats, lag: int) -> Floats:
    """What the trace has done in the ``lag`` rows up to each row."""
    return smooth - np.concatenate([np.full(lag, smooth[0]), smooth[:-lag]])


def _edges(change: Floats, lag: int) -> list[tuple[int, int]]:
    """The first and last row of each group of fast changes."""
    fast = np.flatnonzero(np.abs(change) >= _ANOTHER_EDGE * np.abs(change).max())
    groups = np.split(fast, np.flatnonzero(np.diff(fast) > _RINGING_LAGS * lag) + 1)
    return [(int(group[0]), int(group[-1])) for group in groups]


def _as_step(smooth: Floats, first: int, begin: int, lag: int) -> Floats | None:
    """The trace from row ``first`` on, scaled from its level before the edge to that just after."""
    before = np.median(smooth[first : max(begin - lag, first + 1)][-10 * lag :])
    after = np.median(smooth[min(begin + lag, smooth.size - 1) :][: 2 * lag])
    if abs(after - before) < 0.2 * np.ptp(smooth):
        return None
    return (smooth[first:] - before) / (after - before)


def _has_baseline(step: Floats) -> bool:
    half, tenth = int(np.argmax(step > 0.5)), _last_below_a_tenth(step)
    return tenth >= max(_LEAST_LEAD_IN * (half - tenth - 1), 1)


def _last_below_a_tenth(step: Floats) -> int:
    return int(np.flatnonzero(step[: np.argmax(step > 0.5)] < 0.1).max(initial=0))


def _end_of_plateau(
    change: Floats, begin: int, later: int | None, lag: int, quantum_share: float
) -> int | None:
    """The last row ahead of the edge at row ``later``, or of one that the trace ends on."""
    moving = change.size - 1 if later is None else later
    plateau = change[begin:moving]
    scatter = 1.5 * np.median(np.abs(plateau - np.median(plateau))) if plateau.size else 0.0
    quiet = max(_QUIET, 3 * scatter, 1.1 * quantum_share)
    if later is None:
        # The level is read in the last twentieth, so no edge may begin there.
        tail = change.size - max(change.size // 20, lag)
        moving = tail + int(np.argmax(np.abs(change[tail:])))
    still = np.flatnonzero(np.sign(change[moving]) * change[begin:moving] < quiet)
    onset = begin + (int(still[-1]) if still.size else 0)
    before = np.abs(change[max(onset - _RINGING_LAGS * lag, 0) : onset]).max(initial=0)
    if later is None and (not still.size or abs(change[moving]) < 2 * max(quiet, before)):
        return None
    return onset - lag // 2
