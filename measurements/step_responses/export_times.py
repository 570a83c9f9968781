"""The time axis of an oscilloscope's export: its unit, and the digits that the file lost."""

import logging
import re

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.numbers import parse_number
from gsc_lab.values import Floats
from measurements.step_responses.export_headings import (
    NS_PER_UNIT,
    has_a_factor,
    names_a_channel,
    time_unit_in,
    without_unit,
)
from measurements.step_responses.export_layout import Export

log = logging.getLogger(__name__)

_UNIT_NAMES = ("horizontalunits", "xunits", "xunit", "hunit", "timeunits", "timeunit")
_START_NAMES = ("xorg", "xorigin", "t0", "hoffset", "start")
_INTERVAL_NAMES = (
    *("increment", "xinc", "xincrement", "tinc", "hresolution"),
    *("sampleinterval", "samplingperiod", "timeinterval"),
)
_ONLY_SECONDS_BELOW = 1e-6
"""Rows closer than this would be less than 1 ps apart in µs, and closer still in ns."""


def times_ns(
    export: Export, column: int | None, rows: slice, unit: str | None, interval_ns: float | None
) -> Floats:
    """From ``column``, or from the preamble if there is none. The card's values come first."""
    if column is None or interval_ns is not None:
        interval_ns = interval_ns or _setting_ns(export, _INTERVAL_NAMES)
        if not interval_ns or interval_ns < 0:
            raise BadInput(
                f"{export.path}: it has no column of times, and does not say how far apart its "
                "rows are. Write step_response: {file: NAME, align: true, sample_interval_ns: 0.1}"
                ", with your scope's value."
            )
        start_ns = _setting_ns(export, _START_NAMES) or 0.0
        return start_ns + interval_ns * np.arange(len(export.rows))[rows]
    times = _rising(export, export.numbers(column)[rows], export.lines[rows])
    stated = _stated_unit(export, column)
    if stated and not unit and any(map(has_a_factor, heading := export.headings(column)[:1])):
        raise BadInput(
            f"{export.path}: the heading {heading[0]!r} holds a factor. Give step_response."
            "time_unit if that makes a whole unit, or else step_response.sample_interval_ns."
        )
    if unit and stated and unit != stated:
        log.warning("%s: its times are marked %s, and read as %s.", export.path, stated, unit)
    return times * NS_PER_UNIT[unit or stated or _implied_unit(export, column, times)]


def _stated_unit(export: Export, column: int) -> str | None:
    # The heading comes first, since Siglent's preamble gives the unit on the screen.
    settings = export.settings()
    labels = [*export.headings(column)[:1], *(settings.get(name, "") for name in _UNIT_NAMES)]
    return next(filter(None, map(time_unit_in, labels)), None)


def _implied_unit(export: Export, column: int, times: Floats) -> str:
    """Scopes that name no unit write seconds. Other programs might write anything."""
    pair = [*export.headings(column)[:1], *export.headings(column + 1)[:1]]
    from_a_scope = len(pair) == 2 and (names_a_channel(without_unit(pair[1])) or pair[1] == "Ampl")
    interval = np.median(np.diff(times))
    if interval < _ONLY_SECONDS_BELOW or (from_a_scope and interval < 1e-4):
        return "s"
    raise BadInput(
        f"{export.path}: it does not say in what unit its times run from {times[0]:g} to "
        f"{times[-1]:g}. Write step_response: {{file: NAME, align: true, time_unit: ns}}, with one "
        f"of {', '.join(NS_PER_UNIT)}."
    )


def _setting_ns(export: Export, names: tuple[str, ...]) -> float | None:
    settings = export.settings()
    for text in (settings[name] for name in names if name in settings):
        number = parse_number(re.sub(r"\s*[^\W\d]+$", "", text))
        if number is not None:
            return number * NS_PER_UNIT[time_unit_in(text) or "s"]
    return None


def _rising(export: Export, times: Floats, lines: list[int]) -> Floats:
    """Evenly spaced times that were printed with too few digits are spaced evenly again."""
    if (missing := np.flatnonzero(~np.isfinite(times))).size:
        raise BadInput(f"{export.path}, line {lines[missing[0]]}: the time is missing.")
    steps, numbers = np.diff(times), np.arange(times.size)
    # Rounding makes many uneven steps, and a gap in the record only one.
    last_digit = np.sort(steps)[-min(5, steps.size)] - steps.min()
    if steps.min() >= 0 and last_digit > 1e-3 * steps.mean():
        even = np.polynomial.Polynomial.fit(numbers, times, 1)(numbers)
        if np.abs(even - times).max() < last_digit:
            return even
    if (backwards := np.flatnonzero(steps <= 0)).size:
        row = backwards[0] + 1
        raise BadInput(
            f"{export.path}, line {lines[row]}: the times must rise, but {times[row]:g} follows "
            f"{times[row - 1]:g}. Export one acquisition, not a sequence of segments."
        )
    return times
