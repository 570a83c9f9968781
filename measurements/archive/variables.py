"""Arrays with units and named dimensions, in HDF5 groups."""

from typing import Any

import h5py
import numpy as np

from gsc_lab.values import Stored
from measurements.archive.layout import LABELS, VARIABLES

_WORTH_COMPRESSING_BYTES = 8192
_CHUNK_BYTES = 2**19


def put(group: h5py.Group, name: str, value: Any, variable: Stored | None = None) -> None:
    """Store one variable of the layout."""
    variable = variable or VARIABLES[name]
    if variable.units:
        array = np.asarray(value)
        dataset = group.create_dataset(name, data=array, **_storage(array))
        dataset.attrs["units"] = variable.units
    else:
        text = storable(value) if isinstance(value, str) else [storable(item) for item in value]
        dataset = group.create_dataset(name, data=np.array(text, dtype=h5py.string_dtype()))
    dataset.attrs["long_name"] = variable.meaning
    for axis, dimension in zip(dataset.dims, variable.dimensions.split(), strict=True):
        axis.label = dimension


def get(group: h5py.Group, name: str) -> Any:
    """An array, or a Python number, string or list of strings."""
    dataset = group[name]
    value = np.asarray((dataset.asstr() if dataset.dtype.kind == "O" else dataset)[()])
    return value if value.ndim and value.dtype.kind != "O" else value.tolist()


def by_gate(group: h5py.Group, coordinate: str, name: str) -> dict[str, Any]:
    """The rows of a variable that may be absent."""
    if name not in group:
        return {}
    rows = get(group, name)
    return dict(zip(get(group, coordinate), rows if rows.ndim > 1 else rows.tolist(), strict=True))


def storable(text: str) -> str:
    """HDF5 strings can hold neither NUL nor half of a surrogate pair."""
    return text.replace("\0", "\\0").encode("utf-8", "backslashreplace").decode("utf-8")


def attach_dimensions(group: h5py.Group) -> None:
    """Give every axis the dimension scale that its label names, as xarray needs.

    This comes last, since scales are tied by addresses that do not survive a copy.
    """
    datasets, scales = dict(group.items()), {}
    for name, dataset in datasets.items():
        for index, length in enumerate(dataset.shape):
            axis = dataset.dims[index]
            dimension = axis.label
            if dimension not in scales:
                scales[dimension] = _scale(group, dimension, length)
            if dimension != name:
                axis.attach_scale(scales[dimension])


def new_group(file: h5py.File, name: str) -> h5py.Group:
    return file.create_group(name, track_order=True)


def _storage(array: np.ndarray) -> dict[str, Any]:
    if array.nbytes < _WORTH_COMPRESSING_BYTES:
        return {}
    rows = min(len(array), max(1, _CHUNK_BYTES // array[0].nbytes))
    return {
        "chunks": (rows, *array.shape[1:]),
        "compression": "gzip",
        "compression_opts": 1,
        "shuffle": True,
        "fletcher32": True,
    }


def _scale(group: h5py.Group, dimension: str, length: int) -> h5py.Dataset:
    if labels := LABELS.get(dimension):
        kind = h5py.string_dtype() if isinstance(labels[0], str) else np.int64
        group.create_dataset(dimension, data=np.array(labels, dtype=kind))
    elif dimension not in group:
        # With no coordinate, xarray could not join iterations that differ in its length.
        places = np.arange(length, dtype=np.int32)
        group.create_dataset(dimension, data=places, **_storage(places))
    group[dimension].make_scale(dimension)
    return group[dimension]
