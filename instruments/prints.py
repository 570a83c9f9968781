"""Catching what QCoDeS and its drivers print, in this thread and in no other."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_catching: dict[int, io.StringIO] = {}


class _ByThread:
    """Stands in for standard output, which every thread that is not catching still reaches."""

    def __init__(self, usual: Any) -> None:
        self.usual = usual

    def __getattr__(self, name: str) -> Any:
        # A program with no console has None for its standard output.
        stream = _catching.get(threading.get_ident(), self.usual)
        return getattr(io.StringIO() if stream is None else stream, name)


@contextmanager
def caught_prints() -> Iterator[io.StringIO]:
    """Unlike ``redirect_stdout``, two threads may use it at once."""
    thread, caught = threading.get_ident(), io.StringIO()
    with _lock:
        outer, _catching[thread] = _catching.get(thread), caught
        if not isinstance(sys.stdout, _ByThread):
            sys.stdout = _ByThread(sys.stdout)
    try:
        yield caught
    finally:
        with _lock:
            del _catching[thread]
            if outer:
                _catching[thread] = outer
            if not _catching and isinstance(sys.stdout, _ByThread):
                sys.stdout = sys.stdout.usual
