"""What an ended run's folder holds: pulses, results, the merged archive and the report."""

import csv
import logging
from contextlib import ExitStack
from pathlib import Path

from gsc_lab.files.atomic import atomic_path
from gsc_lab.files.pulse_file import write_pulse
from gsc_lab.routine import Outcome
from measurements.archive.layout import REPORT_NAME, RESULTS_NAME
from measurements.archive.reader import list_parts
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.display.summary import pulse_paths

log = logging.getLogger(__name__)


def write_final_files(writer: RunWriter) -> None:
    """Each kind is tried, whatever became of the others."""
    with ExitStack() as afterwards:
        afterwards.callback(_write_report, writer.run)
        afterwards.callback(writer.merge)
        write_outcome(writer.run.folder, writer.run.outcome)


def write_outcome(folder: Path, outcome: Outcome) -> None:
    for gate, path in pulse_paths(folder, outcome).items():
        write_pulse(path, outcome.pulses[gate])
    if outcome.result and (rows := outcome.result.table()):
        with (
            atomic_path(folder / RESULTS_NAME) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as file,
        ):
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])


def is_complete(run: Run) -> bool:
    """Not so after a kill between the ending and the report."""
    report = run.folder / REPORT_NAME
    wanted = [*pulse_paths(run.folder, run.outcome).values(), report]
    wanted += [run.folder / RESULTS_NAME] if run.outcome.result else []
    if list_parts(run.archive) or not all(path.is_file() for path in wanted):
        return False
    return report.stat().st_mtime >= run.archive.stat().st_mtime


def _write_report(run: Run) -> None:
    try:
        from measurements.report import write_report

        write_report(run.folder)
    except Exception as error:
        log.warning("No report was written: %s. Try `gsc-lab report`.", error, exc_info=True)
