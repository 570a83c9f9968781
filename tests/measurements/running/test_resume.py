import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gsc_lab.files import atomic
from instruments.tektronix.adapter import TektronixAwg
from measurements.archive.reader import load_run, load_shots
from measurements.archive.writer import RunWriter
from measurements.running.interrupts import Interrupts

ONE_MORE = ("--set", "loop.max_shots=9000", "--set", "loop.max_iterations=3")


def signal_once(monkeypatch, owner, method, number, when=lambda: True):
    """Send this process a signal as the method is called, the first time that ``when`` holds."""
    original = getattr(owner, method)

    def signalling(*arguments):
        if when():
            monkeypatch.setattr(owner, method, original)
            signal.raise_signal(number)
        return original(*arguments)

    monkeypatch.setattr(owner, method, signalling)


def test_sigterm_in_mid_play_makes_safe_keeps_all_and_resumes(
    short_run, command, racks, monkeypatch, tmp_path
):
    def second_upload_plays():
        return racks[0].emulator.uploads == 2 and racks[0].emulator.outputs_on

    signal_once(monkeypatch, TektronixAwg, "wait_until_done", signal.SIGTERM, second_upload_plays)
    done = short_run("loop.max_shots=10000", "loop.max_iterations=2")
    assert (done.code, done.json["status"], done.json["iterations"]) == (130, "interrupted", 1)
    assert racks[0].emulator.is_safe
    assert (tmp_path / "run" / "report.html").exists()
    stopped = load_run(tmp_path / "run")
    assert stopped.unfinished.shots > 0
    assert done.json["shots"] == stopped.iterations[0].spent.shots + stopped.unfinished.shots

    done = command("resume", tmp_path / "run", "--set", "loop.max_shots=14000")
    run = load_run(tmp_path / "run")
    assert (done.code, done.json["iterations"], done.json["uploads"]) == (0, 2, 3)
    assert done.json["shots"] <= 14_000
    assert run.iterations[1].request.allowance == 14_000 - stopped.outcome.spent.shots
    assert [leg.ending.verdict.status for leg in run.legs] == ["interrupted", "budget_spent"]
    assert run.stamps[1].wall_time_s > stopped.wall_time_s


def test_ctrl_c_during_the_switching_off_still_switches_off(short_run, racks, monkeypatch):
    signal_once(
        monkeypatch, TektronixAwg, "make_safe", signal.SIGINT, lambda: racks[0].emulator.outputs_on
    )
    done = short_run()
    assert (done.code, racks[0].emulator.uploads, racks[0].emulator.is_safe) == (130, 1, True)


def test_ctrl_c_waits_for_a_write(short_run, racks, monkeypatch):
    signal_once(monkeypatch, RunWriter, "add_iteration", signal.SIGINT)
    done = short_run()
    assert (done.code, done.json["iterations"], racks[0].emulator.uploads) == (130, 1, 1)


def test_a_second_ctrl_c_does_not_cut_the_clean_up_short():
    usual, cleaned = signal.getsignal(signal.SIGINT), []
    with pytest.raises(KeyboardInterrupt), Interrupts.held() as interrupts, interrupts.allowed():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(True)
    assert cleaned
    assert signal.getsignal(signal.SIGINT) is usual


def test_a_run_killed_in_its_first_iteration_ends_as_if_undisturbed(finished, command, tmp_path):
    arguments = ["--out", tmp_path, "--seed", "5", "--set", "loop.max_shots=6000"]
    with subprocess.Popen(
        [sys.executable, "-m", "measurements", "calibrate", *arguments],
        stderr=subprocess.PIPE,
    ) as process:
        try:
            assert any(line.startswith(b"Dry run") for line in process.stderr)
            rival = command("resume", tmp_path)
        finally:
            process.kill()
    assert rival.code == 2
    assert "another process" in rival.json["error"]

    assert command("analyze", tmp_path).json["status"] == "interrupted"
    done = command("resume", tmp_path)
    assert (done.code, done.json["shots"]) == (0, finished.json["shots"])
    shots = [load_shots(load_run(folder), 1) for folder in (tmp_path, finished.folder)]
    np.testing.assert_array_equal(shots[0].sensor_V, shots[1].sensor_V)


def test_a_finished_run_only_reports(finished, finished_copy, command, racks):
    before = (finished_copy / "run.h5").read_bytes()
    (finished_copy / "pulses" / "CNOT.csv").unlink()
    done = command("resume", finished_copy / "run.h5")
    assert (done.code, done.json["estimate"], racks) == (0, finished.json["estimate"], [])
    assert done.json["pulses"].keys() == finished.json["pulses"].keys()
    assert (finished_copy / "run.h5").read_bytes() == before


def test_a_larger_budget_lets_a_finished_run_go_on(finished_copy, command):
    done = command("resume", finished_copy, *ONE_MORE, "--set", "archive.qcodes_database=none")
    assert (done.code, done.json["iterations"]) == (0, 3)
    assert load_run(finished_copy).card.archive.qcodes_database is None
    assert command("analyze", finished_copy).json["reproduced"]


@pytest.mark.parametrize("key", ["model.rise_time_ns=2", "loop.gates=all", "station=lab.yaml"])
def test_resuming_cannot_change_what_the_counts_mean(finished_copy, command, key):
    before = (finished_copy / "run.h5").read_bytes()
    assert command("resume", finished_copy, "--set", key).code == 2
    assert (finished_copy / "run.h5").read_bytes() == before


def test_a_lasting_fault_exits_3_and_resumes_once_mended(short_run, command, racks, tmp_path):
    fault = "simulator.faults=[{kind: refused_upload, at: 1, lasting: true}]"
    done = short_run(fault, "loop.max_iterations=1", "loop.max_retries=1")
    assert (done.code, done.json["status"], done.json["pulses"]) == (3, "failed", {})
    assert racks[0].emulator.is_safe
    late = load_run(tmp_path / "run").outcome.late_incidents
    # The last try is the one without subsequences.
    assert [incident.kind for incident in late] == ["refused_upload"] * 3
    assert "refused_upload" in (tmp_path / "run" / "run.log").read_text(encoding="utf-8")

    done = command("resume", tmp_path / "run", "--set", "simulator.faults=none")
    assert (done.code, done.json["iterations"]) == (0, 1)


def test_a_disk_that_is_full_for_a_moment_costs_nothing(short_run, tmp_path):
    done = short_run("simulator.faults=[{kind: full_disk, at: 1}]", "loop.max_iterations=1")
    run = load_run(tmp_path / "run")
    assert done.code == 0
    assert [incident.kind for incident in run.iterations[0].incidents] == ["full_disk"]
    assert len(load_shots(run, 1).label) == done.json["shots"]


@pytest.mark.parametrize(("duration", "kept"), [("times: 1", 1), ("lasting: true", 0)])
def test_a_disk_that_stays_full_exits_3_with_what_fitted(
    short_run, racks, tmp_path, duration, kept
):
    fault = f"simulator.faults=[{{kind: full_disk, at: 1, {duration}}}]"
    done = short_run(fault, "loop.max_retries=0")
    assert (done.code, done.json["status"], done.json["iterations"]) == (3, "failed", kept)
    assert "free space" in done.json["reason"]
    assert (racks[0].emulator.uploads, racks[0].emulator.is_safe) == (1, True)
    assert load_run(tmp_path / "run").outcome.spent.shots == done.json["shots"] > 0


def test_an_archive_that_a_viewer_holds_is_merged_on_resuming(
    short_run, command, racks, monkeypatch, tmp_path
):
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == "run.h5" and target.exists():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        patch.setattr(atomic, "PAUSES_S", (0,))
        held = short_run("loop.max_iterations=1", "loop.max_shots=2000")
    assert (held.code, held.json["iterations"]) == (3, 1)
    assert "close any program" in held.json["reason"]
    assert "CNOT" in held.json["pulses"]

    done = command("resume", tmp_path / "run")
    assert (done.code, done.json["estimate"], len(racks)) == (0, held.json["estimate"], 1)
    assert not (tmp_path / "run" / "parts").exists()
