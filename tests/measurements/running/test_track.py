"""The command, on a drifting chip."""

import csv

import numpy as np
import pytest

from gsc_lab import read_pulse
from measurements import analyze, load_card, load_run, track
from measurements.report.pages import write_report
from measurements.running.earlier_run import starting_from
from measurements.running.watchers import Watcher
from simulators.chip.drift import drift_mV

DRIFTING = ["simulator.drift=lab", "simulator.detuning_offset_mV=[0, 0, 0]"]


class StopAfterACorrection(Watcher):
    def measured(self, run):
        on_disk = read_pulse(run.folder / "pulses" / "CNOT.csv")
        assert np.array_equal(on_disk, run.outcome.pulses["CNOT"])
        if run.iterations[-1].judgement.corrected and len(run.iterations) > 1:
            raise KeyboardInterrupt


def test_gates_follow_the_drift_through_an_interrupt(command, tmp_path):
    keys = [*DRIFTING, "simulator.initial_infidelity=0", "loop.max_shots=40000"]
    options = [word for key in keys for word in ("--set", key)]
    tuned = command("calibrate", "--out", tmp_path / "tuned", "--seed", 2, *options).json
    folder, card = tmp_path / "run", load_card(None, DRIFTING)
    with pytest.raises(KeyboardInterrupt):
        task = {"hours": 3, "interval_s": 2700, "earlier": tmp_path / "tuned"}
        track(card, folder, seed=7, watcher=StopAfterACorrection(), **task)
    done = command("resume", folder)
    found, truth = done.json, done.json["truth"]["CNOT"]
    assert (done.code, found["status"]) == (0, "finished")
    assert found["lab_time_s"] == pytest.approx(3 * 3600, abs=20)
    assert sum(found["lab_time_spent_s"].values()) == pytest.approx(found["lab_time_s"])
    assert found["uploads"] == found["checks"] and found["busy_share"] < 0.01
    drifted_mV = drift_mV(2, tuned["lab_time_s"] + found["lab_time_s"]) - drift_mV(2, 0)
    assert found["drift_mV"] == pytest.approx(drifted_mV, abs=0.008)
    assert truth["coherent_infidelity"] < 5e-4 < truth["initial_coherent_infidelity"]
    assert truth["mean_coherent_infidelity"] < truth["untracked_coherent_infidelity"]

    with (folder / "results.csv").open(encoding="utf-8") as file:
        assert sum(int(row["corrected"]) for row in csv.DictReader(file)) == found["corrections"]
    assert analyze(folder).reproduced
    assert 'id="drift"' in write_report(folder).read_text(encoding="utf-8")
    later = starting_from(card, folder).simulator
    assert later.clock.start_s == pytest.approx(tuned["lab_time_s"] + load_run(folder).lab_time_s)
    assert later.device_seed == 2


def test_a_lasting_fault_stops_it_with_the_awg_off(command, finished, racks, tmp_path):
    fault = "simulator.faults={kind: no_trigger, at: 1, lasting: true}"
    options = ("--from", finished.folder, "--hours", 1, "--out", tmp_path / "run", "--set", fault)
    assert command("track", *options).code == 3 and racks[0].emulator.is_safe


def test_pulses_that_no_run_knows_are_refused(command, tmp_path):
    done = command("track", "--hours", 1, "--out", tmp_path / "run")
    assert done.code == 2 and "calibration" in done.json["error"]
    assert not (tmp_path / "run").exists()
