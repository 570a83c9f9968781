"""A run, as the terminal shows it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

import typer

from gsc_lab.routine import Outcome
from measurements.archive.layout import RESULTS_NAME
from measurements.archive.run import Run
from measurements.cli.options import console, print_json, results
from measurements.cli.tables import print_table
from measurements.display.progress import showing_progress
from measurements.display.summary import (
    iteration_line,
    opening_lines,
    result_cells,
    summary,
    summary_lines,
)
from measurements.display.totals import totals
from measurements.running.logs import PACKAGES
from measurements.running.watchers import Watcher

_MOST_ROWS = 50
_REFRESH_S, _LOG_EVERY_S = 0.2, 15.0


class _StatusLine:
    """Progress under all else: rewritten in place on a terminal, and now and then in a log."""

    def __init__(self) -> None:
        self._lock, self._width, self._due_s = threading.RLock(), 0, monotonic() + _LOG_EVERY_S

    def show(self, line: str) -> None:
        with self._lock:
            if console.is_terminal:
                line = line[: console.width - 1]
                self._write(line.ljust(self._width))
                self._width = len(line)
            elif line and monotonic() >= self._due_s:
                with self.cleared():
                    self._write(line, "\n")

    @contextmanager
    def cleared(self) -> Iterator[None]:
        with self._lock:
            with suppress(OSError):
                self._write(" " * self._width)
            self._width, self._due_s = 0, monotonic() + _LOG_EVERY_S
            yield

    def _write(self, text: str, end: str = "\r") -> None:
        if text:
            console.file.write(text + end)
            console.file.flush()


class _Terminal(Watcher):
    def __init__(self, as_json: bool, status: _StatusLine) -> None:
        self._as_json, self._status = as_json, status

    def began(self, run: Run) -> None:
        self._print("\n".join(opening_lines(run)))

    def measured(self, run: Run) -> None:
        self._print(iteration_line(run, run.iterations[-1], run.stamps[-1]))

    def ended(self, run: Run) -> None:
        with self._status.cleared():
            show(run, run.outcome, summary(run, run.outcome, run.folder), self._as_json)
            results.print(f"The run is in {run.folder}.")

    def _print(self, text: str) -> None:
        """A run that was detached from its terminal goes on when that closes."""
        with self._status.cleared(), suppress(OSError):
            console.print(text)


class _Warnings(logging.StreamHandler):
    """Our own, with no traceback. Unlike a print, it survives a terminal that has closed."""

    def __init__(self, status: _StatusLine) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        with self._status.cleared():
            super().emit(record)

    def filter(self, record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING and record.name.partition(".")[0] in PACKAGES

    def format(self, record: logging.LogRecord) -> str:
        return f"Warning: {record.getMessage()}"


@contextmanager
def watching(as_json: bool) -> Iterator[Watcher]:
    """Faults are shown as they are met."""
    status = _StatusLine()
    handler = _Warnings(status)
    logging.getLogger().addHandler(handler)
    try:
        with showing_progress(status.show, _REFRESH_S):
            yield _Terminal(as_json, status)
    finally:
        logging.getLogger().removeHandler(handler)


def show(run: Run, outcome: Outcome, result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    if outcome.result and outcome.iterations and not outcome.estimates:
        (headings, *rows), left_out = result_cells(outcome.result, _MOST_ROWS)
        print_table(headings, rows)
        if left_out:
            results.print(f"{RESULTS_NAME} has these rows and {left_out:,} more.")
    for line in summary_lines(result, totals(run, outcome)):
        results.print(line)


def exit_by_verdict(outcome: Outcome) -> None:
    if outcome.verdict.status == "failed":
        raise typer.Exit(1)
