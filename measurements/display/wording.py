"""Numbers as people read them."""

import math

_LONGEST_CELL = 28


def small(value: float | None) -> str:
    """An infidelity or a like share, to two digits: 0.12 or 3.4e-05."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.1e}" if 0 < abs(value) < 0.00995 else f"{value:#.2g}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def cell(value: str | float) -> str:
    if isinstance(value, str):
        return value if len(value) <= _LONGEST_CELL else f"{value[: _LONGEST_CELL - 1]}…"
    if isinstance(value, int):
        return count(value)
    if not math.isfinite(value):
        return "–"
    return f"{value:.2e}" if 0 < abs(value) < 1e-3 else f"{value:z.4f}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    if seconds < 7200:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:,.1f} h"
