"""Numbers as people read them."""

import math


def small(value: float | None) -> str:
    """An infidelity or a like share, to two digits: 0.12 or 3.4e-5."""
    if value is None or not math.isfinite(value):
        return "–"
    if not value or abs(value) >= 0.00995:
        return f"{value:.2g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def duration(seconds: float) -> str:
    for unit, size, up_to in (("ms", 1e-3, 0.9995), ("s", 1, 120), ("min", 60, 7200)):
        if seconds < up_to:
            return f"{seconds / size:.3g} {unit}" if seconds else "0 s"
    return f"{seconds / 3600:,.1f} h"
