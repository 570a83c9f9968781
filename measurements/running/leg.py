"""One leg of a run: open the rack, iterate, and leave everything safe and stored."""

import logging
from contextlib import ExitStack
from datetime import datetime
from typing import TYPE_CHECKING, Any

from gsc_lab.errors import BadInput, CalibrationFailed, StorageFault
from gsc_lab.records import Outcome, Verdict
from gsc_lab.runtime.blas import one_blas_thread
from instruments.errors import InstrumentFault, ProgramRefused, StationError
from measurements.archive.run import Run
from measurements.archive.writer import RunWriter
from measurements.card.schema import Card
from measurements.running.completion import complete_folder
from measurements.running.interrupts import Interrupts
from measurements.running.keeper import Keeper
from measurements.running.provenance import snapshot
from measurements.running.standing import standing_verdict
from measurements.running.watchers import Watcher, database_copy
from simulators.dry_run import DryRun

if TYPE_CHECKING:
    from measurements.running.bench import Bench

log = logging.getLogger(__name__)

REFUSALS = (BadInput, ProgramRefused, StationError)
_EXPECTED = (*REFUSALS, CalibrationFailed, InstrumentFault, StorageFault)


class RunningLeg:
    def __init__(
        self,
        writer: RunWriter,
        card: Card,
        began: datetime,
        interrupts: Interrupts,
        watcher: Watcher,
    ) -> None:
        self._writer, self._card = writer, card
        self._interrupts, self._watcher = interrupts, watcher
        self._dry_run = _dry_run(writer.run, card)
        self._keeper = Keeper(writer, card, began, lambda: self._snapshot, self._dry_run)
        self._earlier_uploads = sum(each.spent.uploads for each in writer.run.iterations)
        self._seen: Outcome | None = None
        self._snapshot: dict[str, Any] = {}

    def go(self) -> Run:
        """Go on until the loop ends. A failure is raised once the run's ending is stored.

        Bad input that is met before the first upload is raised with nothing stored.
        """
        run, failure = self._writer.run, None
        try:
            verdict = standing_verdict(run, self._card, run.iterations) or self._measure()
        except BaseException as error:
            uploaded = self._seen and self._seen.spent.uploads > self._earlier_uploads
            if isinstance(error, REFUSALS) and not uploaded:
                raise
            failure, verdict = error, verdict_on(error)
        if verdict.status == "interrupted":
            log.warning("Stopped. Please wait while the run and its report are written.")
        try:
            self._finish(verdict)
        except (StorageFault, OSError) as error:
            if failure is None:
                raise
            log.error("%s", error)
        finally:
            self._watcher.ended(self._writer.run)
        if failure:
            raise failure
        return self._writer.run

    def _measure(self) -> Verdict:
        self._watcher.began(self._writer.run)
        with ExitStack() as opened, one_blas_thread():
            with self._interrupts.allowed():
                # QCoDeS takes seconds to import, so the run is first made resumable.
                from measurements.running.bench import open_bench

                copy_to_database = opened.enter_context(database_copy(self._card))
                bench = opened.enter_context(
                    open_bench(self._writer.run, self._card, self._dry_run)
                )
            try:
                while bench.calibrator.status() == "ready":
                    self._iterate(bench)
                    copy_to_database(self._writer.run)
            except KeyboardInterrupt:
                # It may have struck just as the calibrator was switching the AWG off.
                bench.make_safe()
                raise
            finally:
                self._seen = bench.calibrator.outcome()
                self._snapshot = self._snapshot or snapshot(bench.calibrator)
        return self._seen.verdict

    def _iterate(self, bench: "Bench") -> None:
        with self._interrupts.allowed():
            iteration = bench.calibrator.step()
        if iteration is None:
            return
        try:
            if not self._snapshot:
                # Read only now, so that it shows the instruments as the run has set them.
                with self._interrupts.allowed():
                    self._snapshot = snapshot(bench.calibrator, bench.station)
        finally:
            self._keeper.add(iteration)
            self._watcher.measured(self._writer.run)

    def _finish(self, verdict: Verdict) -> None:
        try:
            self._keeper.end(verdict, self._seen)
        finally:
            complete_folder(self._writer)


def _dry_run(run: Run, card: Card) -> DryRun | None:
    if not run.dry_run or run.header.seed is None:
        return None
    # Legs count too, or a passing fault in the first iteration would end every one of them.
    return DryRun(card, card.simulator, run.header.seed, len(run.iterations) + len(run.legs))


def verdict_on(failure: BaseException) -> Verdict:
    if isinstance(failure, KeyboardInterrupt | SystemExit):
        return Verdict("interrupted", "The run was interrupted. `gsc-lab resume` goes on with it.")
    if isinstance(failure, _EXPECTED):
        return Verdict("failed", str(failure))
    log.info("The run met an error that it has no name for.", exc_info=failure)
    return Verdict("failed", f"An unexpected error ended the run: {failure!r}. See the log.")
