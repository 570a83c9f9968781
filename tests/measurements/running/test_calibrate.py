from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray
from qcodes.dataset import connect, load_by_id
from qcodes.utils import diff_param_values

import measurements.report
from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.runtime.progress import Activity
from measurements import analyze
from measurements.archive.reader import load_run, load_shots
from measurements.card.schema import Card, load_card
from measurements.running import earlier_run
from simulators.dry_run import DryRun
from simulators.rack import emulated_instruments

STATION = """
instruments:
  tek:
    type: qcodes.instrument_drivers.tektronix.TektronixAWG5014
    address: {address}
    init: {{terminator: "\\n", visalib: "@py", device_clear: false}}
  board:
    type: qcodes.instrument_drivers.AlazarTech.AlazarTechATS9440
    init: {{dll_path: {dll_path}}}
    parameters: {{channel_range1: {{initial_value: 4}}, channel_range2: {{initial_value: 4}}}}
"""


def test_the_json_keeps_the_contract(finished):
    result = finished.json
    assert (finished.code, result["status"], result["iterations"]) == (0, "budget_spent", 2)
    assert 4000 < result["shots"] <= 6000
    assert result["uploads"] == 2
    assert 0 < result["device_time_s"] < result["wall_time_s"]
    assert Path(result["archive"]) == finished.folder / "run.h5"
    assert list(result["estimate"]) == ["CNOT"]
    estimate, truth = result["estimate"]["CNOT"], result["truth"]["CNOT"]
    assert estimate["coherent_infidelity"] < estimate["upper_95"] < 0.05
    assert truth["coherent_infidelity"] < truth["initial_coherent_infidelity"] / 3
    assert truth["leakage"] < truth["infidelity"]
    assert "Iteration  2" in finished.messages


def test_the_folder_holds_the_played_pulses_a_report_and_a_log(finished):
    run = load_run(finished.folder)
    visible = {path.name for path in finished.folder.glob("[!.]*")}
    assert visible == {"run.h5", "pulses", "report.html", "run.log"}
    played = run.iterations[run.outcome.best_iteration - 1].pulses
    assert set(finished.json["pulses"]) == set(played) > {"CNOT"}
    for gate, path in finished.json["pulses"].items():
        np.testing.assert_array_equal(read_pulse(path), played[gate])
    assert "Iteration  2" in (finished.folder / "run.log").read_text(encoding="utf-8")
    awg = run.legs[0].station["instruments"]["simulated_awg"]
    assert awg["parameters"]["clock_freq"] == 1e9


def test_analyze_reproduces_the_run(finished, command):
    done = command("analyze", finished.folder)
    assert (done.code, done.json.pop("reproduced")) == (0, True)
    estimate = done.json["estimate"]["CNOT"]
    assert estimate == pytest.approx(finished.json["estimate"]["CNOT"], rel=1e-9)
    assert done.json | {"estimate": None} == finished.json | {"estimate": None}


def test_the_qcodes_database_follows_the_run(finished):
    run = load_run(finished.folder)
    with closing(connect(run.card.archive.qcodes_database)) as connection:
        dataset = load_by_id(1, connection)
        bounds = dataset.get_parameter_data()["CNOT_upper_95"]
        assert dataset.completed
        assert dataset.metadata["gsc_lab_archive"] == finished.json["archive"]
    assert list(bounds["iteration"]) == [1, 2]
    assert list(bounds["CNOT_upper_95"]) == pytest.approx(
        [iteration.judgement.estimates["CNOT"].upper_95 for iteration in run.iterations]
    )


def test_a_drawn_seed_is_stored_and_gives_the_same_run_again(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    once = ("calibrate", "--set", "loop.max_shots=3000", "--set", "loop.max_iterations=1")
    first = load_run(command(*once).json["archive"])
    again = load_run(command(*once, "--seed", first.header.seed).json["archive"])
    assert first.folder != again.folder
    assert first.folder.parent == Path.cwd() / "runs"
    np.testing.assert_array_equal(load_shots(first, 1).sensor_V, load_shots(again, 1).sensor_V)
    assert first.truth == again.truth


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("loop.max_shot=9000", "loop.max_shots"),
        ("pulses={CNOT: loud.csv}", "outside the range"),
        ("station=missing.yaml", "missing.yaml"),
        ("archive.qcodes_database=loud.csv", "archive.qcodes_database"),
        ("wiring.lines=[{channel: 1, limit_V: 0.01}, {channel: 2}, {channel: 3}]", "limit"),
    ],
)
def test_bad_input_sends_nothing_and_leaves_no_run(
    command, racks, tmp_path, monkeypatch, key, cause
):
    monkeypatch.chdir(tmp_path)
    Path("loud.csv").write_text("eps12_mV,eps23_mV,eps34_mV\n" + "0,0,9\n" * 50)
    done = command("calibrate", "--out", "new/run", "--set", key)
    assert (done.code, done.json["status"]) == (2, "failed")
    assert cause in done.json["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["loud.csv"]
    assert bool(racks) == key.startswith("wiring")
    assert not any(rack.emulator.uploads or rack.emulator.runs for rack in racks)


def test_out_never_overwrites_a_run(command, finished_copy):
    before = (finished_copy / "run.h5").read_bytes()
    done = command("calibrate", "--out", finished_copy)
    assert (done.code, (finished_copy / "run.h5").read_bytes()) == (2, before)
    assert "resume" in done.json["error"]


def test_a_re_tune_starts_where_the_earlier_run_ended(finished, short_run, tmp_path):
    keys = ("loop.max_iterations=1", "archive.keep_shots=false")
    done = short_run(*keys, options=("--from", finished.folder))
    run = load_run(tmp_path / "run")
    np.testing.assert_allclose(
        run.iterations[0].pulses["CNOT"], read_pulse(finished.json["pulses"]["CNOT"]), atol=1e-9
    )
    assert done.json["truth"]["CNOT"]["initial_coherent_infidelity"] == pytest.approx(
        finished.json["truth"]["CNOT"]["coherent_infidelity"]
    )
    assert load_shots(run, 1) is None
    known = load_run(finished.folder).outcome.estimates["CNOT"]
    np.testing.assert_array_equal(run.header.task.estimates["CNOT"].covariance, known.covariance)
    assert analyze(run).reproduced


def test_a_spoiled_pulse_gets_no_credit_from_its_run(finished, short_run, tmp_path):
    short_run("loop.max_iterations=1", f"pulses={finished.folder}")
    assert load_run(tmp_path / "run").header.task.estimates == {}


def test_a_dry_re_tune_meets_the_same_lab_chip(finished):
    lab = load_card(None, ["simulator.device=lab"])
    earlier = load_run(finished.folder)
    header, legs = replace(earlier.header, card=lab), (replace(earlier.legs[0], card=lab),)
    with patch.object(
        earlier_run, "load_run", lambda _: replace(earlier, header=header, legs=legs)
    ):
        assert earlier_run.starting_from(lab, finished.folder).simulator.device_seed == 5


def test_a_lasting_fault_on_a_small_budget_exits_3_with_its_name(short_run, command, tmp_path):
    fault = "simulator.faults={kind: no_trigger, at: 1, lasting: true}"
    done = short_run("loop.max_shots=2000", fault)
    assert done.code == 3
    assert "trigger" in done.json["reason"] and "Raise" not in done.json["reason"]
    again = command("resume", tmp_path / "run")
    assert again.code == 2 and "trigger" in again.json["error"]
    assert "trigger" in command("analyze", tmp_path / "run").json["reason"]
    mended = ("--set", "loop.max_shots=4500", "--set", "simulator.faults=none")
    assert command("resume", tmp_path / "run", *mended).code == 0


def test_a_hopeless_run_exits_1_even_if_its_report_fails(short_run, command, monkeypatch, tmp_path):
    monkeypatch.setattr(measurements.report, "write_report", lambda _: 1 / 0)
    done = short_run("scanline.dnp=false")
    assert (done.code, done.json["status"]) == (1, "failed")
    assert "DNP" in done.json["reason"]
    assert "No report was written" in done.messages
    assert load_run(tmp_path / "run").outcome.verdict.reason == done.json["reason"]
    assert command("analyze", tmp_path / "run").code == 1
    assert command("calibrate", "--from", tmp_path / "run").code == 2


def test_a_station_file_gives_a_run_with_no_truth(short_run, tmp_path):
    device = DryRun(Card(), Card().simulator, seed=1)
    with emulated_instruments(device.chip, device.faults, np.random.default_rng(1)) as rack:
        station = tmp_path / "station.yaml"
        station.write_text(STATION.format(**vars(rack)), encoding="utf-16")
        names = ("station.awg=tek", "station.digitiser=board")
        keys = ("loop.max_iterations=1", "loop.max_shots=2000", "archive.keep_raw=true")
        done = short_run(f"station={station}", *names, *keys)
    assert (done.code, rack.emulator.uploads, rack.emulator.is_safe) == (0, 1, True)
    assert "truth" not in done.json
    run = load_run(tmp_path / "run")
    assert set(run.legs[0].station["instruments"]) == {"tek", "board", "calibrator"}
    shots = load_shots(run, 1, raw=True)
    assert np.corrcoef(shots.raw[:, 0].mean(axis=1), shots.sensor_V[:, 0])[0, 1] > 0.999


def test_pulse_files_that_are_not_the_archive_s_are_never_passed_off(finished_copy, command):
    pulses = finished_copy / "pulses"
    (pulses / "CNOT.csv").write_bytes((pulses / "X1.csv").read_bytes())
    assert "CNOT" not in command("analyze", finished_copy, "--estimator", "linear").json["pulses"]
    assert "missing or changed" in command("calibrate", "--from", finished_copy).json["error"]


def test_the_dataset_leads_with_the_infidelity_and_holds_the_stations_snapshot(finished):
    with closing(connect(load_run(finished.folder).card.archive.qcodes_database)) as connection:
        dataset = load_by_id(1, connection)
        assert dataset.dependent_parameters[0].name == "CNOT_coherent_infidelity"
        awg = dataset.snapshot["station"]["instruments"]["simulated_awg"]
        assert not diff_param_values(dataset.snapshot, dataset.snapshot).changed
    assert awg["parameters"]["clock_freq"]["value"] > 0 and "Tektronix" in awg["__class__"]


def test_iterations_concatenate_in_xarray(finished):
    with xarray.open_datatree(finished.folder / "run.h5") as tree:
        each = [node.to_dataset() for node in tree["iterations"].children.values()]
        joined = xarray.concat(each, "iteration", data_vars="all", join="outer")
    assert list(joined.iteration) == [1, 2]
    assert joined.shots.sum() == finished.json["shots"]


def test_progress_counts_the_shots(short_run, monkeypatch):
    seen, reach = [], Activity.reach

    def watched(activity, done):
        reach(activity, done)
        seen.append((activity.name, done, activity.total))

    monkeypatch.setattr(Activity, "reach", watched)
    done = short_run("loop.max_iterations=1")
    assert seen[-1] == ("measuring", done.json["shots"], done.json["shots"])
