"""Opening a run: finished, in progress or killed. Only numbers and text are read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from gsc_lab.errors import BadInput
from gsc_lab.shots import SingleShots
from measurements.archive import layout
from measurements.archive.groups import (
    read_ending,
    read_header,
    read_iteration,
    read_leg,
    read_shots,
)
from measurements.archive.run import Run

_READERS: dict[str, Callable[[h5py.Group], Any]] = {
    layout.LEGS: read_leg,
    layout.ITERATIONS: read_iteration,
    layout.ENDINGS: read_ending,
}
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError)
"""What h5py and our own readers raise on a file that is not as it was written."""


def load_run(path: str | Path) -> Run:
    """Read a run folder, or its ``run.h5``. Nothing is changed, locked or imported."""
    archive = find_archive(Path(path))
    found: dict[str, dict[int, Any]] = {kind: {} for kind in layout.NUMBERED}
    owners = {}
    # Parts first: one that vanishes meanwhile is by then in the archive.
    for part in list_parts(archive):
        with suppress(FileNotFoundError), open_file(part) as file:
            owners[part] = str(file.attrs["identifier"])
            _read_numbered(file, found)
    with open_file(archive) as file:
        header = read_header(file)
        _read_numbered(file, found)
        merged_iterations = int(file.attrs.get("iterations", 0))
    for part, owner in owners.items():
        if owner != header.identifier:
            raise BadInput(f"{part} belongs to another run than {archive}. Move it away.")

    legs = _in_order(archive, found, layout.LEGS)
    stamped = _in_order(archive, found, layout.ITERATIONS, merged_iterations)
    endings = found[layout.ENDINGS]
    return Run(
        archive=archive,
        header=header,
        legs=tuple(replace(leg, ending=endings.get(n)) for n, leg in enumerate(legs, 1)),
        iterations=tuple(iteration for iteration, _ in stamped),
        stamps=tuple(stamp for _, stamp in stamped),
    )


def load_shots(run: Run, iteration: int, raw: bool = False) -> SingleShots | None:
    """The single shots of an iteration, counted from 1. None if they were not kept."""
    if not 1 <= iteration <= len(run.iterations):
        raise BadInput(f"{run.archive} has {len(run.iterations)} iterations, not {iteration}.")
    name = layout.group_name(layout.ITERATIONS, iteration)
    part = layout.part_path(run.folder, layout.ITERATIONS, iteration)
    if part in list_parts(run.archive):
        with suppress(FileNotFoundError), open_file(part) as file:
            return read_shots(file[name], raw)
    with open_file(run.archive) as file:
        return read_shots(file[name], raw)


def find_archive(path: Path) -> Path:
    if path.is_file():
        return path
    if not path.is_dir():
        raise BadInput(f"{path}: no such run. Name a run folder or its {layout.ARCHIVE_NAME}.")
    if not (path / layout.ARCHIVE_NAME).is_file():
        raise BadInput(
            f"{path} holds no {layout.ARCHIVE_NAME}, so no run began there. Name a run folder, "
            "or start one with `gsc-lab calibrate`."
        )
    return path / layout.ARCHIVE_NAME


def list_parts(archive: Path) -> list[Path]:
    """The files not yet merged into ``archive``. A renamed copy of an archive has none."""
    if archive.name != layout.ARCHIVE_NAME:
        return []
    folder = archive.parent / layout.PARTS_NAME
    parts = []
    # Last kind first, so that no ending is seen without the iterations and the leg before it.
    for kind in reversed(layout.NUMBERED):
        with suppress(FileNotFoundError):
            parts += sorted(folder.glob(f"{kind}-*.h5"))
    return parts


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    """An archive or a part. Whatever goes wrong in reading it becomes ``BadInput``."""
    try:
        with h5py.File(path, "r") as file:
            _check_format(path, file)
            yield file
    except (BadInput, FileNotFoundError):
        raise
    except _DAMAGE as error:
        raise BadInput(_why_unreadable(path, error)) from None


def _check_format(path: Path, file: h5py.File) -> None:
    if str(file.attrs.get("format")) != layout.FORMAT:
        raise BadInput(f"{path} is an HDF5 file, but not a gsc-lab run. Name a run's run.h5.")
    version = int(file.attrs["format_version"])
    if version > layout.FORMAT_VERSION:
        raise BadInput(
            f"{path} has the newer format version {version}, and this gsc-lab reads up to "
            f"version {layout.FORMAT_VERSION}. Upgrade gsc-lab."
        )


def _why_unreadable(path: Path, error: Exception) -> str:
    if isinstance(error, PermissionError | BlockingIOError):
        return f"{path} cannot be opened. Check its permissions, and that no program is writing it."
    if "truncated file" in str(error) or not path.stat().st_size:
        return f"{path} is truncated, as after an unfinished copy. Copy it again from its source."
    if not h5py.is_hdf5(path):
        return f"{path} is not an HDF5 file, so not a gsc-lab run. Name a run's run.h5."
    cause = " ".join(str(error).split())[:300]
    return f"{path} is damaged or was edited ({cause}). Restore it from a copy."


def _read_numbered(file: h5py.File, found: dict[str, dict[int, Any]]) -> None:
    for kind, read in _READERS.items():
        if kind in file:
            found[kind].update({int(name): read(file[kind][name]) for name in file[kind]})


def _in_order(
    archive: Path, found: dict[str, dict[int, Any]], kind: str, least: int = 0
) -> list[Any]:
    numbers = range(1, max(len(found[kind]), least) + 1)
    if missing := [number for number in numbers if number not in found[kind]]:
        raise BadInput(
            f"{archive} lacks {layout.group_name(kind, missing[0])}. Copy the whole run folder, "
            f"{layout.PARTS_NAME}/ included."
        )
    return [found[kind][number] for number in numbers]
