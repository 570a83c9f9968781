"""An ended run's files: pulses, a card, results, the merged archive and the report."""

import csv
import logging
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from gsc_lab.files.atomic import atomic_path
from gsc_lab.files.pulse_file import write_pulse
from gsc_lab.routine import Outcome
from gsc_lab.runtime.progress import busy
from gsc_lab.units import MHZ_PER_RAD_NS
from measurements.archive.layout import CARD_NAME, PULSES_NAME, REPORT_NAME, RESULTS_NAME
from measurements.archive.reader import list_parts
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.card.names import SPELLINGS
from measurements.card.writing import is_edited, write_card
from measurements.display.summary import has_card, pulse_paths
from simulators.true_device import pinned

log = logging.getLogger(__name__)


def write_final_files(writer: RunWriter) -> None:
    """Each kind is tried, whatever became of the others."""
    with busy("Writing the archive and the report"), ExitStack() as afterwards:
        afterwards.callback(_write_report, writer.run)
        afterwards.callback(writer.merge)
        write_outcome(writer.run.folder, writer.run, writer.run.outcome)


def write_pulses(folder: Path, outcome: Outcome) -> None:
    for gate, path in pulse_paths(folder, outcome).items():
        write_pulse(path, outcome.pulses[gate])


def write_outcome(folder: Path, run: Run, outcome: Outcome) -> None:
    write_pulses(folder, outcome)
    if (card := folder / CARD_NAME).exists() and is_edited(card):
        if has_card(outcome):
            log.warning("%s was edited, and stays. `gsc-lab analyze --out` writes the run's.", card)
    elif has_card(outcome):
        _write_card(folder, run, outcome)
    else:
        card.unlink(missing_ok=True)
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
    wanted += [run.folder / CARD_NAME] if has_card(run.outcome) else []
    if list_parts(run.archive) or not all(path.is_file() for path in wanted):
        return False
    return report.stat().st_mtime >= run.archive.stat().st_mtime


def _write_card(folder: Path, run: Run, outcome: Outcome) -> None:
    assert outcome.fitted is not None
    card, seed = run.card, run.header.seed
    changes = dict(outcome.fitted) | {"pulses": Path(PULSES_NAME) if outcome.pulses else None}
    if run.dry_run and seed is not None:
        changes["simulator"] = pinned(card, card.simulator, seed).later(seed, run.lab_time_s)
    remarks = {
        f"{'wiring' if key == 'cross_capacitance' else 'model'}.{key}": "measured, ± "
        + ", ".join(f"{error:.2g}" for error in np.ravel(found["error"]))
        for key, found in outcome.result.summary()["model"].items()
    }
    del remarks["model.rise_time_ns"]
    for key, *_ in SPELLINGS:
        values_MHz = (f"{v:.4g}" for v in outcome.fitted.model.each_pair(key) * MHZ_PER_RAD_NS)
        remarks[f"model.{key}"] = f"{', '.join(values_MHz)} MHz; {remarks[f'model.{key}']} rad/ns"
    measured = outcome.result.values.gradients_per_ns[0]
    if not np.allclose(measured, outcome.fitted.model.gradients_per_ns, rtol=1e-5):
        remarks["model.gradients_per_ns"] += (
            f", as {measured.round(4).tolist()}. A size that would move the DNP lock is not taken"
        )
    heading = (
        f"Made by gsc-lab {run.routine.name} on {run.header.created:%Y-%m-%d}"
        f"{', in a dry run' if run.dry_run else ''}. Keys with no error were not measured."
    )
    write_card(folder / CARD_NAME, card.model_copy(update=changes), heading, remarks)


def _write_report(run: Run) -> None:
    try:
        from measurements.report import write_report

        write_report(run)
    except Exception as error:
        log.warning("No report was written: %s. Try `gsc-lab report`.", error, exc_info=True)
