"""The range in which a number makes sense, and the unit in which one outside it was meant.

Pydantic's limits say what the code can handle, and hold for stored cards too. A plausible range
is held only against new input, so narrowing one never locks an archive.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gsc_lab.errors import BadInput
from gsc_lab.values import Floats

_SIZES = (
    {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12},
    {"V": 1.0, "mV": 1e-3, "µV": 1e-6},
    {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    {"T": 1.0, "mT": 1e-3, "µT": 1e-6},
    {"rad/ns": 1.0, "MHz": 2e-3 * math.pi, "Hz": 2e-9 * math.pi, "rad/s": 1e-9},
    {"V²/Hz": 1.0, "mV²/Hz": 1e-6, "µV²/Hz": 1e-12, "nV²/Hz": 1e-18},
    {"V/√Hz": 1.0, "mV/√Hz": 1e-3, "µV/√Hz": 1e-6, "nV/√Hz": 1e-9},
    {"V/√s": 1.0, "mV/√s": 1e-3, "µV/√s": 1e-6},
    {"": 1.0, "per cent": 1e-2},
)
"""Units of one quantity, each with its size."""
_NEAR, _FAR = 0.7, 2.0
"""In decades from the usual size."""


@dataclass(frozen=True)
class Plausible:
    """For all numbers of one key: ``Annotated[Triple, Plausible(-100, 100, "rad/ns", 7)]``."""

    lowest: float
    highest: float
    unit: str = ""
    usual: float | None = None
    """A typical size of the largest number. Without it, no other unit is suggested."""
    deferred: bool = False
    """Whether the card still loads, so that ``check`` can name this beside all other problems."""

    @staticmethod
    def of(field: FieldInfo) -> "Plausible | None":
        return next(_ranges_in([*field.metadata, field.annotation]), None)

    def objection(self, value: Any) -> str | None:
        """Why the value is refused."""
        numbers = _numbers(value)
        if self._holds(numbers):
            return None
        span = f"{self.lowest:g} to {self.highest:g} {self.unit}".rstrip()
        return f"The plausible range is {span}.{self._other_unit(numbers, _FAR + 1)}"

    def doubt(self, value: Any) -> str | None:
        """For a value in the range that is far from the usual, and near it in another unit."""
        numbers = _numbers(value)
        if self._decades_off(numbers) < _FAR or not (other := self._other_unit(numbers, _NEAR)):
            return None
        return f"That is unusual{f' for a value in {self.unit}' if self.unit else ''}.{other}"

    def _holds(self, numbers: Floats) -> bool:
        return bool(((self.lowest <= numbers) & (numbers <= self.highest)).all())

    def _decades_off(self, numbers: Floats) -> float:
        size = np.abs(numbers).max(initial=0)
        return abs(math.log10(size) - math.log10(self.usual)) if size and self.usual else math.inf

    def _other_unit(self, numbers: Floats, within_decades: float) -> str:
        sizes = next((sizes for sizes in _SIZES if self.unit in sizes), {})
        with np.errstate(over="ignore"):
            meant = {unit: numbers * (size / sizes[self.unit]) for unit, size in sizes.items()}
        off = {unit: self._decades_off(x) for unit, x in meant.items() if self._holds(x)}
        if min(off.values(), default=math.inf) > within_decades:
            return ""
        unit = min(off, key=off.__getitem__)
        written = ", ".join(f"{number:.6g}" for number in meant[unit])
        return f" Is it in {unit}? Then write {written if numbers.size == 1 else f'[{written}]'}."


def require_plausible(settings: BaseModel) -> None:
    """For settings that were made in Python. Those read from a file are checked line by line."""
    if found := implausible(settings):
        raise BadInput("\n".join(found.values()))


def implausible(settings: BaseModel, prefix: str = "") -> dict[str, str]:
    """By dotted key, a sentence on each number that is out of its range."""
    found = {}
    for name, field in type(settings).model_fields.items():
        key, value, plausible = prefix + name, getattr(settings, name), Plausible.of(field)
        if plausible and (objection := plausible.objection(value)):
            found[key] = (
                f"{key} is {f'{value:g}' if isinstance(value, float) else value}. {objection}"
            )
        if isinstance(value, BaseModel):
            found |= implausible(value, f"{key}.")
        for index, part in enumerate(value if isinstance(value, tuple) else ()):
            if isinstance(part, BaseModel):
                found |= implausible(part, f"{key}[{index}].")
    return found


def _ranges_in(annotations: Any) -> Iterator[Plausible]:
    for annotation in annotations:
        if isinstance(annotation, Plausible):
            yield annotation
        yield from _ranges_in(get_args(annotation))


def _numbers(value: Any) -> Floats:
    if isinstance(value, list | tuple):
        return np.array([number for part in value for number in _numbers(part)])
    return np.array([value] if isinstance(value, int | float) else [], dtype=float)
