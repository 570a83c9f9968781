"""Which driver a station's entry names, and whether it takes the entry's ``init``.

The class is imported and looked at, but never called.
"""

import importlib
import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qcodes.instrument import Instrument

from gsc_lab.errors import BadInput
from instruments.station_file import init_keywords
from measurements.card.names import nearest_name


@dataclass(frozen=True)
class Driver:
    path: str
    name: str
    entry: dict[str, Any]
    factory: Any
    stock: type[Instrument] | None
    """What it is or extends. None for a driver that fulfils the contract by itself."""

    @property
    def where(self) -> str:
        return f"{self.path}: {self.name}"

    @property
    def init(self) -> dict[str, Any]:
        return init_keywords(self.entry)

    @property
    def is_built_as_stock(self) -> bool:
        """Whether it has the stock driver's parameters and defaults, and no others."""
        return self.stock is not None and all(
            _is_from_qcodes(ancestor) or not {"__init__", "__getattr__"} & vars(ancestor).keys()
            for ancestor in self.factory.__mro__[:-1]
            if ancestor.__module__ != "typing"
        )


def find_driver(
    path: str,
    name: str,
    entry: dict[str, Any],
    role: str,
    stocks: Sequence[type[Instrument]],
    contract: type,
) -> Driver:
    where, dotted = f"{path}: {name}", entry["type"]
    module, _, class_name = dotted.rpartition(".")
    try:
        factory = getattr(importlib.import_module(module), class_name)
    except Exception as error:  # noqa: BLE001  A lab's own module may raise anything.
        raise BadInput(f"{where}: the type {dotted} cannot be imported: {error}.") from None
    if not callable(factory):
        raise BadInput(f"{where}: the type {dotted} is no class. Add the class's name to it.")
    if not isinstance(factory, type):
        return Driver(path, name, entry, factory, None)
    methods = [key for key, member in vars(contract).items() if inspect.isfunction(member)]
    has = [hasattr(factory, method) for method in methods if not method.startswith("_")]
    # A stock driver with a helper of the lab's that is named upload is still a stock driver.
    for stock in () if all(has) else stocks:
        if issubclass(factory, stock):
            return Driver(path, name, entry, factory, stock)
    if any(has):
        return Driver(path, name, entry, factory, None)
    known = " or ".join(stock.__name__ for stock in stocks)
    raise BadInput(f"{where}: a {class_name} cannot be the {role}. Use the stock {known}.")


def keyword_problems(driver: Driver) -> Iterator[str]:
    known = _keywords(driver.factory)
    for key in driver.init if known else ():
        if key not in known:
            yield (
                f"{driver.where}: a {driver.factory.__name__} takes no keyword {key}. "
                f"The nearest is {nearest_name(str(key), known)}."
            )


def _keywords(factory: Any) -> list[str]:
    """Empty if there is no telling: a lab's own class may take anything from its ``**kwargs``."""
    known: list[str] = []
    for ancestor in getattr(factory, "__mro__", ()):
        if inspect.isfunction(init := vars(ancestor).get("__init__")):
            parameters = list(inspect.signature(init).parameters.values())[1:]
            known += [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
            if not any(p.kind is p.VAR_KEYWORD for p in parameters):
                return known
            if not _is_from_qcodes(ancestor):
                break
    return []


def _is_from_qcodes(ancestor: type) -> bool:
    return ancestor.__module__.startswith("qcodes.")
