"""A live copy of the main figures in a QCoDeS database, where plottr and its kin look."""

import json
import logging
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from qcodes.dataset import Measurement, connect, get_default_experiment_id, load_experiment
from qcodes.dataset.experiment_container import Experiment

from gsc_lab.errors import BadInput
from gsc_lab.routine import Iteration
from instruments.prints import caught_prints
from instruments.snapshot import as_qcodes_snapshot
from measurements.archive.run import Run, Stamp
from measurements.display.summary import iteration_figures
from measurements.running.watchers import Watcher

log = logging.getLogger(__name__)

EXPERIMENT = "gsc-lab"
_DATASET_NAMES = {"calibrate": "calibration"}
# QCoDeS wraps what goes wrong inside a transaction in a RuntimeError.
_DATABASE_ERRORS = (sqlite3.Error, RuntimeError, OSError, ValueError)
_URI_SYNTAX = re.compile(r"[#?]|%[0-9A-Fa-f]{2}")
_writing = threading.Lock()
"""SQLite fails one of two transactions that read and then write, so our runs take turns."""


class LiveDataset(Watcher):
    """The archive is the record. A database that fails in mid-run is dropped with a warning."""

    def __init__(self, path: Path) -> None:
        self._path, self._opened = path, ExitStack()
        # An SQLite connection serves one thread, and a recording may be stepped from any.
        self._thread = ThreadPoolExecutor(1, "gsc-lab database")
        self._connection: Any = None
        self._saver: Any = None
        self._dataset = ExitStack()
        self._columns: list[str] = []
        self._rows, self._failed = 0, False

    @classmethod
    @contextmanager
    def open(cls, path: Path) -> Iterator["LiveDataset"]:
        """QCoDeS's default database and default experiment stay as they are."""
        if syntax := _URI_SYNTAX.search(str(path)):
            raise BadInput(
                f"archive.qcodes_database: QCoDeS would open another file than {path}, because "
                f"of the {syntax[0]} in its path. Choose a path without it."
            )
        live = cls(path)
        try:
            live._in_its_thread(live._connect)
            yield live
        finally:
            live._guarded(live._dataset.close)
            live._guarded(live._opened.close)
            live._thread.shutdown()

    def measured(self, run: Run) -> None:
        """Add the iterations that the dataset lacks, so a resumed run's dataset is whole."""
        if not self._failed:
            self._guarded(lambda: self._add_rows(run))

    def _connect(self) -> None:
        try:
            is_new = not self._path.exists()
            self._connection = self._opened.enter_context(closing(connect(self._path)))
            if is_new:
                self._connection.execute("PRAGMA journal_mode=WAL").close()
        except _DATABASE_ERRORS as error:
            cause = error.__cause__ or error
            raise BadInput(
                f"archive.qcodes_database: {self._path} cannot be used ({cause}). "
                "Name a QCoDeS database, or a new file in a folder that exists."
            ) from None

    def _add_rows(self, run: Run) -> None:
        for iteration, stamp in list(zip(run.iterations, run.stamps, strict=True))[self._rows :]:
            figures = _figures(run, iteration, stamp)
            if list(figures) != self._columns:
                # Each stage of a run has figures of its own, and so gets a dataset of its own.
                self._dataset.close()
                self._saver, self._columns = self._begin(run, figures), list(figures)
            values = ((name, value) for name, (value, _) in figures.items())
            self._saver.add_result(("iteration", iteration.number), *values)
            self._saver.flush_data_to_database()
            self._rows += 1

    def _begin(self, run: Run, figures: dict[str, tuple[float, str]]) -> Any:
        sample = run.card.sample or ("dry run" if run.dry_run else "unnamed")
        name = _DATASET_NAMES.get(run.routine.name, run.routine.name)
        measurement = Measurement(_experiment(self._connection, sample), name=name)
        measurement.register_custom_parameter("iteration", label="Iteration")
        for name, (_, unit) in figures.items():
            measurement.register_custom_parameter(
                name,
                label=name.removesuffix("_MHz").replace("_", " "),
                unit=unit,
                setpoints=["iteration"],
            )
        with caught_prints():
            saver = self._dataset.enter_context(measurement.run(write_in_background=False))
        saver.dataset.add_metadata("gsc_lab_archive", str(run.archive.absolute()))
        snapshot = _with_our_instruments(saver.dataset.snapshot or {}, run)
        saver.dataset.add_snapshot(json.dumps(snapshot), overwrite=True)
        return saver

    def _in_its_thread(self, action: Callable[[], None]) -> None:
        with _writing:
            self._thread.submit(action).result()

    def _guarded(self, action: Callable[[], None]) -> None:
        had_begun = self._saver is not None
        try:
            self._in_its_thread(action)
        except _DATABASE_ERRORS as error:
            if not self._failed:
                log.warning("The run goes on without %s: %s", self._path, error.__cause__ or error)
            self._failed = True
        if self._saver and not had_begun:
            log.info("Writing to %s as run %d.", self._path, self._saver.run_id)


def _experiment(connection: Any, sample: str) -> Experiment:
    """Not through QCoDeS's ``load_or_create_experiment``, which would make ours the default."""
    query = "SELECT MAX(exp_id) FROM experiments WHERE name = ? AND sample_name = ?"
    with closing(connection.execute(query, (EXPERIMENT, sample))) as found:
        (exp_id,) = found.fetchone()
    if exp_id is None:
        # Where no default was chosen the newest experiment serves, and ours would now be that.
        with suppress(ValueError):
            load_experiment(get_default_experiment_id(connection), connection)
    return Experiment(conn=connection, exp_id=exp_id, name=EXPERIMENT, sample_name=sample)


def _figures(run: Run, iteration: Iteration, stamp: Stamp) -> dict[str, tuple[float, str]]:
    b12, b34 = 1e9 * iteration.counts.gradients_per_ns.mean(axis=0)
    return iteration_figures(run, iteration, stamp) | {"b12": (b12, "rad/s"), "b34": (b34, "rad/s")}


def _with_our_instruments(snapshot: dict[str, Any], run: Run) -> dict[str, Any]:
    """Beside those of the user's default station. They were read once, for the archive."""
    station = snapshot.setdefault("station", {"parameters": {}, "components": {}})
    instruments = station.setdefault("instruments", {})
    for name, compact in run.legs[-1].station.get("instruments", {}).items():
        instruments.setdefault(name, as_qcodes_snapshot(name, compact))
    return snapshot
