"""Going on with a run that was interrupted, killed, or stopped by a fault."""

import logging
from pathlib import Path

from gsc_lab.errors import BadInput
from gsc_lab.tuning.routine import Tuning
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.card.layers import Overrides
from measurements.card.schema import Card, load_card
from measurements.check.plan import check_before_resuming
from measurements.running.final_files import is_complete, write_final_files
from measurements.running.interrupts import Interrupts
from measurements.running.logs import log_file
from measurements.running.notebook import watched
from measurements.running.runner import Runner
from measurements.running.storage import now
from measurements.running.watchers import Watcher

log = logging.getLogger(__name__)

_CHANGEABLE = {
    "loop": ("max_shots", "max_iterations", "target_infidelity", "max_retries"),
    "simulator": ("faults",),
    "station": ("file", "awg", "digitiser"),
    "archive": ("keep_shots", "keep_raw", "qcodes_database"),
}
"""Any other key would change what the stored counts mean."""


def resume(path: str | Path, overrides: Overrides = (), *, watcher: Watcher | None = None) -> Run:
    """Go on from the last stored iteration, as if the run had never stopped.

    ``overrides`` are ``KEY=VALUE`` changes to the stored card, such as a larger budget. A run
    that has reached its verdict is returned as it is, with no instrument opened.
    """
    began = now()
    with (
        Interrupts.held() as interrupts,
        RunWriter.reopen(Path(path)) as writer,
        watched(watcher) as watcher,
    ):
        run = writer.run
        card = _changed_card(run, overrides)
        if card == run.card and run.has_own_verdict:
            if not is_complete(run):
                write_final_files(writer)
            watcher.ended(run)
            return run
        if run.header.source == "script" and card.station is None:
            raise BadInput(
                f"{run.folder} was measured with a script's own instruments. Name them with "
                "--set station=FILE, or give run.iterations to a Calibrator as its history."
            )
        standing = run.verdict_under(card, run.iterations)
        if standing and standing.status in ("budget_spent", "failed") and run.ended_on_fault:
            raise BadInput(
                f"{run.folder} has no shots left, and ended on a fault: "
                f"{run.outcome.verdict.reason} Mend that, and resume with a larger loop.max_shots."
            )
        if card.station and standing is None:
            with interrupts.allowed():
                check_before_resuming(card, run.routine_under(card))
        with log_file(run.folder):
            log.info("Resumed after iteration %d. %s", len(run.iterations), overrides or "")
            return Runner(writer, card, began, watcher).run_to_end(interrupts)


def _changed_card(run: Run, overrides: Overrides) -> Card:
    card, changes = run.card, load_card(None, overrides)
    for name in sorted(changes.model_fields_set):
        section, stored = getattr(changes, name), getattr(card, name)
        keys = sorted(getattr(section, "model_fields_set", ()))
        fixed = [f"{name}.{key}" for key in keys if key not in _CHANGEABLE.get(name, ())]
        if fixed or not keys:
            allowed = ", ".join(f"{s}.{key}" for s, keys in _CHANGEABLE.items() for key in keys)
            raise BadInput(
                f"{(fixed or [name])[0]} cannot change within a run. Start a new one, as `gsc-lab "
                f"calibrate --from RUN` does from its pulses. On resuming, these can: {allowed}."
            )
        if name == "station" and run.dry_run:
            raise BadInput("A dry run cannot go on with a real station. Start a new run.")
        if stored is not None:
            section = stored.model_copy(update={key: getattr(section, key) for key in keys})
        card = card.model_copy(update={name: section})
    if run.header.routine is not Tuning:
        return card
    if overruled := Tuning.overruled(changes.loop):
        log.warning("%s", overruled)
    return card.model_copy(update={"loop": Tuning.with_defaults(card.loop)})
