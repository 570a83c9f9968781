"""The run's log file."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from measurements.archive.layout import LOG_NAME

PACKAGES = ("gsc_lab", "instruments", "measurements", "simulators")


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the archive, and not with each lost line."""


@contextmanager
def log_file(folder: Path) -> Iterator[None]:
    """Our own messages from INFO up, and the warnings of QCoDeS and other libraries."""
    handler = _LogFile(folder / LOG_NAME, encoding="utf-8", errors="backslashreplace")
    handler.setLevel(logging.INFO)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    levels = {logger: logger.level for logger in map(logging.getLogger, PACKAGES)}
    for logger in levels:
        logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        for logger, level in levels.items():
            logger.setLevel(level)
        with suppress(OSError):
            handler.close()
