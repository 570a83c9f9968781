"""Numba's compiler, with a cache wherever one can be written."""

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from gsc_lab.runtime.sharing import shared

log = logging.getLogger(__name__)


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``njit(cache=True)``, which by itself raises if both the install and home are read-only."""

    def decorate(function: Callable[..., Any]) -> Any:
        with suppress(RuntimeError):
            return numba.njit(cache=True, **options)(function)
        with suppress(RuntimeError), _cache_in_temporary_folder():
            return numba.njit(cache=True, **options)(function)
        return numba.njit(**options)(function)

    return decorate


@shared
@contextmanager
def _cache_in_temporary_folder() -> Iterator[None]:
    """Numba reads this setting when a function is decorated, and not again."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _temporary_folder()
    try:
        yield
    finally:
        config.CACHE_DIR = usual


@cache
def _temporary_folder() -> str:
    """One that only this user can write, because Numba runs what it finds there."""
    with suppress(OSError):
        # Windows gives each user a temporary folder of their own.
        owner = None if sys.platform == "win32" else os.getuid()
        folder = Path(tempfile.gettempdir(), f"gsc-lab-cache-{owner or 0}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = owner is None or (found.st_uid == owner and not found.st_mode & 0o077)
        if is_private and os.access(folder, os.W_OK):
            return str(folder)
    log.warning(
        "Compiled code cannot be kept anywhere, so every start is slow. Set NUMBA_CACHE_DIR to a "
        "folder that you can write."
    )
    return ""
