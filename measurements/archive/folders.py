"""Folders for results. Nothing in one is ever overwritten."""

import itertools
import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from gsc_lab.errors import BadInput, StorageFault
from measurements.archive.layout import ARCHIVE_NAME, LOCK_NAME


def new_output_folder(out: Path | None, prefix: str) -> Path:
    """Make a folder for results, or accept an empty one. Nothing is ever overwritten."""
    try:
        folder = _new_or_empty(out, prefix)
        # Found out now, and not after an hour's work.
        probe = folder / f".{ARCHIVE_NAME}.{secrets.token_hex(4)}.tmp"
        probe.touch()
    except OSError as error:
        raise StorageFault(
            f"{(out or Path('runs')).absolute()} cannot be written: {error.strerror}. Name a "
            "folder that can with --out."
        ) from error
    with suppress(OSError):
        probe.unlink()
    return folder


def _new_or_empty(out: Path | None, prefix: str) -> Path:
    if out is None:
        return _new_folder_in_runs(f"{prefix}-{datetime.now():%Y%m%d-%H%M%S}")
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out {out} is a file. Name a new or empty folder.")
    if (out / ARCHIVE_NAME).exists():
        raise BadInput(
            f"--out {out} already holds a run, which stays. Name a new or empty folder, or go on "
            "with `gsc-lab resume`."
        )
    if any(not _is_litter(path) for path in out.glob("*")):
        raise BadInput(f"--out {out} already holds files, which stay. Name a new or empty folder.")
    out.mkdir(parents=True, exist_ok=True)
    return out


def _is_litter(path: Path) -> bool:
    """What a desktop leaves, or a run that was killed before it had begun."""
    names = (".ds_store", ".gitkeep", "desktop.ini", "thumbs.db", LOCK_NAME)
    return path.name.casefold() in names or path.match(f".{ARCHIVE_NAME}.*.tmp")


def _new_folder_in_runs(name: str) -> Path:
    runs = Path("runs")
    runs.mkdir(exist_ok=True)
    folder, numbers = runs / name, itertools.count(2)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = runs / f"{name}-{next(numbers)}"
        else:
            return folder
