"""Starting a run from a card."""

import logging
import secrets
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from gsc_lab.errors import BadInput
from gsc_lab.starting import starting_gates
from measurements.archive import layout
from measurements.archive.folders import new_output_folder
from measurements.archive.run import Header, Run, Source
from measurements.archive.writer import RunWriter
from measurements.card.schema import Card, load_card, starting_pulses
from measurements.check.plan import check_before_starting
from measurements.running.interrupts import Interrupts
from measurements.running.keeper import now
from measurements.running.leg import REFUSALS, RunningLeg
from measurements.running.logs import log_file
from measurements.running.retuning import earlier_estimates
from measurements.running.watchers import Watcher
from simulators.dry_run import DryRun

log = logging.getLogger(__name__)


def calibrate(
    card: Card | str | Path | None = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Close the loop, and keep the run in ``out``: by default a new folder under ``runs/``.

    A card with no station gives a dry run. A loop that fails says so in ``run.outcome.verdict``.
    A lasting fault or an interrupt is raised, after the AWG is off and the run is stored.
    """
    began = now()
    if not isinstance(card, Card):
        card = load_card(None if card is None else Path(card))
    if seed is not None and not 0 <= seed < 2**63:
        raise BadInput(f"A seed lies between 0 and 2**63 - 1, which {seed} does not.")
    with Interrupts.held() as interrupts:
        with interrupts.allowed():
            check_before_starting(card)
            header = _header(card, secrets.randbits(32) if seed is None else seed, began)
        with _new_run(None if out is None else Path(out), header) as writer:
            log.info("Began with the seed %d on the %s.", header.seed, header.source)
            return RunningLeg(writer, card, began, interrupts, watcher or Watcher()).go()


def _header(card: Card, seed: int, began: datetime) -> Header:
    pulses, warnings = starting_gates(card, starting_pulses(card))
    if card.station is None:
        pulses = DryRun(card, card.simulator, seed).spoil(pulses)
    earlier = earlier_estimates(card, pulses)
    source: Source = "station" if card.station else "simulator"
    return Header(str(uuid.uuid4()), began, source, seed, card, pulses, warnings, earlier)


@contextmanager
def _new_run(out: Path | None, header: Header) -> Iterator[RunWriter]:
    """A run that is refused before it has stored anything is taken back, with its folders."""
    nearest = out or Path("runs")
    made = [folder for folder in (nearest, *nearest.parents) if not folder.exists()]
    folder = new_output_folder(out, "run")
    refused = False
    try:
        with RunWriter.create(folder, header) as writer, log_file(folder):
            try:
                yield writer
            except REFUSALS:
                refused = not writer.run.legs
                raise
    finally:
        if refused:
            for name in (layout.LOG_NAME, layout.LOCK_NAME, layout.ARCHIVE_NAME):
                (folder / name).unlink(missing_ok=True)
            for empty in made if out else (folder, *made):
                with suppress(OSError):
                    empty.rmdir()
