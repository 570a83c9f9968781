"""The limits that a lab has put on a QCoDeS driver's parameters.

Files and raw commands go round those parameters, so QCoDeS cannot enforce them for us.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qcodes.instrument import InstrumentBase
from qcodes.parameters import DelegateParameter, ParameterBase
from qcodes.validators import Numbers, Validator

from instruments.delegates import accepts, delegates_near, own_validators, unscaled
from instruments.errors import ProgramRefused
from instruments.waiting import pause

StockRanges = Mapping[str, tuple[float, float]]
"""By a parameter's short name, the range that the stock driver gives it."""


@dataclass(frozen=True)
class Demand:
    parameter: str
    """Its path in the driver, as in ``ch1.amp`` or ``sigouts[0].range``."""
    value: float | str
    """As the instrument takes it, whatever the parameter's scale and offset."""
    unit: str = ""
    purpose: str = ""
    """Why a run needs it, worded to follow the value. Empty if the program chooses the value."""


@dataclass(frozen=True)
class Pace:
    """How gently a setting is to be changed."""

    step: float | None = None
    """The largest change at once, in the instrument's own unit."""
    before_s: float = 0.0
    after_s: float = 0.0

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Around one change."""
        pause(self.before_s)
        yield
        pause(self.after_s)


class DriverLimits:
    """Looks at the driver anew each time, since a notebook may add a limit at any moment.

    A stock driver's own validators are left out. They describe the hardware, less well than
    ``AwgLimits`` does, and in the wrong unit once the lab has set a scale.
    """

    def __init__(self, instrument: InstrumentBase, stock_ranges: StockRanges) -> None:
        self._instrument, self._stock_ranges = instrument, stock_ranges

    def check(self, demands: Iterable[Demand]) -> None:
        if breaches := self.breaches(demands):
            remedy = "Change the wiring or the sample rate to fit, or change the limit."
            raise ProgramRefused(" ".join([*breaches, remedy]))

    def breaches(self, demands: Iterable[Demand]) -> list[str]:
        """For each parameter that objects, a sentence on its first objection."""
        delegates = delegates_near(self._instrument)
        found: dict[int, str] = {}
        for demand in demands:
            for parameter, value, scale in self._views(demand, delegates):
                if id(parameter) not in found and (limit := self._objection(parameter, value)):
                    found[id(parameter)] = _breach(parameter, value, scale, limit, demand)
        return list(found.values())

    def pace(self, demand: Demand) -> Pace:
        views = [
            (view, scale)
            for view, _, scale in self._views(demand, delegates_near(self._instrument))
        ]
        return Pace(
            step=min((view.step * abs(scale) for view, scale in views if view.step), default=None),
            before_s=max((view.inter_delay for view, _ in views), default=0.0),
            after_s=max((view.post_delay for view, _ in views), default=0.0),
        )

    def gentle_steps(
        self, levels: Mapping[str, Demand], read: Callable[[str], float]
    ) -> list[tuple[str, float, Pace]]:
        """The values on the way, for those of ``levels`` that have a step or a delay."""
        found = []
        for key, demand in levels.items():
            if (pace := self.pace(demand)) == Pace():
                continue
            present, target = read(key), float(demand.value)
            steps = math.ceil(abs(target - present) / pace.step) if pace.step else target != present
            values = np.linspace(present, target, steps + 1)[1:].tolist()
            # As in QCoDeS, a limit holds for each step on the way.
            self.check(replace(demand, value=value) for value in values)
            found += [(key, value, pace) for value in values]
        return found

    def _views(
        self, demand: Demand, delegates: list[DelegateParameter]
    ) -> Iterator[tuple[ParameterBase, Any, Any]]:
        """The parameter and all that delegate to it, each with its value and its overall scale."""
        *modules, name = demand.parameter.split(".")
        module: Any = self._instrument
        for each in modules:
            each, _, index = each.removesuffix("]").partition("[")
            module = getattr(module, "submodules", {}).get(each)
            module = module[int(index)] if index and module else module
        stock = getattr(module, "parameters", {}).get(name)
        pending = [] if stock is None else [(stock, demand.value, 1.0)]
        while pending:
            parameter, raw, scale = pending.pop(0)
            value, scale = _as_seen(parameter, raw), scale * (parameter.scale or 1)
            yield parameter, value, scale
            pending += [(each, value, scale) for each in delegates if each.source is parameter]

    def _objection(self, parameter: ParameterBase, value: Any) -> Validator[Any] | None:
        for validator in self._labs_validators(parameter):
            if not accepts(validator, value):
                return validator
        return None

    def _labs_validators(self, parameter: ParameterBase) -> tuple[Validator[Any], ...]:
        validators = own_validators(parameter)
        if isinstance(parameter, DelegateParameter):
            return validators
        if validators and _is_stock(validators[0], self._stock_ranges.get(parameter.short_name)):
            return validators[1:]
        return validators


def _is_stock(validator: Validator[Any], stock_range: tuple[float, float] | None) -> bool:
    if type(validator) is Numbers:
        return (validator.min_value, validator.max_value) == stock_range
    return type(validator).__module__.startswith("qcodes.instrument_drivers.")


def _as_seen(parameter: Any, raw: Any) -> Any:
    """What one would set the parameter to."""
    raw = unscaled(parameter, raw)
    mapped = (parameter.val_mapping or {}).items()
    return next((value for value, sent in mapped if sent in (raw, str(raw))), raw)


def _breach(parameter: Any, value: Any, scale: float, limit: Validator[Any], demand: Demand) -> str:
    needed, unit = _quantity(demand.value, demand.unit), demand.unit
    if scale != 1 or value != demand.value:
        unit = parameter.unit
        needed = f"{_quantity(value, unit)}, which is {needed} at the instrument"
    allowed = f"{limit!r} {unit}".strip()
    if type(limit) is Numbers:
        allowed = f"{limit.min_value:.7g} to {_quantity(limit.max_value, unit)}"
    path = ".".join(parameter.name_parts)
    return f"{path} would be set to {needed}, but its driver limits it to {allowed}."


def _quantity(value: Any, unit: str) -> str:
    return (f"{value:.7g} {unit}" if isinstance(value, float) else f"{value} {unit}").strip()
