"""A live copy of the main figures in a QCoDeS database, where plottr and its kin look."""

import io
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from pathlib import Path

from qcodes.dataset import Measurement, connect, load_or_create_experiment
from qcodes.dataset.measurements import DataSaver
from qcodes.dataset.sqlite.database import set_journal_mode

from gsc_lab.errors import BadInput
from gsc_lab.loop.records import Iteration
from measurements.archive.run import Run, Stamp

log = logging.getLogger(__name__)

EXPERIMENT = "gsc-lab"
# QCoDeS wraps what goes wrong inside a transaction in a RuntimeError.
_DATABASE_ERRORS = (sqlite3.Error, RuntimeError, OSError)


class LiveDataset:
    """The archive is the record. A database that fails in mid-run is dropped with a warning."""

    def __init__(self, path: Path, connection: sqlite3.Connection, stack: ExitStack) -> None:
        self._path, self._connection, self._stack = path, connection, stack
        self._saver: DataSaver | None = None
        self._rows, self._failed = 0, False

    @classmethod
    @contextmanager
    def open(cls, path: Path) -> Iterator["LiveDataset"]:
        """The database that QCoDeS is configured for stays as it is."""
        with ExitStack() as stack:
            try:
                is_new = not path.exists()
                connection = stack.enter_context(closing(connect(path)))
                if is_new:
                    set_journal_mode(connection, "WAL")
            except _DATABASE_ERRORS as error:
                raise BadInput(
                    f"archive.qcodes_database: {path} cannot be used ({error.__cause__ or error})."
                    " Name a QCoDeS database, or a new file in a folder that exists."
                ) from None
            live = cls(path, connection, stack.enter_context(ExitStack()))
            try:
                yield live
            finally:
                with live._guarded():
                    live._stack.close()

    def catch_up(self, run: Run) -> None:
        """Add the iterations that the dataset lacks, so a resumed run's dataset is whole."""
        for iteration, stamp in list(zip(run.iterations, run.stamps, strict=True))[self._rows :]:
            if self._failed:
                return
            with self._guarded():
                figures = _figures(iteration, stamp)
                self._saver = self._saver or self._begin(run, figures)
                values = ((name, value) for name, (value, _) in figures.items())
                self._saver.add_result(("iteration", iteration.number), *values)
                self._saver.flush_data_to_database()
                self._rows += 1

    def _begin(self, run: Run, figures: dict[str, tuple[float, str]]) -> DataSaver:
        sample = run.card.sample or ("dry run" if run.dry_run else "unnamed")
        experiment = load_or_create_experiment(
            EXPERIMENT,
            sample,
            conn=self._connection,  # type: ignore[arg-type]
            load_last_duplicate=True,
        )
        measurement = Measurement(experiment, name="calibration")
        measurement.register_custom_parameter("iteration", label="Iteration")
        for name, (_, unit) in figures.items():
            measurement.register_custom_parameter(
                name, label=name.replace("_", " "), unit=unit, setpoints=["iteration"]
            )
        with redirect_stdout(io.StringIO()):
            saver = self._stack.enter_context(measurement.run(write_in_background=False))
        saver.dataset.add_metadata("gsc_lab_archive", str(run.archive.absolute()))
        log.info("Writing to %s as run %d.", self._path, saver.run_id)
        return saver

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except _DATABASE_ERRORS as error:
            if not self._failed:
                log.warning("The run goes on without %s: %s", self._path, error.__cause__ or error)
            self._failed = True


def _figures(iteration: Iteration, stamp: Stamp) -> dict[str, tuple[float, str]]:
    """Each with its unit."""
    judgement = iteration.judgement
    b12, b34 = iteration.counts.gradients_per_ns.mean(axis=0)
    figures = {
        "shots": (float(iteration.spent.shots), ""),
        "syndrome": (judgement.syndrome, ""),
        "decoherence": (judgement.health.decoherence, ""),
        "b12": (1e9 * b12, "rad/s"),
        "b34": (1e9 * b34, "rad/s"),
    }
    for gate, estimate in judgement.estimates.items():
        figures[f"{gate}_coherent_infidelity"] = estimate.coherent_infidelity, ""
        figures[f"{gate}_upper_95"] = estimate.upper_95, ""
        if truth := stamp.true_coherent_infidelities:
            figures[f"{gate}_true_coherent_infidelity"] = truth[gate], ""
    return figures
