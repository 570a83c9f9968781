"""A trace cut down to one step, or the reason why it shows no step response."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gsc_lab.errors import BadInput
from gsc_lab.model.edges import LONGEST_RESPONSE_NS
from gsc_lab.values import Floats
from measurements.step_responses.trace_edges import Stretch, find_step
from measurements.step_responses.trace_noise import (
    clipped_level,
    ends_in_a_corner,
    is_noisy,
    lasting_noise,
    row_noise,
)

log = logging.getLogger(__name__)

NO_STEP = "the values make no single step from one level to another."
FEWEST_JUDGED_ROWS = 20
"""A shorter table was written by hand, and is taken as it stands."""
_NOTABLE_DRIFT, _LARGEST_DRIFT = 0.01, 0.03
"""Of the step, in the last quarter of the time after the edge."""
_NOTABLE_ECHO = 0.2
_LARGEST_NOISE = 0.15
_SHORTEST_PLATEAU_IN_RISES = 1.2
_BLOCKS = 4
"""Their means show the drift. More would follow it more closely, but average less noise away."""
_STILL = 1e-3


def single_step(path: Path, time_ns: Floats, value: Floats, raw: bool) -> tuple[Floats, Floats]:
    """A flaw is refused in a ``raw`` trace. In a response that was prepared, it is a warning."""
    if value.size < FEWEST_JUDGED_ROWS:
        return time_ns, value
    stretch = find_step(time_ns, value, near_ns=None if raw else 0.0)
    if stretch is None:
        if raw:
            raise BadInput(f"{path}: {NO_STEP}")
        log.warning("%s: it swings back by more than half the step, or makes no step.", path)
        return time_ns, value
    kept = (time_ns >= stretch.first_ns) & (time_ns <= stretch.last_ns)
    if not raw and kept[0] and _reaches_1_only_later(value, kept):
        log.warning("%s: it jumps again on its way to 1. That is kept as a reflection.", path)
        return time_ns, value
    cause = None if kept.all() else "runs into a second edge"
    if np.ptp(time_ns[kept]) > LONGEST_RESPONSE_NS:
        if stretch.rise_ns > LONGEST_RESPONSE_NS / 10:
            raise BadInput(
                f"{path}: its edge takes {stretch.rise_ns:.3g} ns, which is no line's response. "
                "Record it with a faster time base, or give the right step_response.time_unit."
            )
        kept &= time_ns <= stretch.edge_ns + 0.8 * LONGEST_RESPONSE_NS
        cause = cause or (None if kept.all() else "is longer than a response may be")
    time_ns, value = time_ns[kept], value[kept]

    for flaw, is_grave in _flaws(time_ns, value, stretch, raw):
        if raw and is_grave:
            raise BadInput(f"{path}: {flaw}")
        log.warning("%s: %s", path, flaw)
    if cause:
        log.warning(
            "%s: the trace %s, so it is cut. The step at %.6g ns is used, from %.6g to %.6g ns.",
            *(path, cause, stretch.edge_ns, time_ns[0], time_ns[-1]),
        )
    return time_ns, value


def _flaws(
    time_ns: Floats, value: Floats, stretch: Stretch, raw: bool
) -> Iterator[tuple[str, bool]]:
    """Each with whether it leaves the response unknown."""
    plateau_ns = time_ns[-1] - stretch.edge_ns
    ending = "it ends" if stretch.last_ns == np.inf else "a second edge comes"
    unsettled = f"it has not settled when {ending}, {plateau_ns:.3g} ns after the edge"
    if plateau_ns < _SHORTEST_PLATEAU_IN_RISES * stretch.rise_ns:
        yield f"{unsettled}. Record a longer step.", True
        return
    height = float(abs(np.median(value[time_ns > stretch.edge_ns]) - value[0]) or np.ptp(value))
    if row_noise(value) > _LARGEST_NOISE * height:
        yield "its step is lost in noise. Average the trace on the scope.", True
    if not stretch.has_baseline and (raw or time_ns[0] > 0) and not _runs_from_0_to_1(value):
        yield "it starts on the edge, with no level before it. Record more of the baseline.", True
    if (level := clipped_level(value)) is not None:
        yield f"it is clipped at {level:g}. Record it with the whole step on the screen.", True
    elif raw and not _runs_from_0_to_1(value) and ends_in_a_corner(value):
        yield "its edge ends in a corner, as if it were clipped. Check the scope's range.", False
    if (drift := _final_drift(time_ns, value, plateau_ns / 4) / height) > _NOTABLE_DRIFT:
        moves = f"but still moves by {drift:.1%} of the step. Record a longer step, DC-coupled."
        yield f"{unsettled}, {moves}", drift > _LARGEST_DRIFT
    if stretch.largest_echo > _NOTABLE_ECHO:
        jumps = f"after the edge it jumps by about {stretch.largest_echo:.0%} of the step"
        yield f"{jumps}. That is kept as a reflection. Cut the file if it is a second edge.", False


def _runs_from_0_to_1(value: Floats) -> bool:
    return bool(value[0] == 0 and abs(value[-1] - 1) < 0.02)


def _reaches_1_only_later(value: Floats, kept: NDArray[np.bool_]) -> bool:
    """Whoever scaled such a table counted the later jump as a part of the response."""
    rests_at_1 = _runs_from_0_to_1(value) and np.ptp(value[-3:]) < _STILL
    returns = (value[~kept] < value[kept][-1] / 2).any()
    return bool(rests_at_1 and not returns and not _runs_from_0_to_1(value[kept]))


def _final_drift(time_ns: Floats, value: Floats, within_ns: float) -> float:
    """How far the trace moves in its last so many ns, beyond what noise explains."""
    from_ns = time_ns[-1] - within_ns
    rows = max(int(np.count_nonzero(time_ns >= from_ns)) // _BLOCKS, 1)
    evenly = np.interp(np.linspace(from_ns, time_ns[-1], _BLOCKS * rows), time_ns, value)
    means = evenly.reshape(_BLOCKS, rows).mean(axis=1)
    by_noise = 4 * lasting_noise(value) / rows**0.5 if is_noisy(value) else 0.0
    return float(max(np.ptp(means) - by_noise, 0) * _BLOCKS / (_BLOCKS - 1))
