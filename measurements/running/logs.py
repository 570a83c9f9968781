"""The run's log file. The user's own logging gets no more and no less for it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gsc_lab.runtime.sharing import shared
from measurements.archive.layout import LOG_NAME

PACKAGES = ("gsc_lab", "instruments", "measurements", "simulators")
_LIBRARIES = ("qcodes", "pyvisa")

_running_threads: list[int] = []


class _LogFile(logging.FileHandler):
    def __init__(self, path: Path) -> None:
        super().__init__(path, encoding="utf-8", errors="backslashreplace")
        self.setLevel(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
        self._thread = threading.get_ident()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] in _LIBRARIES:
            return record.thread == self._thread
        # Our helper threads, such as an emulator's, do not say which run they serve.
        return record.thread == self._thread or record.thread not in _running_threads

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the archive, and not with each lost line."""


class _Onward(logging.Handler):
    """Gives the root logger those records that it would have got without us."""

    def __init__(self, logger: logging.Logger) -> None:
        super().__init__()
        self._logger, self._usual_level = logger, logger.level

    def emit(self, record: logging.LogRecord) -> None:
        root, source = logging.getLogger(), logging.getLogger(record.name)
        while source is not self._logger and not source.level and source.parent:
            source = source.parent
        level = self._usual_level if source is self._logger else source.level
        others = [h for h in self._logger.handlers if not isinstance(h, _Onward | _LogFile)]
        # With no handler at all, the root logger prints warnings as a last resort.
        if record.levelno >= (level or root.level) and (root.handlers or not others):
            root.callHandlers(record)


@contextmanager
def log_file(folder: Path) -> Iterator[None]:
    """Our own messages from INFO up, and what QCoDeS and PyVISA log in this thread."""
    handler = _LogFile(folder / LOG_NAME)
    with ExitStack() as undo:
        undo.callback(_close, handler)
        _running_threads.append(threading.get_ident())
        undo.callback(_running_threads.remove, threading.get_ident())
        undo.enter_context(_tapped_loggers())
        # Not on the root logger, where a handler would turn ``basicConfig`` into a no-op.
        for logger in map(logging.getLogger, PACKAGES + _LIBRARIES):
            logger.addHandler(handler)
            undo.callback(logger.removeHandler, handler)
        yield


@shared
@contextmanager
def _tapped_loggers() -> Iterator[None]:
    with ExitStack() as undo:
        for logger in map(logging.getLogger, PACKAGES + _LIBRARIES):
            if logger.propagate:
                onward = _Onward(logger)
                logger.addHandler(onward)
                logger.propagate = False
                undo.callback(setattr, logger, "propagate", True)
                undo.callback(logger.removeHandler, onward)
            if logger.name in PACKAGES and logger.getEffectiveLevel() > logging.INFO:
                undo.callback(_restore_level, logger, logger.level)
                logger.setLevel(logging.INFO)
        yield


def _restore_level(logger: logging.Logger, level: int) -> None:
    """Unless the user has chosen another in the meantime."""
    if logger.level == logging.INFO:
        logger.setLevel(level)


def _close(handler: logging.Handler) -> None:
    with suppress(OSError):
        handler.close()
