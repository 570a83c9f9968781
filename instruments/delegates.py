"""A lab's limit on a setting may sit on the parameter itself, or on any that stands for it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from qcodes.instrument import InstrumentBase
from qcodes.parameters import DelegateParameter, ParameterBase
from qcodes.station import Station
from qcodes.validators import Validator


def origin(parameter: ParameterBase) -> ParameterBase:
    """The driver's own parameter, behind any chain of delegates."""
    source = _source(parameter)
    return parameter if source is None else origin(source)


def reading(parameter: ParameterBase, setting: Any) -> Any:
    """What the parameter shows, in its own scale, when the instrument has this setting."""
    source = _source(parameter)
    return unscaled(parameter, setting if source is None else reading(source, setting))


def unscaled(parameter: ParameterBase, sent: Any) -> Any:
    """QCoDeS sends value * scale + offset."""
    if isinstance(sent, str) or not is_rescaled(parameter):
        return sent
    # Rounded, so that a setting which lies on a limit is not pushed over it.
    return float(f"{(sent - (parameter.offset or 0)) / (parameter.scale or 1):.12g}")


def is_rescaled(parameter: ParameterBase) -> bool:
    return parameter.scale not in (None, 1) or parameter.offset not in (None, 0)


def objections(instrument: InstrumentBase, name: str, setting: Any) -> Iterator[str]:
    """From each validator that forbids this setting of the instrument's parameter."""
    target = instrument.parameters[name]
    delegates = (each for each in delegates_near(instrument) if origin(each) is target)
    for parameter in (target, *delegates):
        for validator in own_validators(parameter):
            if not accepts(validator, reading(parameter, setting)):
                yield f"{parameter.short_name} is limited to {validator!r}"


def delegates_near(instrument: InstrumentBase) -> list[DelegateParameter]:
    """A parameter does not know its delegates, so they are sought where labs keep them."""
    station = Station.default.components.values() if Station.default else ()
    found = {
        id(parameter): parameter
        for component in (instrument, *station)
        for parameter in _parameters(component)
        if isinstance(parameter, DelegateParameter)
    }
    # One in the middle of a chain may be kept nowhere else.
    for delegate in list(found.values()):
        while isinstance(source := delegate.source, DelegateParameter):
            delegate = found[id(source)] = source
    return list(found.values())


def own_validators(parameter: ParameterBase) -> tuple[Validator[Any], ...]:
    """A delegate lists its source's too, which apply on the source's scale."""
    source, validators = _source(parameter), parameter.validators
    return validators if source is None else validators[: len(validators) - len(source.validators)]


def accepts(validator: Validator[Any], value: Any) -> bool:
    """A validator may insist on a type, which is no limit on the value."""
    spellings = [value]
    if isinstance(value, int | float) and not value % 1:
        spellings = [float(value), int(value), *([bool(value)] if value in (0, 1) else [])]
    for spelling in spellings:
        with suppress(Exception):  # A lab's own validator may raise anything.
            validator.validate(spelling)
            return True
    return False


def _parameters(component: object) -> Iterator[object]:
    if isinstance(component, ParameterBase):
        yield component
    elif isinstance(component, InstrumentBase):
        # A closed instrument has lost these attributes.
        yield from getattr(component, "parameters", {}).values()
        for module in getattr(component, "submodules", {}).values():
            for each in [module] if isinstance(module, InstrumentBase) else module:
                yield from _parameters(each)


def _source(parameter: ParameterBase) -> ParameterBase | None:
    return parameter.source if isinstance(parameter, DelegateParameter) else None
