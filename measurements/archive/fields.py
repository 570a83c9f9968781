"""Any routine's dataclasses, to and from HDF5 groups, by what their fields are annotated with."""

from collections.abc import Collection, Iterator
from dataclasses import Field, fields
from typing import Any, get_args

import h5py

from gsc_lab.values import Pulses, Stored
from measurements.archive.layout import pulse_variable
from measurements.archive.variables import get, put


def write_fields(group: h5py.Group, value: Any) -> None:
    """A field that is None is left out. One with no ``Stored`` holds pulses, or a dataclass."""
    for field, stored in _described(value):
        content = getattr(value, field.name)
        if stored is None:
            (write_pulses if field.type == Pulses else write_fields)(group, content)
        elif content is not None:
            put(group, stored.name or field.name, content, stored)


def read_fields(group: h5py.Group, kind: Any, without: Collection[str] = ()) -> Any:
    values = {}
    for field, stored in _described(kind):
        if stored is None:
            is_pulses = field.type == Pulses
            values[field.name] = read_pulses(group) if is_pulses else read_fields(group, field.type)
            continue
        name = stored.name or field.name
        if name not in without and (field.default is not None or name in group):
            value = get(group, name)
            values[field.name] = tuple(value) if isinstance(value, list) else value
    return kind(**values)


def write_pulses(group: h5py.Group, pulses: Pulses) -> None:
    put(group, "gate", list(pulses))
    for gate, pulse in pulses.items():
        put(group, f"pulse_{gate}", pulse, pulse_variable(gate, by_trial=pulse.ndim > 2))


def read_pulses(group: h5py.Group) -> Pulses:
    return {gate: get(group, f"pulse_{gate}") for gate in get(group, "gate")}


def _described(dataclass: Any) -> Iterator[tuple[Field[Any], Stored | None]]:
    for field in fields(dataclass):
        yield field, next((note for note in get_args(field.type) if isinstance(note, Stored)), None)
