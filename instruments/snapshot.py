"""A station's settings, small enough to store with every run."""

import logging
from collections.abc import Iterator
from typing import Any

import pyvisa
from qcodes.instrument import (
    ChannelTuple,
    Instrument,
    InstrumentBase,
    IPInstrument,
    VisaInstrument,
)
from qcodes.parameters import ParameterBase
from qcodes.station import Station

from instruments.plain import plain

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
    """A parameter that cannot be read is listed under ``unread``, with the cause.

    Reading ends only once the connection is dead, since each further try would cost a time-out.
    """
    values: dict[str, Any] = {}
    snapshot = {
        "driver": f"{type(instrument).__module__}.{type(instrument).__qualname__}",
        "metadata": plain(instrument.metadata),
        "parameters": values,
    }
    unanswered = 0
    for name, parameter in _parameters(instrument, "", {id(instrument)}):
        if name == "IDN" and _would_ask_in_vain(instrument, parameter):
            continue
        try:
            # The parameter's own snapshot knows when reading would start a measurement, and
            # ``True`` means the same to every supported QCoDeS.
            values[name] = plain(parameter.snapshot(update=True)["value"])
            unanswered = 0
        except Exception as error:  # noqa: BLE001  Drivers raise anything.
            log.warning("The snapshot of %s lacks %s: %r", instrument.name, name, error)
            snapshot.setdefault("unread", {})[name] = repr(error)
            unanswered += isinstance(error, pyvisa.Error | OSError) or _is_labones(error)
            if unanswered > 1 and _is_cut_off(instrument):
                return snapshot | {"unread_from": name}
    return snapshot


def as_qcodes_snapshot(name: str, compact: dict[str, Any]) -> dict[str, Any]:
    """An ``instrument_snapshot``, nested as QCoDeS's own tools and plottr expect."""
    whole = {"name": name, "__class__": compact["driver"], "metadata": compact["metadata"]}
    for dotted, value in compact["parameters"].items():
        module, (*path, last) = whole, dotted.split(".")
        for part in path:
            module = module.setdefault("submodules", {}).setdefault(part, {"name": part})
        module.setdefault("parameters", {})[last] = {"name": last, "value": value}
    return whole


def _would_ask_in_vain(instrument: Instrument, identity: ParameterBase) -> bool:
    """QCoDeS asks even a class with no connection who it is, and then logs a traceback."""
    is_stock = getattr(identity.get_raw, "exec_function", None) == instrument.get_idn
    return is_stock and all(
        getattr(getattr(instrument, name), "__func__", None) is getattr(Instrument, name)
        for name in ("get_idn", "ask", "ask_raw")
    )


def _is_labones(thing: object) -> bool:
    return type(thing).__module__.startswith("zhinst.")


def _is_cut_off(instrument: Instrument) -> bool:
    """An instrument also stays silent when it is asked about an option that it lacks."""
    if not (isinstance(instrument, VisaInstrument | IPInstrument) or _is_labones(instrument)):
        return False
    try:
        return not instrument.get_idn().get("vendor")
    except Exception:  # noqa: BLE001
        return True


def _parameters(
    module: InstrumentBase, prefix: str, seen: set[int]
) -> Iterator[tuple[str, ParameterBase]]:
    for name, parameter in module.parameters.items():
        has_value = parameter.gettable or parameter.cache.timestamp is not None
        if has_value and parameter.snapshot_value and not parameter.snapshot_exclude:
            yield prefix + name, parameter
    for name, submodule in _submodules(module, seen):
        if id(submodule) not in seen:
            seen.add(id(submodule))
            yield from _parameters(submodule, f"{prefix}{name}.", seen)


def _submodules(module: InstrumentBase, seen: set[int]) -> Iterator[tuple[str, InstrumentBase]]:
    """Channel lists come last, so that a channel with a name of its own goes by that."""
    yield from module.instrument_modules.items()
    for name, channels in module.submodules.items():
        if isinstance(channels, ChannelTuple):
            unseen = [channel for channel in channels if id(channel) not in seen]
            if unseen and _is_snapshotable(channels):
                yield from ((f"{name}.{channel.short_name}", channel) for channel in unseen)


def _is_snapshotable(channels: ChannelTuple[Any]) -> bool:
    try:
        return channels.snapshot(update=False)["snapshotable"]
    except Exception:  # noqa: BLE001  Only a list that is snapshotable asks its channels.
        return True
