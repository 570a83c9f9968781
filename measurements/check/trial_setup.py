"""A station entry's parameters, set up on a stand-in as QCoDeS would on the instrument.

QCoDeS's own loader stops at the first mistake, and sleeps through ramps and delays.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from qcodes.instrument import ChannelTuple, Instrument, InstrumentBase
from qcodes.parameters import DelegateParameter, Parameter, ParameterBase
from qcodes.utils import getattr_indexed
from qcodes.validators import Numbers

from instruments.delegates import origin, reading
from instruments.station import cause_of
from measurements.card.names import nearest_name
from measurements.check.drivers import Driver
from measurements.check.findings import Findings
from simulators.stand_ins import NoAnswer

_PACING = {"step": None, "inter_delay": 0, "post_delay": 0}


@dataclass(frozen=True, eq=False)
class _Limit:
    name: str
    parameter: ParameterBase
    lowest: float
    highest: float


class TrialSetup:
    def __init__(self, driver: Driver, stand_in: Instrument, findings: Findings) -> None:
        self.driver, self.stand_in, self._findings = driver, stand_in, findings
        self._limits: list[_Limit] = []
        self._added: dict[str, list[ParameterBase]] = {}
        self._given: set[int] = set()
        for name, options in driver.entry.get("parameters", {}).items():
            with self._trying(f"parameters.{name}"):
                self._set_up(name, self._own_or_grouped(self._resolve(name)), options)
        for name, options in driver.entry.get("add_parameters", {}).items():
            with self._trying(f"add_parameters.{name}"):
                self._add(name, options)

    def add_limit(self, name: str, source: str, options: dict[str, Any]) -> None:
        """From another entry. That is never opened, so its mistakes are no concern of a run."""
        limits = {k: value for k, value in options.items() if k in ("scale", "offset", "limits")}
        with suppress(LookupError, TypeError, ValueError):
            self._set_up(name, self._delegates(name, self._resolve(source)), limits)

    def breaches(self, name: str, setting: Any) -> Iterator[str]:
        """Each limit in the file that forbids this setting of the driver's parameter."""
        (target,) = self._resolve(name)
        for limit in (limit for limit in self._limits if origin(limit.parameter) is target):
            shown = reading(limit.parameter, setting)
            if isinstance(shown, str) or not limit.lowest <= shown <= limit.highest:
                scaled = "" if shown == setting else f", where that reads {shown:g}"
                yield f"{limit.name} is limited to [{limit.lowest:g}, {limit.highest:g}]{scaled}"

    def overrides(self, name: str, setting: Any) -> bool:
        """Whether the file gives the parameter a value other than this setting."""
        (target,) = self._resolve(name)
        return id(target) in self._given and target.cache.get(False) != reading(target, setting)

    @contextmanager
    def _trying(self, key: str) -> Iterator[None]:
        try:
            yield
        except NoAnswer:
            pass
        except Exception as error:  # noqa: BLE001  Drivers and validators raise anything.
            cause = cause_of(error).replace(self.stand_in.name, self.driver.name)
            # A class with its own __init__ may have other parameters, and other validators.
            if self.driver.is_built_as_stock:
                self._findings.problems.append(f"{self.driver.where}: {key}: {cause.rstrip('.')}.")

    def _resolve(self, name: str) -> list[ParameterBase]:
        """A name in a channel list stands for that parameter of every channel."""
        if name in self._added:
            return self._added[name]
        *path, last = str(name).split(".")
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            owner = reduce(getattr_indexed, path, self.stand_in)
            owners = list(owner) if isinstance(owner, ChannelTuple) else [owner]
            found = [getattr_indexed(each, last) for each in owners]
            if all(isinstance(each, ParameterBase) for each in found):
                return found
        raise LookupError(
            f"a {self.driver.factory.__name__} has no parameter {name}. The nearest is "
            + _nearest(str(name), list(_names(self.stand_in)))
        )

    def _own_or_grouped(self, parameters: list[ParameterBase]) -> list[ParameterBase]:
        """What is said of a whole channel list leaves each channel's own scale and limits."""
        return parameters if len(parameters) == 1 else self._delegates("group", parameters)

    def _delegates(self, name: str, sources: list[Any]) -> list[ParameterBase]:
        stem = name.replace(".", "_")
        taken = self.stand_in.parameters
        return [
            self.stand_in.add_parameter(
                f"{stem}_{len(taken)}" if stem in taken else stem, DelegateParameter, source=source
            )
            for source in sources
        ]

    def _add(self, name: str, options: dict[str, Any]) -> None:
        *path, last = name.split(".")
        owner = reduce(getattr_indexed, path, self.stand_in)
        if not isinstance(owner, InstrumentBase) or last in owner.parameters:
            raise ValueError("no parameter of this name can be added there")
        if "source" in options:
            self._added[name] = self._delegates(name, self._resolve(options["source"]))
        elif "initial_value" in options:
            raise ValueError("QCoDeS cannot set an added parameter that has no source")
        else:
            self._added[name] = [Parameter(last)]
        self._set_up(name, self._added[name], options)

    def _set_up(self, name: str, parameters: list[ParameterBase], options: dict[str, Any]) -> None:
        value: Any = options.get("initial_value")
        each_own = isinstance(value, list) and len(value) == len(parameters) > 1
        for index, parameter in enumerate(parameters):
            self._describe(name, parameter, options)
            if "initial_value" in options:
                _set(parameter, value[index] if each_own else value)
                self._given.add(id(origin(parameter)))

    def _describe(self, name: str, parameter: ParameterBase, options: dict[str, Any]) -> None:
        for option, value in options.items():
            if option == "limits":
                if isinstance(value, str) or not value[0] < value[1]:
                    raise ValueError(f"limits must be [lowest, highest], not {value!r}")
                parameter.vals = Numbers(*value)
                self._limits.append(_Limit(name, parameter, *value))
            elif option == "alias":
                setattr(parameter.instrument, value, parameter)
            elif option in ("scale", "offset", *_PACING):
                setattr(parameter, option, value)
        for option, at_once in _PACING.items():
            setattr(parameter, option, at_once)


def _set(parameter: ParameterBase, value: Any) -> None:
    """QCoDeS lists the choices in no order, and words the rest for a programmer."""
    choices = parameter.val_mapping
    if choices and value not in list(choices):
        raise ValueError(f"{value!r} is none of {', '.join(map(str, choices))}")
    try:
        parameter.set(value)
    except (TypeError, ValueError) as error:
        raise ValueError(str(error.args[0]).partition("; Parameter:")[0]) from error


def _names(module: InstrumentBase, prefix: str = "") -> Iterator[str]:
    yield from (prefix + name for name in module.parameters)
    for name, submodule in module.instrument_modules.items():
        yield from _names(submodule, f"{prefix}{name}.")


def _nearest(typed: str, names: list[str]) -> str:
    flat = {name.replace(".", "_"): name for name in names}
    return flat[nearest_name(typed.replace(".", "_"), flat)]
