"""Settings that a stock driver has no parameter for. They live in its ``metadata``."""

import math

from qcodes.instrument import Instrument

from instruments.errors import StationError


def is_positive(value: object) -> bool:
    """Whether it is a finite number above 0. YAML's true is no number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf


def seconds_from_metadata(instrument: Instrument, key: str) -> float | None:
    value = instrument.metadata.get(key)
    if value is None:
        return None
    if not is_positive(value):
        raise StationError(
            f"{instrument.name}: the metadata {key} must be a positive number of seconds, "
            f"not {value!r}."
        )
    return float(value)
