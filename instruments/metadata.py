"""Settings that a stock driver has no parameter for. They live in its ``metadata``."""

import math

from qcodes.instrument import Instrument

from instruments.errors import StationError


def seconds_from_metadata(instrument: Instrument, key: str) -> float | None:
    value = instrument.metadata.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise StationError(
            f"{instrument.name}: the metadata {key} must be a positive number of seconds, "
            f"not {value!r}."
        )
    return float(value)
