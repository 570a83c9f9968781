"""Response files: how a line answers a step, tidy or straight from an oscilloscope."""

import logging
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.table import MAX_LINES, has_header, parse_table
from gsc_lab.files.text import read_text
from gsc_lab.model.edges import (
    LEVEL_TOLERANCE,
    LONGEST_RESPONSE_NS,
    StepResponse,
    crossing,
    edge_of,
)
from gsc_lab.values import Floats
from measurements.step_responses.scope_export import TraceChoices, read_export
from measurements.step_responses.single_step import NO_STEP, single_step
from measurements.step_responses.trace_smoothing import smoothed

log = logging.getLogger(__name__)

COLUMNS = ("time_ns", "value")
MAX_BYTES = 100_000_000
_MOST_KEPT_ROWS = 100_000
_MOST_KEPT_RAW_ROWS = 5_000
"""A longer trace is smoothed and thinned. More rows keep more detail, but slow every shot."""
_ROWS_PER_RISE, _ROWS_PER_E_FOLD, _FLAT_UNTIL_NS = 50, 500, 100.0
"""What is kept of a longer trace: in its edge, in its tail, and of a plateau that is flat."""
_MIN_DURATION_NS = 0.01
"""A shorter table most likely has its times in a larger unit than ns."""
_MAX_DEAD_TIME_NS = 5.0
_SLOWEST_LIKELY_RISE_NS = 100.0
_ALIGN = "For a raw trace, write step_response: {file: NAME, align: true}."


def read_response(
    path: Path, align: bool = False, choices: TraceChoices | None = None
) -> StepResponse:
    """The response from time 0 on, scaled to run from 0 to 1.

    With ``align``, the trace is smoothed, and time 0 is moved to the foot of its edge.
    """
    time, value = _read_trace(Path(path), choices or TraceChoices())
    span_ns = time[-1] - time[0]
    if span_ns < _MIN_DURATION_NS or (span_ns > LONGEST_RESPONSE_NS and not align):
        raise BadInput(
            f"{path}: the rows span {span_ns:g} ns, outside the limits of {_MIN_DURATION_NS:g} to "
            f"{LONGEST_RESPONSE_NS:,g} ns. Are the times in nanoseconds, or in the unit that the "
            f"file names? If not, give step_response.time_unit. {_ALIGN}"
        )
    time, value = single_step(path, time, value, raw=align)
    is_long = value.size > (_MOST_KEPT_RAW_ROWS if align else _MOST_KEPT_ROWS)
    if align or is_long:
        value = smoothed(time, value)
    if align:
        # The first row is a noisy baseline, but good enough to find the rows before the edge.
        rough = time - _foot_of_edge(time, _scaled(path, value, value[:1]))
        time = time - _foot_of_edge(time, _scaled(path, value, _before_edge(rough, value)))
    else:
        if 0 < time[0] <= _MAX_DEAD_TIME_NS and abs(value[-1] - 1) <= LEVEL_TOLERANCE:
            # Already scaled, and listed from a point on the edge.
            time, value = np.append(0.0, time), np.append(0.0, value)
        _require_edge_at_zero(path, time, _scaled(path, value, value[:1]))

    value = _scaled(path, value, _before_edge(time, value))
    after = (time > 0) & (time <= LONGEST_RESPONSE_NS)
    if not after.any():
        raise BadInput(f"{path}: its rows are too far apart to show an edge. Check their unit.")
    time, value = _thinned(time[after], value[after]) if is_long else (time[after], value[after])
    response = StepResponse(time_ns=(0.0, *time.tolist()), value=(0.0, *value[:-1].tolist(), 1.0))
    if (rise_ns := edge_of(response)[1]) > _SLOWEST_LIKELY_RISE_NS:
        log.warning("%s: the edge takes %.3g ns. Check the unit of its times.", path, rise_ns)
    return response


def _read_trace(path: Path, choices: TraceChoices) -> tuple[Floats, Floats]:
    text = read_text(path, MAX_BYTES)
    has_choices = any(getattr(choices, name) is not None for name in TraceChoices.model_fields)
    if has_choices or text.count("\n") > MAX_LINES or not has_header(text, COLUMNS):
        return read_export(path, text, choices)
    table = parse_table(path, text, COLUMNS, MAX_LINES)
    time, value = table.values.T
    if (backwards := np.flatnonzero(np.diff(time) <= 0)).size:
        row = backwards[0] + 1
        raise BadInput(
            f"{path}, line {table.lines[row]}: time_ns must rise from row to row, "
            f"but {time[row]:g} follows {time[row - 1]:g}."
        )
    return time, value


def _thinned(time: Floats, value: Floats) -> tuple[Floats, Floats]:
    """Rows that lie further apart as time goes on, since every shot is filtered with them."""
    moving_ns = time[np.flatnonzero(np.abs(value - value[-1]) > 1e-9).max(initial=0)]
    end = np.searchsorted(time, max(2 * moving_ns, _FLAT_UNTIL_NS))
    finest_ns = max(crossing(time, value, 0.5), time[0]) / _ROWS_PER_RISE
    places = _ROWS_PER_E_FOLD * np.log1p(time[:end] / (_ROWS_PER_E_FOLD * finest_ns))
    kept = np.union1d(np.unique(places.astype(int), return_index=True)[1], min(end, time.size - 1))
    return time[kept], value[kept]


def _before_edge(time: Floats, value: Floats) -> Floats:
    return value[time < 0] if time[0] < 0 else value[:1]


def _scaled(path: Path, value: Floats, before_edge: Floats) -> Floats:
    last_rows = value[-max(len(value) // 20, 1) :]
    changes = np.diff(last_rows)
    # Noise is averaged away, but a smooth tail is nearest to its level in the very last row.
    smooth = (changes >= 0).all() or (changes <= 0).all()
    is_scaled = (value[-3:] == 1).all()
    start, end = np.median(before_edge), last_rows[-1] if smooth or is_scaled else last_rows.mean()
    if abs(end - start) <= np.ptp(value) / 3:
        raise BadInput(f"{path}: {NO_STEP}")
    return (value - start) / (end - start)


def _foot_of_edge(time: Floats, value: Floats) -> float:
    # The foot itself is lost in noise, so it is put where a four-pole edge would have it.
    start = crossing(time, value, 0.1)
    return start - 0.9 * (crossing(time, value, 0.5) - start)


def _require_edge_at_zero(path: Path, time: Floats, value: Floats) -> None:
    start = crossing(time, value, 0.1)
    latest = max(_MAX_DEAD_TIME_NS, 3 * (crossing(time, value, 0.5) - start))
    # With no rows between, a step from time 0 on also seems to start before it.
    early = start < 0 and value[time <= 0][-1] > 0.1
    if early or start > latest or time[-1] <= 0:
        raise BadInput(f"{path}: the edge starts at {start:.3g} ns, not at time 0. {_ALIGN}")
