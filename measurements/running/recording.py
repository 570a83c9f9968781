"""Archiving the iterations of a calibrator that one drives oneself, as in a notebook."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.errors import BadInput
from gsc_lab.routine import Iteration
from gsc_lab.settings import Setup
from measurements.archive.folders import new_output_folder
from measurements.archive.run import Header, Run
from measurements.archive.writer import RunWriter
from measurements.card.schema import ArchiveSettings, Card
from measurements.running.interrupts import Interrupts
from measurements.running.notebook import progress_in_cell
from measurements.running.runner import Runner, database_copy, verdict_on
from measurements.running.storage import now

if TYPE_CHECKING:
    from qcodes.station import Station

    from gsc_lab.calibration.calibrator import Calibrator


class Recording:
    """Steps ``calibrator``, and keeps its iterations in a run folder like ``calibrate``'s.

    ``close``, or the end of a ``with`` block, writes the verdict, the pulses and the report, and
    leaves the calibrator and its instruments open. If ``station`` is given, its instruments'
    parameters are read and stored with the first iteration.
    """

    def __init__(
        self,
        calibrator: "Calibrator",
        out: str | Path | None = None,
        *,
        sample: str = "",
        station: "Station | None" = None,
        qcodes_database: str | Path | None = None,
    ) -> None:
        database = None if qcodes_database is None else Path(qcodes_database).absolute()
        self._calibrator, self._station, self._began = calibrator, station, now()
        self._base = Card(sample=sample, archive=ArchiveSettings(qcodes_database=database))
        self._writer: RunWriter | None = None
        self._runner: Runner | None = None
        self._closed = False
        with ExitStack() as opened:
            self._database = opened.enter_context(database_copy(self._base))
            self.folder = new_output_folder(None if out is None else Path(out), "run").absolute()
            self._opened = opened.pop_all()

    def step(self) -> Iteration | None:
        """Measure and store one iteration. None if the run has ended."""
        if self._closed:
            raise BadInput(f"The recording in {self.folder} is closed. Make a new one.")
        with Interrupts.held() as interrupts, progress_in_cell():
            with interrupts.allowed():
                iteration = self._calibrator.step()
            if iteration:
                self._store(iteration)
            interrupts.raise_if_asked()
        return iteration

    def iterations(self) -> Iterator[Iteration]:
        """Step until the run ends. One may break off, and go on with another call."""
        while iteration := self.step():
            yield iteration

    def close(self, failure: BaseException | None = None) -> Run:
        """``failure`` is what ended the run, if the loop did not."""
        if self._closed and self._writer:
            return self._writer.run
        self._closed = True
        with Interrupts.held(), self._opened:
            writer, runner = self._store()
            runner.end(self._calibrator.outcome(verdict_on(failure) if failure else None).verdict)
        return writer.run

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _traceback: object) -> None:
        self.close(failure)

    def _store(self, latest: Iteration | None = None) -> tuple[RunWriter, Runner]:
        """A change of the calibrator's parameters begins a new leg."""
        calibrator = self._calibrator
        sections = {key: getattr(calibrator.setup, key) for key in Setup.model_fields}
        card = self._base.model_copy(update=sections)
        if self._writer is None:
            # Not before now, since the calibrator's parameters are free until its first step.
            start = calibrator.history[0].pulses if calibrator.history else {}
            warnings, task = calibrator.warnings, Earlier(calibrator.earlier)
            header = Header(self._began, "script", None, card, start, warnings, Calibration, task)
            self._writer = self._opened.enter_context(RunWriter.create(self.folder, header))
        if self._runner is None or card != self._writer.run.card:
            began = now() if self._runner else self._began
            self._runner = Runner(self._writer, card, began, self._database)
        self._runner.store(calibrator, latest, self._station)
        return self._writer, self._runner
