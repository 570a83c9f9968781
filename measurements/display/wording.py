"""Numbers as people read them."""

import math

_LONGEST_CELL = 28


def small(value: float | None) -> str:
    """An infidelity or a like share, to two digits: 0.12 or 3.4e-05."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.1e}" if 0 < abs(value) < 0.00995 else f"{value:#.2g}"


def with_error(value: float, error: float) -> str:
    """Such as (3.1 ± 0.3)e-03, down to the error's first digit, or its second after a 1."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return small(value)
    power = math.floor(math.log10(max(abs(value), error)))
    digits = max(1, power - math.floor(math.log10(error / 2)))
    return f"({value / 10**power:z.{digits}f} ± {error / 10**power:.{digits}f})e{power:+03d}"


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


def rough_duration(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 120 else duration(seconds)
