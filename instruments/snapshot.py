"""A station's settings, small enough to store with every run."""

import logging
import math
from typing import Any

from qcodes.instrument import Instrument, InstrumentBase
from qcodes.parameters import ParameterBase
from qcodes.station import Station

log = logging.getLogger(__name__)


def compact_snapshot(station: Station) -> dict[str, Any]:
    """Each open instrument's driver, metadata and present values, as strict JSON's types."""
    instruments = {
        name: instrument_snapshot(component)
        for name, component in station.components.items()
        if isinstance(component, Instrument) and Instrument.is_valid(component)
    }
    return {"instruments": instruments}


def instrument_snapshot(instrument: Instrument) -> dict[str, Any]:
    """Reading ends at the first failure, so that a dead instrument costs one time-out."""
    values: dict[str, Any] = {}
    snapshot = {
        "driver": f"{type(instrument).__module__}.{type(instrument).__qualname__}",
        "metadata": _plain(instrument.metadata),
        "parameters": values,
    }
    for name, parameter in _parameters(instrument).items():
        try:
            values[name] = _value(parameter)
        except Exception as error:  # noqa: BLE001  Drivers raise anything.
            log.warning("The snapshot of %s ends at %s: %s", instrument.name, name, error)
            return snapshot | {"unread_from": name}
    return snapshot


def _value(parameter: ParameterBase) -> Any:
    # Through the parameter's own snapshot, which knows when reading would start a measurement.
    return _plain(parameter.snapshot(update=True)["value"])


def _parameters(module: InstrumentBase, prefix: str = "") -> dict[str, ParameterBase]:
    found = {
        prefix + name: parameter
        for name, parameter in module.parameters.items()
        if parameter.gettable and parameter.snapshot_value and not parameter.snapshot_exclude
    }
    for name, submodule in module.instrument_modules.items():
        found |= _parameters(submodule, f"{prefix}{name}.")
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    return value if value is None or isinstance(value, int) else str(value)
