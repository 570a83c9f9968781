"""A run, as the terminal shows it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from gsc_lab.routine import Outcome
from measurements.archive.layout import RESULTS_NAME
from measurements.archive.run import Run
from measurements.cli.options import console, print_json, results
from measurements.cli.tables import print_table
from measurements.display.summary import iteration_line, result_cells, summary, summary_lines
from measurements.display.totals import totals
from measurements.running.logs import PACKAGES
from measurements.running.watchers import Watcher

_MOST_ROWS = 50


class _Terminal(Watcher):
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json

    def began(self, run: Run) -> None:
        kind = "Dry run on simulated instruments" if run.dry_run else "Run"
        resumed = f", after iteration {len(run.iterations)}" if run.iterations else ""
        console.print(f"{kind} in {run.folder}, seed {run.header.seed}{resumed}.")
        for warning in run.header.warnings:
            console.print(f"Warning: {warning}")

    def measured(self, run: Run) -> None:
        console.print(iteration_line(run, run.iterations[-1], run.stamps[-1]))

    def ended(self, run: Run) -> None:
        show(run, run.outcome, summary(run, run.outcome, run.folder), self._as_json)
        results.print(f"The run is in {run.folder}.")


class _Warnings(logging.StreamHandler):
    """Our own, with no traceback. Unlike a print, it survives a terminal that has closed."""

    def filter(self, record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING and record.name.partition(".")[0] in PACKAGES

    def format(self, record: logging.LogRecord) -> str:
        return f"Warning: {record.getMessage()}"


@contextmanager
def watching(as_json: bool) -> Iterator[Watcher]:
    """Faults are shown as they are met."""
    handler = _Warnings()
    logging.getLogger().addHandler(handler)
    try:
        yield _Terminal(as_json)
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
