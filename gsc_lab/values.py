"""Types that the whole package shares."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Integers: TypeAlias = NDArray[np.integer]
Triple: TypeAlias = tuple[float, float, float]

PAIRS = ("12", "23", "34")
"""Of neighbouring dots. Each has a detuning, an exchange and a gradient."""
QUBITS = slice(0, 3, 2)
"""Of three detunings or gradients, those within the two qubits."""

Pulse: TypeAlias = Floats
"""Detunings 12, 23 and 34 in mV, shape (samples, 3), the idle samples at the end included."""

Pulses: TypeAlias = Mapping[str, Pulse]
"""A pulse for each gate name."""

_MOST_SHOWN = 8


class Stored(NamedTuple):
    """How an archive holds a field: ``Annotated[Floats, Stored("qubit", "V", "Levels")]``.

    The name in the file is part of the archive's format, so a field that is renamed keeps it.
    """

    dimensions: str
    units: str
    """"1" for a pure number, and empty for text."""
    meaning: str
    name: str = ""
    """If it is not the field's."""


class Frozen(BaseModel):
    """Base of everything that users write in a file: immutable, finite, no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only what differs from the defaults, and no long list."""
        for name, value in self:
            if value != type(self).model_fields[name].default:
                is_long = isinstance(value, tuple) and len(value) > _MOST_SHOWN
                yield name, _Verbatim(f"<{len(value)} values>") if is_long else value


class Brief:
    """For a dataclass with ``repr=False``: numbers in full, and all that is larger by its kind."""

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(getattr(self, name))}" for name in self.__dataclass_fields__)  # type: ignore[attr-defined]
        return f"{type(self).__name__}({', '.join(shown)})"


class _Verbatim(str):
    __repr__ = str.__str__


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array {'×'.join(map(str, value.shape))}>"
    if isinstance(value, float):
        return f"{value:.3g}"
    if isinstance(value, str | int | None):
        return reprlib.repr(value)
    if isinstance(value, Mapping):
        return f"<{', '.join(map(str, value)) or 'empty'}>"
    if isinstance(value, list | tuple):
        return f"<{len(value)} values>"
    return f"<{type(value).__name__}>"
