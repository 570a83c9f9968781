"""Types that the whole package shares."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Integers: TypeAlias = NDArray[np.integer]
Triple: TypeAlias = tuple[float, float, float]

QUBITS = slice(0, 3, 2)
"""Of three detunings or gradients, those within the two qubits."""

Pulse: TypeAlias = Floats
"""Detunings 12, 23 and 34 in mV, shape (samples, 3), the idle samples at the end included."""

Pulses: TypeAlias = Mapping[str, Pulse]
"""A pulse for each gate name."""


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
