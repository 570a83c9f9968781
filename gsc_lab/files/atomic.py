"""Writing a file so that a crash leaves either the old one or the whole new one."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

PAUSES_S = (0.05, 0.2, 1.0, 3.0)
"""Longer ones outlast a slower scanner, but delay the error for a file that stays locked."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write and close. On success it takes the place of ``path``."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        # Windows flushes only a file that is open for writing.
        with once_released(lambda: temporary.open("rb+")) as file:
            os.fsync(file.fileno())
        once_released(lambda: temporary.replace(path))
        _flush_folder(path.parent)
    finally:
        with suppress(OSError):
            temporary.unlink()


def once_released(action: Callable[[], Result]) -> Result:
    """Try again for a while: Windows refuses a file that a viewer or a virus scanner has open."""
    for pause_s in PAUSES_S:
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


def _flush_folder(folder: Path) -> None:
    """Make the rename survive a power cut, on systems that can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
