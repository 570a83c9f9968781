"""Arrays with units and named dimensions, in files that appear whole or not at all."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gsc_lab.files.atomic import atomic_path
from measurements.archive.layout import LABELS, VARIABLES, Variable

_WORTH_COMPRESSING_BYTES = 8192
_CHUNK_BYTES = 2**19
# By this name, netCDF and xarray know a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_OWN_ATTRIBUTES = ("units", "long_name")


def put(group: h5py.Group, name: str, value: Any, variable: Variable | None = None) -> None:
    """Store one variable of the layout. Coordinates go in before whatever uses them."""
    variable = variable or VARIABLES[name]
    if variable.units:
        array = np.asarray(value)
        dataset = group.create_dataset(name, data=array, **_storage(array))
        dataset.attrs["units"] = variable.units
    else:
        text = storable(value) if isinstance(value, str) else [storable(item) for item in value]
        dataset = group.create_dataset(name, data=np.array(text, dtype=h5py.string_dtype()))
    dataset.attrs["long_name"] = variable.meaning
    _name_axes(group, name, variable.dimensions.split())


def get(group: h5py.Group, name: str) -> Any:
    """An array, or a Python number, string or list of strings."""
    dataset = group[name]
    if h5py.check_string_dtype(dataset.dtype):
        return dataset.asstr()[()].tolist() if dataset.ndim else dataset.asstr()[()]
    return dataset[()] if dataset.ndim else dataset[()].item()


def storable(text: str) -> str:
    """HDF5 strings can hold neither NUL nor half of a surrogate pair."""
    return text.replace("\0", "\\0").encode("utf-8", "backslashreplace").decode("utf-8")


def copy_group(source: h5py.Group, target: h5py.Group) -> None:
    """Chunks are copied as they are. HDF5's own copy would leave the dimensions dangling."""
    target.attrs.update(source.attrs)
    for name, dataset in source.items():
        dimensions = [axis.label for axis in dataset.dims]
        if dataset.ndim and not all(dimensions):
            continue  # Made again by the first variable that needs it.
        source.copy(name, target, without_attrs=True)
        target[name].attrs.update(
            {key: dataset.attrs[key] for key in _OWN_ATTRIBUTES if key in dataset.attrs}
        )
        _name_axes(target, name, dimensions)


def new_group(file: h5py.File, name: str) -> h5py.Group:
    return file.create_group(name, track_order=True)


@contextmanager
def new_file(path: Path) -> Iterator[h5py.File]:
    """On leaving, the file takes the place of ``path``. A failed write raises ``OSError``."""
    with atomic_path(path) as temporary, _Sink(temporary, "w+") as sink:
        try:
            # From the 1.8 format on, metadata carry checksums.
            with h5py.File(sink, "w", libver=("v108", "v108"), track_order=True) as file:
                yield file
        finally:
            if sink.error:
                raise sink.error


class _Sink(io.FileIO):
    """Keeps a write's error from HDF5, which cannot close a file after one and may crash."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
            return 0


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


def _name_axes(group: h5py.Group, name: str, dimensions: list[str]) -> None:
    dataset = group[name]
    for axis, dimension, length in zip(dataset.dims, dimensions, dataset.shape, strict=True):
        axis.label = dimension
        if dimension == name:
            dataset.make_scale(name)
        else:
            axis.attach_scale(_scale(group, dimension, length))


def _scale(group: h5py.Group, dimension: str, length: int) -> h5py.Dataset:
    if dimension in group:
        return group[dimension]
    if labels := LABELS.get(dimension):
        kind = h5py.string_dtype() if isinstance(labels[0], str) else np.int64
        scale = group.create_dataset(dimension, data=np.array(labels, dtype=kind))
        scale.make_scale(dimension)
    else:
        scale = group.create_dataset(dimension, (length,), np.float32)
        scale.make_scale(f"{_BARE_DIMENSION}{length:10d}")
    return scale
