"""Response files: how a line answers a step, tidy or straight from an oscilloscope."""

from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.table import read_table
from gsc_lab.model.edges import LEVEL_TOLERANCE, LONGEST_RESPONSE_NS, StepResponse, crossing
from gsc_lab.values import Floats

COLUMNS = ("time_ns", "value")
MAX_ROWS = 100_000
_MIN_DURATION_NS = 0.01
_MAX_DEAD_TIME_NS = 5.0
_ALIGN = "For a raw trace, write step_response: {file: NAME, align: true}."


def read_response(path: Path, align: bool = False) -> StepResponse:
    """The response from time 0 on, scaled to run from 0 to 1.

    With ``align``, time 0 is moved to the foot of the edge, wherever that is in the trace.
    """
    table = read_table(Path(path), COLUMNS, MAX_ROWS)
    time, value = table.values.T
    if (backwards := np.flatnonzero(np.diff(time) <= 0)).size:
        row = backwards[0] + 1
        raise BadInput(
            f"{path}, line {table.lines[row]}: time_ns must rise from row to row, "
            f"but {time[row]:g} follows {time[row - 1]:g}."
        )
    if not _MIN_DURATION_NS <= time[-1] - time[0] <= LONGEST_RESPONSE_NS:
        raise BadInput(
            f"{path}: the rows span {time[-1] - time[0]:g} ns, outside the limits of "
            f"{_MIN_DURATION_NS:g} to {LONGEST_RESPONSE_NS:,g} ns. Is time_ns in nanoseconds?"
        )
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
    return StepResponse(
        time_ns=(0.0, *time[after].tolist()), value=(0.0, *value[after][:-1].tolist(), 1.0)
    )


def _before_edge(time: Floats, value: Floats) -> Floats:
    return value[time < 0] if time[0] < 0 else value[:1]


def _scaled(path: Path, value: Floats, before_edge: Floats) -> Floats:
    last_rows = value[-max(len(value) // 20, 1) :]
    changes = np.diff(last_rows)
    # Noise is averaged away, but a smooth tail is nearest to its level in the very last row.
    smooth = (changes >= 0).all() or (changes <= 0).all()
    start, end = np.median(before_edge), last_rows[-1] if smooth else last_rows.mean()
    if abs(end - start) <= np.ptp(value) / 3:
        raise BadInput(f"{path}: the values make no single step from one level to another.")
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
