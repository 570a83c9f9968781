"""A run leaves the user's process as it found it."""

import gc
import locale
import logging
import os
import signal
import socket
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import matplotlib
import numba
import numpy as np
import pytest
import qcodes
from qcodes.dataset import (
    Measurement,
    connect,
    initialised_database_at,
    load_by_id,
    load_or_create_experiment,
    reset_default_experiment_id,
)
from qcodes.instrument import Instrument
from qcodes.station import Station
from threadpoolctl import threadpool_info, threadpool_limits

import measurements.report
from gsc_lab.errors import BadInput
from gsc_lab.runtime.blas import one_blas_thread
from instruments.errors import InstrumentFault
from instruments.prints import caught_prints
from measurements import analyze, calibrate, load_card, load_run
from measurements.display.plotting import house_style
from measurements.report.pages import write_report
from measurements.running.database import LiveDataset
from measurements.running.logs import log_file
from measurements.running.watchers import Watcher

PATIENCE_S = 120


def global_state():
    loggers = [logging.getLogger(), *logging.getLogger().manager.loggerDict.values()]
    pyplot = sys.modules.get("matplotlib.pyplot")
    return {
        "qcodes config": repr(qcodes.config.current_config),
        "default station": Station.default,
        "instruments": sorted(Instrument._all_instruments),
        "loggers": {
            logger.name: (logger.level, logger.propagate, list(logger.handlers), logger.disabled)
            for logger in loggers
            if isinstance(logger, logging.Logger)
            and (logger.level or logger.handlers or logger.disabled or not logger.propagate)
        },
        "warnings": (list(warnings.filters), warnings.showwarning),
        "matplotlib": repr(dict.items(matplotlib.rcParams)),
        "figures": pyplot and pyplot.get_fignums(),
        "signals": {number: signal.getsignal(number) for number in signal.valid_signals()},
        "environment": dict(os.environ),
        "threads of libraries": [(x["filepath"], x["num_threads"]) for x in threadpool_info()],
        "numba": (numba.config.NUMBA_NUM_THREADS, numba.config.CACHE_DIR),
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "numpy's place in its stream": np.random.get_state()[2:],
        "folder": Path.cwd(),
        "streams and hooks": (sys.stdout, sys.stderr, sys.excepthook, threading.excepthook),
        "python": (list(sys.path), gc.get_threshold(), gc.isenabled(), sys.getrecursionlimit()),
        "system": (locale.setlocale(locale.LC_ALL), socket.getdefaulttimeout()),
    }


def experiment_of_the_next_measurement():
    measurement = Measurement(station=Station(default=False))
    measurement.register_custom_parameter("x")
    with measurement.run() as saver:
        saver.add_result(("x", 1))
    with closing(saver.dataset.conn):
        return saver.dataset.exp_name


@pytest.fixture
def lab(finished, tmp_path, monkeypatch):
    """A user's set-up with nothing at its default. ``finished`` has imported all that runs need."""
    database = tmp_path / "lab.db"
    monkeypatch.setattr(measurements.report, "write_report", write_report)
    monkeypatch.setattr(Station, "default", Station(default=False))
    usual_threads = threadpool_info()
    # Set from a thread that then ends, as by a variable: a limit that is held binds all threads.
    in_a_thread(threadpool_limits, 2, user_api="blas")
    with (
        initialised_database_at(database),
        closing(connect(database)) as connection,
        matplotlib.rc_context({"font.size": 23, "axes.grid": False}),
    ):
        for name in ("mine", "newer", "mine"):
            load_or_create_experiment(name, "chip", connection)
        yield database
    reset_default_experiment_id()
    in_a_thread(threadpool_limits, usual_threads)


@contextmanager
def nothing_changes():
    before = global_state()
    yield
    assert global_state() == before
    assert experiment_of_the_next_measurement() == "mine"


def short_card(database, *keys):
    return load_card(None, ["loop.max_shots=2000", f"archive.qcodes_database={database}", *keys])


def in_a_thread(function, *arguments, **options):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments, **options).result()


@pytest.mark.parametrize(
    "call", [lambda f, *a, **k: f(*a, **k), in_a_thread], ids=["main", "other"]
)
def test_a_run_changes_nothing_from_any_thread(lab, tmp_path, call, capsys):
    with nothing_changes():
        run = call(calibrate, short_card(lab), tmp_path / "run", seed=5)
        assert call(analyze, run).reproduced
        assert not capsys.readouterr().out
    assert (run.folder / "report.html").stat().st_size
    with closing(connect(lab)) as connection:
        assert load_by_id(1, connection).exp_name == "gsc-lab"


def test_two_runs_at_once_change_nothing_and_keep_their_own_logs(lab, tmp_path):
    both_measuring = threading.Barrier(2, timeout=PATIENCE_S)

    class Waiting(Watcher):
        def measured(self, run):
            if len(run.iterations) == 1:
                both_measuring.wait()

    def run_with(seed):
        return calibrate(short_card(lab), tmp_path / str(seed), seed=seed, watcher=Waiting())

    with nothing_changes(), ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(run_with, (5, 6)))
    for run in runs:
        log = (run.folder / "run.log").read_text(encoding="utf-8")
        assert log.count("Began with") == log.count(f"seed {run.header.seed}") == 1
        assert "Writing to" in log and "goes on without" not in log


def test_a_run_that_raises_changes_nothing(lab, tmp_path):
    faults = "simulator.faults={kind: refused_upload, at: 1, lasting: true}"
    with nothing_changes(), pytest.raises(InstrumentFault):
        calibrate(short_card(lab, faults, "loop.max_retries=0"), tmp_path / "run", seed=5)


def test_the_newest_experiment_stays_the_default_where_none_was_chosen(lab, finished):
    reset_default_experiment_id()
    with LiveDataset.open(lab) as dataset:
        in_a_thread(dataset.measured, load_run(finished.folder))
        assert experiment_of_the_next_measurement() == "newer"
    with closing(connect(lab)) as connection:
        assert load_by_id(1, connection).number_of_results > 0


def test_a_database_path_that_qcodes_would_cut_short_is_refused(tmp_path):
    with pytest.raises(BadInput, match="the # in its path"), LiveDataset.open(tmp_path / "a #7.db"):
        pass
    assert not list(tmp_path.iterdir())


@contextmanager
def overlapping(first, second):
    """The body runs inside ``second`` after ``first``, in another thread, has come and gone."""
    entered, may_leave = threading.Event(), threading.Event()

    def visit():
        with first:
            entered.set()
            may_leave.wait(PATIENCE_S)

    with ThreadPoolExecutor(1) as pool:
        visitor = pool.submit(visit)
        assert entered.wait(PATIENCE_S)
        with second:
            may_leave.set()
            visitor.result()
            yield


def test_changes_that_overlap_in_two_threads_are_undone(lab, tmp_path):
    with nothing_changes():
        with overlapping(one_blas_thread(), one_blas_thread()):
            assert {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"} == {1}
        with overlapping(caught_prints(), caught_prints()):
            pass
        with overlapping(log_file(tmp_path), log_file(tmp_path)):
            logging.getLogger("gsc_lab.loop").info("Still written.")
    assert "Still written." in (tmp_path / "run.log").read_text(encoding="utf-8")


def test_only_the_catching_threads_prints_are_caught(capsys):
    with caught_prints() as caught:
        print("ours")
        in_a_thread(print, "theirs")
    assert (caught.getvalue(), capsys.readouterr().out) == ("ours\n", "theirs\n")


def test_the_users_logging_gets_no_more_and_no_less_during_a_run(tmp_path, caplog):
    with log_file(tmp_path):
        logging.getLogger("gsc_lab.loop").info("detail")
        logging.getLogger("gsc_lab.loop").warning("trouble")
        logging.getLogger("my_script").warning("private")
        in_a_thread(logging.getLogger("qcodes.instrument").warning, "fridge")
    assert caplog.messages == ["trouble", "private", "fridge"]
    lines = (tmp_path / "run.log").read_text(encoding="utf-8").splitlines()
    assert [line.split()[-1] for line in lines] == ["detail", "trouble"]


def test_a_plot_setting_that_is_changed_while_we_draw_stays(lab):
    with house_style():
        in_a_thread(matplotlib.rcParams.update, {"lines.linewidth": 7})
    assert (matplotlib.rcParams["lines.linewidth"], matplotlib.rcParams["font.size"]) == (7, 23)
