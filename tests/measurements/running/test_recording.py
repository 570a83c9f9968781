import sqlite3
from contextlib import closing

import pytest
from qcodes.dataset import connect, load_by_id
from qcodes.dataset.measurements import DataSaver

from gsc_lab.calibration.calibrator import Calibrator
from gsc_lab.errors import BadInput
from gsc_lab.settings import Setup
from instruments.errors import ProgramRefused
from measurements.analysis import analyze
from measurements.archive.reader import load_run, load_shots
from measurements.running.recording import Recording
from simulators.dry_run import DryRun
from simulators.settings import SimulatorSettings


@pytest.fixture
def calibrator():
    instruments = DryRun(Setup(), SimulatorSettings(), seed=2).sampler()
    with closing(Calibrator("own", instruments, instruments, seed=2)) as calibrator:
        yield calibrator


def test_one_can_stop_inspect_change_the_budget_and_go_on(calibrator, command, tmp_path):
    database, folder = tmp_path / "lab.db", tmp_path / "run"
    with Recording(calibrator, folder, sample="Chip 7", qcodes_database=database) as recording:
        calibrator.max_shots(20_000)
        calibrator.step()
        next(recording.iterations())
        assert len(load_run(folder).iterations) == 2
        with closing(connect(database)) as connection:
            live = load_by_id(1, connection)
            assert (live.completed, live.sample_name) == (False, "Chip 7")
            assert list(live.get_parameter_data()["shots"]["iteration"]) == [1, 2]
        calibrator.max_iterations(3)
        assert [iteration.number for iteration in recording.iterations()] == [3]

    run = load_run(folder)
    assert run.outcome.verdict == calibrator.outcome().verdict
    assert run.outcome.spent.shots == calibrator.shots()
    assert (run.header.card.loop.max_shots, run.card.loop.max_iterations) == (20_000, 3)
    assert [load_shots(run, number) is not None for number in (1, 2, 3)] == [False, True, True]
    assert analyze(run).reproduced
    with pytest.raises(BadInput, match="closed"):
        recording.step()


def test_a_script_s_run_is_never_resumed_on_the_simulator(calibrator, command, racks, tmp_path):
    with pytest.raises(KeyboardInterrupt), Recording(calibrator, tmp_path):
        raise KeyboardInterrupt
    assert load_run(tmp_path).ending.verdict.status == "interrupted"
    done = command("resume", tmp_path)
    assert (done.code, racks) == (2, [])
    assert "own instruments" in done.json["error"]


def test_a_failing_database_does_not_stop_the_run(calibrator, tmp_path, monkeypatch, caplog):
    def locked(*_):
        raise sqlite3.OperationalError("database is locked")

    monkeypatch.setattr(DataSaver, "add_result", locked)
    with Recording(calibrator, tmp_path / "run", qcodes_database=tmp_path / "lab.db") as recording:
        recording.step()
    assert len(load_run(tmp_path / "run").iterations) == 1
    assert "database is locked" in caplog.text


def test_a_step_that_is_refused_leaves_the_folder_free(tmp_path):
    setup = Setup(wiring={"lines": [{"channel": n, "limit_V": 0.3} for n in (1, 2, 3)]})
    instruments = DryRun(Setup(), SimulatorSettings(), seed=2).sampler()
    with (
        closing(Calibrator("own", instruments, instruments, setup)) as calibrator,
        pytest.raises(ProgramRefused),
    ):
        Recording(calibrator, tmp_path).step()
    assert not list(tmp_path.iterdir())
