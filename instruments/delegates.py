"""A lab's limit on a setting may sit on the parameter itself, or on any that stands for it."""

from collections.abc import Iterator
from typing import Any

from qcodes.instrument import InstrumentBase
from qcodes.parameters import DelegateParameter, ParameterBase


def origin(parameter: ParameterBase) -> ParameterBase:
    """The driver's own parameter, behind any chain of delegates."""
    source = _source(parameter)
    return parameter if source is None else origin(source)


def reading(parameter: ParameterBase, setting: Any) -> Any:
    """What the parameter shows, in its own scale, when the instrument has this setting."""
    source = _source(parameter)
    value = setting if source is None else reading(source, setting)
    if isinstance(value, str) or not is_rescaled(parameter):
        return value
    # Rounded, so that a setting which lies on a limit is not pushed over it.
    return float(f"{(value - (parameter.offset or 0)) / (parameter.scale or 1):.12g}")


def is_rescaled(parameter: ParameterBase) -> bool:
    return parameter.scale not in (None, 1) or parameter.offset not in (None, 0)


def objections(instrument: InstrumentBase, name: str, setting: Any) -> Iterator[str]:
    """From each validator that forbids this setting of the instrument's parameter."""
    target = instrument.parameters[name]
    for typed, parameter in instrument.parameters.items():
        if origin(parameter) is not target:
            continue
        source = _source(parameter)
        inherited = () if source is None else source.validators
        for validator in (each for each in parameter.validators if each not in inherited):
            try:
                validator.validate(reading(parameter, setting))
            except (TypeError, ValueError):
                yield f"{typed} is limited to {validator!r}"


def _source(parameter: ParameterBase) -> ParameterBase | None:
    return parameter.source if isinstance(parameter, DelegateParameter) else None
