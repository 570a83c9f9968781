"""The one runner, for commands and notebooks alike: it steps a routine, and stores each result."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

from gsc_lab.errors import BadInput, CalibrationFailed, StorageFault
from gsc_lab.routine import Iteration, Outcome, Verdict
from gsc_lab.runtime.blas import one_blas_thread
from gsc_lab.runtime.progress import busy
from instruments.errors import InstrumentFault, ProgramRefused, StationError
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.card.schema import Card
from measurements.running.final_files import write_final_files
from measurements.running.interrupts import Interrupts
from measurements.running.storage import Storage
from measurements.running.watchers import Watcher
from simulators.dry_run import DryRun

if TYPE_CHECKING:
    from qcodes.station import Station

log = logging.getLogger(__name__)

REFUSALS = (BadInput, ProgramRefused, StationError)
_EXPECTED = (*REFUSALS, CalibrationFailed, InstrumentFault, StorageFault)


class Stepping(Protocol):
    """A ``Stepper``, or the ``Calibrator`` around one."""

    @property
    def history(self) -> Sequence[Iteration]: ...

    def outcome(self) -> Outcome: ...


class Runner:
    """For one leg of a run: from its start or its resuming, to an ending."""

    def __init__(self, writer: RunWriter, card: Card, began: datetime, watcher: Watcher) -> None:
        self._writer, self._card, run = writer, card, writer.run
        self._dry_run = None
        if run.dry_run and run.header.seed is not None:
            # Legs count too, or a passing fault in the first iteration would end every one of them.
            done = len(run.iterations) + len(run.legs)
            self._dry_run = DryRun(
                card, card.simulator, run.header.seed, done, lab_time_s=run.lab_time_s
            )
        self._storage = Storage(writer, card, began, self._dry_run)
        self._watchers = [watcher]
        self._seen: Outcome | None = None

    def run_to_end(self, interrupts: Interrupts) -> Run:
        """On the card's own instruments. A failure is raised once the run's ending is stored.

        Bad input that is met before the first upload is raised with nothing stored.
        """
        run, failure = self._writer.run, None
        try:
            verdict = run.verdict_under(self._card, run.iterations) or self._measure(interrupts)
        except BaseException as error:
            earlier_uploads = sum(iteration.spent.uploads for iteration in run.iterations)
            uploaded = self._seen and self._seen.spent.uploads > earlier_uploads
            if isinstance(error, REFUSALS) and not uploaded:
                raise
            failure, verdict = error, verdict_on(error)
        if verdict.status == "interrupted":
            log.warning("Stopped. Please wait while the run and its report are written.")
        try:
            self.end(verdict)
        except (StorageFault, OSError) as error:
            if failure is None:
                raise
            log.error("%s", error)
        if failure:
            raise failure
        return self._writer.run

    def store(
        self,
        stepper: Stepping,
        latest: Iteration | None,
        station: "Station | None",
        while_reading: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """All that is new. Iterations that were stepped past the runner have no single shots."""
        new = list(stepper.history[len(self._writer.run.iterations) :])
        try:
            if not self._storage.has_leg:
                self._storage.snapshot = _snapshot(stepper, None)
                if station:
                    # Read only now, so that it shows the instruments as the run has set them.
                    with while_reading():
                        self._storage.snapshot = _snapshot(stepper, station)
        finally:
            try:
                for iteration in [*new[:-1], latest] if latest else new:
                    self._storage.add(iteration)
                    for watcher in self._watchers:
                        watcher.measured(self._writer.run)
            finally:
                self._seen = stepper.outcome()

    def end(self, verdict: Verdict) -> None:
        """The ending, the final files and the watcher each get their turn, whatever goes wrong."""
        with ExitStack() as afterwards:
            afterwards.callback(lambda: self._watchers[0].ended(self._writer.run))
            afterwards.callback(write_final_files, self._writer)
            self._storage.end(verdict, self._seen)

    def _measure(self, interrupts: Interrupts) -> Verdict:
        self._watchers[0].began(self._writer.run)
        with ExitStack() as opened, one_blas_thread():
            with interrupts.allowed(), busy("Opening the instruments"):
                # QCoDeS takes seconds to import, so the run is first made resumable.
                from measurements.running.opening import open_routine

                self._watchers.append(opened.enter_context(database_copy(self._card)))
                stepper, station = opened.enter_context(
                    open_routine(self._writer.run, self._card, self._dry_run)
                )
            while self._seen is None or self._seen.verdict.status == "interrupted":
                latest = None
                try:
                    with interrupts.allowed():
                        latest = stepper.step()
                finally:
                    self.store(stepper, latest, station if latest else None, interrupts.allowed)
        return self._seen.verdict


def database_copy(card: Card) -> AbstractContextManager[Watcher]:
    """It does nothing if the card names no database."""
    if card.archive.qcodes_database is None:
        return nullcontext(Watcher())
    from measurements.running.database import LiveDataset

    return LiveDataset.open(card.archive.qcodes_database)


def _snapshot(stepper: Stepping, station: "Station | None") -> dict[str, Any]:
    """What the station's instruments report now, and the stepper if it is an instrument too."""
    from qcodes.instrument import Instrument

    from instruments.snapshot import compact_snapshot, instrument_snapshot

    instruments = compact_snapshot(station)["instruments"] if station else {}
    if isinstance(stepper, Instrument):
        instruments[stepper.name] = instrument_snapshot(stepper)
    return {"instruments": instruments}


def verdict_on(failure: BaseException) -> Verdict:
    if isinstance(failure, KeyboardInterrupt | SystemExit):
        return Verdict("interrupted", "The run was interrupted. `gsc-lab resume` goes on with it.")
    if isinstance(failure, _EXPECTED):
        return Verdict("failed", str(failure))
    log.info("The run met an error that it has no name for.", exc_info=failure)
    return Verdict("failed", f"An unexpected error ended the run: {failure!r}. See the log.")
