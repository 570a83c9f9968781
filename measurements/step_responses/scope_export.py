"""One channel against time, from an oscilloscope's CSV export."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.plausible import Plausible
from gsc_lab.values import Floats, Frozen
from measurements.step_responses import export_headings as headings
from measurements.step_responses.export_layout import Export, find_layout
from measurements.step_responses.export_times import times_ns

_OVER_RANGE = 1e30
"""Some scopes write 9.9e37 for a value beyond the screen."""


class TraceChoices(Frozen):
    """What the card says where an export leaves it open."""

    channel: str | None = None
    time_unit: headings.TimeUnit | None = None
    sample_interval_ns: Annotated[float, Plausible(1e-5, 1e3, "ns", 0.1)] | None = None


def read_export(path: Path, text: str, choices: TraceChoices) -> tuple[Floats, Floats]:
    """The rising times in ns, and the values in the file's own unit."""
    export = find_layout(path, text)
    _require_a_heading_for_each_column(export)
    clocks = _time_columns(export)
    column = _chosen(export, _channels(export, clocks), choices.channel)
    clock = max((at for at in clocks if at < column), default=min(clocks, default=None))
    value = export.numbers(column)
    # A channel's record may begin later, or end sooner, than the screen.
    filled = np.flatnonzero(~np.isnan(value))
    rows = slice(filled[0], filled[-1] + 1)
    if (bad := np.flatnonzero(~(np.abs(value[rows]) < _OVER_RANGE))).size:
        row = filled[0] + bad[0]
        cause = (
            "the value is missing."
            if np.isnan(value[row])
            else "the trace is clipped. Record it again with the whole step on the screen."
        )
        raise BadInput(f"{path}, line {export.lines[row]}: {cause}")
    if filled.size < 2:
        raise BadInput(f"{path}: a trace needs more than one row.")
    return times_ns(export, clock, rows, choices.time_unit, choices.sample_interval_ns), value[rows]


def _require_a_heading_for_each_column(export: Export) -> None:
    last = [cell for cell in export.above[-1] if cell] if export.above else []
    if export.delimiter == "," and 2 <= len(last) <= len(export.columns) / 2:
        raise BadInput(
            f"{export.path}, line {export.lines[0]}: {len(export.columns)} values under "
            f"{len(last)} headings. Decimal commas need semicolons between the columns."
        )


def _time_columns(export: Export) -> list[int]:
    """Several, where each channel comes with times of its own."""
    labelled = [
        column
        for column in export.columns
        if not _counts_rows(export, column) and headings.means_time(_name(export, column, True))
    ]
    if labelled or len(export.columns) == 1:
        return labelled
    leading = [at for at in export.columns if at - 1 not in export.columns]
    return [at for at in leading if not _counts_rows(export, at) and _mostly_rises(export, at)]


def _counts_rows(export: Export, column: int) -> bool:
    labels = export.headings(column)
    if labels and headings.means_row_number(labels[0]):
        return True
    # Data-frame libraries leave the heading of their index empty.
    unlabelled = labels[:1] == [""] and any(export.headings(at)[0] for at in export.columns)
    return unlabelled and bool((np.diff(export.numbers(column)) == 1).all())


def _mostly_rises(export: Export, column: int) -> bool:
    steps = np.diff(export.numbers(column))
    return bool((steps > 0).sum() > 10 * (steps < 0).sum() + (steps == 0).sum() / 1000)


def _name(export: Export, column: int, may_be_time: bool = False) -> str:
    """The heading, which stands one row higher where the last row holds the units."""
    for label in export.headings(column):
        if not headings.is_only_a_unit(label) or (may_be_time and headings.time_unit_in(label)):
            return label
    return ""


def _channels(export: Export, clocks: list[int]) -> dict[str, int]:
    columns = [
        column
        for column in export.columns
        if column not in clocks
        and not _counts_rows(export, column)
        and not re.search("peak.?detect", _name(export, column), re.IGNORECASE)
    ]
    cells = (cell for row in export.above + export.beside for cell in row)
    in_preamble = list(dict.fromkeys(filter(headings.names_a_channel, cells)))
    in_headings = [headings.without_unit(_name(export, column)) for column in columns]
    named = any(map(headings.names_a_channel, in_headings))
    for names in (in_headings,) if named else (in_preamble, in_headings):
        if all(names) and len(names) == len(set(map(headings.channel_key, names))) == len(columns):
            return dict(zip(names, columns, strict=True))
    return {str(number): column for number, column in enumerate(columns, start=1)}


def _chosen(export: Export, channels: dict[str, int], wanted: str | None) -> int:
    if not channels:
        raise BadInput(f"{export.path}: it holds times, but no column of values.")
    if wanted is None:
        tidy = [at for at in channels.values() if export.headings(at)[:1] == ["value"]]
        if len(channels) == 1 or len(tidy) == 1:
            return (tidy or list(channels.values()))[0]
        raise BadInput(
            f"{export.path}: it holds the channels {', '.join(channels)}. Say which is the step, "
            f"as in step_response: {{file: NAME, align: true, channel: {next(iter(channels))}}}."
        )
    for name, column in channels.items():
        if headings.channel_key(name) == headings.channel_key(wanted):
            return column
    raise BadInput(f"{export.path}: there is no channel {wanted}. It holds {', '.join(channels)}.")
