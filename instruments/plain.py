"""Whatever a driver returns, as the types of strict JSON."""

import dataclasses
import enum
import math
import numbers
from collections.abc import Collection, Mapping, Set
from decimal import Decimal
from typing import Any

import numpy as np

_MOST_ITEMS = 10_000
"""More is a measured trace rather than a setting, and only its size is kept."""
_DEEPEST = 32
"""Deeper than any setting is nested, and well within Python's recursion limit."""


def plain(value: Any, parents: tuple[int, ...] = ()) -> Any:
    """Numbers stay numbers. JSON has none for ``nan`` and ``inf``, so those become text."""
    if id(value) in parents or len(parents) > _DEEPEST:
        return "..."
    parents = (*parents, id(value))
    if isinstance(value, enum.Enum):
        return plain(value.value, parents)
    if isinstance(value, np.ndarray):
        if value.size > _MOST_ITEMS:
            return {"shape": list(value.shape), "dtype": str(value.dtype)}
        return plain((value.astype(str) if value.dtype.kind in "mM" else value).tolist(), parents)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(plain(key, parents)): plain(item, parents) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str | bytes | bytearray):
        if len(value) > _MOST_ITEMS:
            return {"shape": [len(value)]}
        items = sorted(value, key=repr) if isinstance(value, Set) else value
        return [plain(item, parents) for item in items]
    return _scalar(value)


def _scalar(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # NumPy counts a time span as an integer, which would lose its unit.
    if isinstance(value, np.timedelta64):
        return str(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        number = float(value)
        return number if math.isfinite(number) else str(number)
    if isinstance(value, numbers.Complex):
        # As QCoDeS's own snapshots have it.
        return {"__dtype__": "complex", "re": _scalar(value.real), "im": _scalar(value.imag)}
    if isinstance(value, bytes | bytearray):
        return value.decode("utf-8", "backslashreplace")
    return str(value)
