"""The runner serves a second routine as it does the first."""

import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray

import measurements
from gsc_lab.play import routine
from measurements import analyze, load_run, load_shots, play
from measurements.card.schema import Card, load_card
from measurements.report.pages import write_report
from simulators.dry_run import DryRun
from simulators.rack import emulated_instruments
from tests.measurements.running.test_calibrate import STATION

QUICK = ["simulator.detuning_offset_mV=[0, 0, 0]"]
LINES = "# From 10\r\nCNOT\r\n\r\nX1 X1\r\n" + "Y2 " * 300 + "\r\n\r\n"


@pytest.fixture
def playing(command, tmp_path):
    (tmp_path / "lines.txt").write_text(LINES, encoding="utf-16", newline="")

    def run(*keys, options=()):
        settings = [word for key in (*QUICK, *keys) for word in ("--set", key)]
        own = ("--sequences", tmp_path / "lines.txt", "--shots", 201, "--seed", 3)
        return command("play", "--out", tmp_path / "run", *own, *settings, *options)

    return run


def test_the_json_the_archive_the_table_and_the_report_agree(playing, command, tmp_path):
    done, folder = playing(f"archive.qcodes_database={tmp_path / 'lab.db'}"), tmp_path / "run"
    assert (done.code, done.json["status"], done.json["uploads"]) == (0, "finished", 1)
    assert (done.json["prepared"], done.json["lines"]) == ("10", [2, 3, 4, 5])
    counts = done.json["counts"]
    assert [sum(row.values()) for row in counts] == [201] * 4
    assert [max(row, key=row.get) for row in counts[:3]] == ["11", "10", "00"]
    assert done.json["truth"]["CNOT"]["coherent_infidelity"] < 1e-4

    run = load_run(folder)
    assert run.outcome.result.counts.tolist() == [list(row.values()) for row in counts]
    assert load_shots(run, 1).label.size == done.json["shots"]
    with xarray.open_datatree(run.archive) as tree:
        stored = tree["iterations/0001"]["probabilities"].sel(basis_state="11")
        assert stored.values.tolist() == pytest.approx(
            [p["11"] for p in done.json["probabilities"]]
        )
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        assert [int(row["n_11"]) for row in csv.DictReader(file)] == [row["11"] for row in counts]
    with closing(sqlite3.connect(tmp_path / "lab.db")) as database:
        assert database.execute("SELECT name FROM runs").fetchall() == [("play",)]
    page = write_report(folder).read_text(encoding="utf-8")
    assert f">{done.json['probabilities'][0]['11']:.4f}<" in page
    assert page.count("<img") == 5

    again = command("analyze", folder)
    assert again.json["reproduced"] and again.json["counts"] == counts
    assert analyze(run, thresholds=(0.1, 0.1)).outcome.result.counts[1, 2] < counts[1]["10"]
    assert command("analyze", folder, "--estimator", "linear").code == 2
    assert command("report", folder, Path(__file__).parents[2] / "fixtures/run-v1.h5").code == 2


def test_it_goes_on_after_a_fault_and_plays_nothing_twice(playing, command, monkeypatch, tmp_path):
    monkeypatch.setattr(routine, "_MOST_SHOTS", 450)
    stopped = playing("simulator.faults={kind: no_trigger, at: 2, lasting: true}")
    assert (stopped.code, stopped.json["iterations"]) == (3, 1)
    assert [sum(row.values()) for row in stopped.json["counts"]] == [101] * 4
    (tmp_path / "lines.txt").unlink()
    done = command("resume", tmp_path / "run", "--set", "simulator.faults=none")
    assert (done.code, done.json["status"], done.json["iterations"]) == (0, "finished", 2)
    assert [sum(row.values()) for row in done.json["counts"]] == [201] * 4
    assert command("resume", tmp_path / "run").json["shots"] == done.json["shots"]


def test_an_unknown_gate_exits_2_with_its_line(playing, racks, tmp_path):
    (tmp_path / "lines.txt").write_text("X1\n# note\n\nCNOT Z1\n")
    done = playing()
    assert (done.code, racks, (tmp_path / "run").exists()) == (2, [], False)
    assert "lines.txt, line 4: 'Z1' is no gate" in done.json["error"]


def test_a_line_that_is_too_long_for_the_bias_tees_is_named_at_once(playing, racks, tmp_path):
    (tmp_path / "lines.txt").write_text("X1\n" * 4000 + "CNOT " * 600 + "\nY1\n,,\n")
    lines = ", ".join(f"{{channel: {n}, bias_tee_us: 20}}" for n in (1, 2, 3))
    done = playing(f"wiring.lines=[{lines}]")
    assert (done.code, racks) == (2, [])
    assert "Line 4001 of the sequences is too long" in done.json["error"]


def test_counts_are_stored_even_if_the_routine_breaks_on_them(monkeypatch, tmp_path):
    monkeypatch.setattr(routine, "rack_doubts", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        play(load_card(None, QUICK), tmp_path, sequences=["X1"], shots=50, seed=1)
    assert load_run(tmp_path).outcome.result.counts.sum() == 50


def test_it_plays_an_earlier_runs_pulses_unspoiled(playing, finished, tmp_path):
    playing(options=("--from", finished.folder))
    played, tuned = (load_run(each).outcome.pulses for each in (tmp_path / "run", finished.folder))
    np.testing.assert_allclose(played["CNOT"], tuned["CNOT"], atol=1e-9)


def test_a_station_is_checked_first_and_left_safe(playing, tmp_path):
    device = DryRun(Card(), Card().simulator, seed=1)
    with emulated_instruments(device.chip, device.faults, np.random.default_rng(1)) as rack:
        (tmp_path / "station.yaml").write_text(STATION.format(**vars(rack)))
        keys = (
            f"station={tmp_path / 'station.yaml'}",
            "station.awg=tek",
            "station.digitiser=board",
        )
        low = "wiring.lines=[{channel: 1, limit_V: 0.3}, {channel: 2}, {channel: 3}]"
        refused = playing(*keys, low)
        assert (refused.code, rack.emulator.uploads) == (2, 0)
        assert "beyond the limit" in refused.json["error"]
        done = playing(*keys)
    assert (done.code, rack.emulator.uploads, rack.emulator.is_safe) == (0, 1, True)
    assert "truth" not in done.json


def test_no_gate_at_all_needs_none_that_fits(tmp_path):
    card = load_card(None, [*QUICK, "model.eps0_mV=0.35"])
    run = play(card, tmp_path, sequences=[[]], shots=50, seed=1)
    assert run.outcome.result.counts[0, 2] > 40
    assert "Finished" in write_report(tmp_path).read_text(encoding="utf-8")
    assert "play" in measurements.__all__
