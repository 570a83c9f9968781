"""Starting a run from a card."""

import logging
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gsc_lab.errors import BadInput
from gsc_lab.routine import Routine
from gsc_lab.runtime.progress import busy
from measurements.archive import layout
from measurements.archive.folders import new_output_folder
from measurements.archive.run import Header, Run, Source
from measurements.archive.writer import RunWriter
from measurements.card.layers import CardSource
from measurements.card.schema import Card, load_card, starting_pulses
from measurements.check.plan import check_before_starting
from measurements.running.interrupts import Interrupts
from measurements.running.logs import log_file
from measurements.running.notebook import watched
from measurements.running.runner import REFUSALS, Runner
from measurements.running.storage import now
from measurements.running.watchers import Watcher

log = logging.getLogger(__name__)


def as_card(card: Card | CardSource) -> Card:
    return card if isinstance(card, Card) else load_card(card)


def start(
    routine: type[Routine],
    task: Any,
    card: Card | CardSource,
    out: str | Path | None,
    seed: int | None,
    watcher: Watcher | None,
    amend: Callable[[Header], Header] = lambda header: header,
) -> Run:
    """Check all that can be checked, make the run's folder, and run to the end."""
    began, card = now(), as_card(card)
    if seed is not None and not 0 <= seed < 2**63:
        raise BadInput(f"A seed lies between 0 and 2**63 - 1, which {seed} does not.")
    seed = secrets.randbits(32) if seed is None else seed
    source: Source = "station" if card.station else "simulator"
    with Interrupts.held() as interrupts, watched(watcher) as watcher:
        with interrupts.allowed(), busy("Checking the card"):
            check_before_starting(card, routine, task)
            gates = routine(card.setup, starting_pulses(card), task).starting_gates()
            header = Header(began, source, seed, card, *gates, routine, task)
            header = amend(header)
        with _new_run(None if out is None else Path(out), header) as writer:
            log.info("Began with the seed %d on the %s.", seed, source)
            return Runner(writer, card, began, watcher).run_to_end(interrupts)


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
