"""The files that an ended run's folder holds: pulses, the merged archive and the report."""

import logging

from gsc_lab.files.pulse_file import write_pulse
from measurements.archive.layout import REPORT_NAME
from measurements.archive.reader import list_parts
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.display.summary import pulse_paths

log = logging.getLogger(__name__)


def complete_folder(writer: RunWriter) -> None:
    """Each of the three is tried, whatever became of the others."""
    run = writer.run
    try:
        for gate, path in pulse_paths(run.folder, run.outcome).items():
            write_pulse(path, run.outcome.pulses[gate])
    finally:
        try:
            writer.merge()
        finally:
            _write_report(run)


def is_complete(run: Run) -> bool:
    """Not so after a kill between the ending and the report."""
    report = run.folder / REPORT_NAME
    wanted = [*pulse_paths(run.folder, run.outcome).values(), report]
    if list_parts(run.archive) or not all(path.is_file() for path in wanted):
        return False
    return report.stat().st_mtime >= run.archive.stat().st_mtime


def _write_report(run: Run) -> None:
    try:
        from measurements.report import write_report

        write_report(run.folder)
    except Exception as error:
        log.warning("No report was written: %s. Try `gsc-lab report`.", error, exc_info=True)
