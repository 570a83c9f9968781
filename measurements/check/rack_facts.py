"""What can be known of the AWG and the digitiser without opening them."""

import importlib
from dataclasses import dataclass
from typing import Any

from gsc_lab.errors import BadInput
from instruments.awg import AwgLimits
from instruments.models import AWG_LIMITS
from measurements.card import Card, StationSettings, station_text

_STOCK_DIGITISER_RATE_HZ = 100e6
_STOCK_AWGS = {"TektronixAWG5014": "AWG5014C", "TektronixAWG5208": "AWG5208"}
_STOCK_DIGITISER = "AlazarTechATS9440"


@dataclass(frozen=True)
class RackFacts:
    awg_limits: AwgLimits
    digitiser_rate_hz: float | None = _STOCK_DIGITISER_RATE_HZ
    """None if only the open digitiser can tell."""
    rearm_time_s: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Entry:
    where: str
    keys: dict[str, Any]


def rack_facts(card: Card) -> RackFacts:
    """The station's driver classes are imported, but none is called."""
    if card.station is None:
        return RackFacts(AWG_LIMITS[card.simulator.awg])
    awg, digitiser = _entries(card.station)
    warnings = []
    if (card.wiring, card.operating_points) == (Card().wiring, Card().operating_points):
        warnings.append(
            "wiring and operating_points are the defaults, which describe no real chip."
        )
    stock = _stock_driver(awg, "AWG", list(_STOCK_AWGS), contract_method="upload")
    model = _STOCK_AWGS[stock] if stock else card.simulator.awg
    if not stock:
        warnings.append(f"Only the open AWG knows its limits. Those of an {model} are assumed.")
    elif "::" not in str(address := _find(awg, "address") or _find(awg, "init", "address")):
        if address is None:
            raise BadInput(f"{awg.where} needs its VISA address.")
        warnings.append(f"{awg.where}: {address!r} is no VISA address, unless it is an alias.")
    is_stock = _stock_driver(digitiser, "digitiser", [_STOCK_DIGITISER], contract_method="record")
    rate_hz = _rate_hz(digitiser) if is_stock else None
    if rate_hz is None:
        warnings.append("Whether the digitiser can take these records shows only once it is open.")
    rearm_time_s = _positive(digitiser, "init", "metadata", "rearm_time_s")
    return RackFacts(AWG_LIMITS[model], rate_hz, rearm_time_s, tuple(warnings))


def _entries(station: StationSettings) -> list[_Entry]:
    # This imports QCoDeS, for which a dry run's check need not wait.
    from instruments.station import station_entries

    names = station.awg, station.digitiser
    entries = station_entries(station.file, *names, station_text(station.file))
    return [_Entry(f"{station.file}: {name}", entries[name]) for name in names]


def _stock_driver(entry: _Entry, role: str, stock: list[str], contract_method: str) -> str | None:
    """Which stock driver the entry's class is or extends. None for a driver of the lab's own."""
    dotted = _find(entry, "type")
    module, _, name = dotted.rpartition(".")
    try:
        driver = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise BadInput(f"{entry.where}: the type {dotted} cannot be imported: {error}.") from None
    if not isinstance(driver, type) or hasattr(driver, contract_method):
        return None
    for ancestor in driver.__mro__:
        if ancestor.__name__ in stock:
            return ancestor.__name__
    raise BadInput(
        f"{entry.where}: a {name} cannot be the {role}. Use QCoDeS's {' or '.join(stock)}."
    )


def _rate_hz(digitiser: _Entry) -> float | None:
    clock = _find(digitiser, "parameters", "clock_source", "initial_value")
    if clock not in (None, "INTERNAL_CLOCK"):
        return None
    rate_hz = _positive(digitiser, "parameters", "sample_rate", "initial_value")
    return rate_hz or _STOCK_DIGITISER_RATE_HZ


def _positive(entry: _Entry, *keys: str) -> float | None:
    value = _find(entry, *keys)
    if value is not None and not (isinstance(value, int | float) and value > 0):
        raise BadInput(f"{entry.where}: {'.'.join(keys)} must be a positive number, not {value!r}.")
    return value


def _find(entry: _Entry, *keys: str) -> Any:
    value: Any = entry.keys
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value
