"""From an unknown lab chip to tuned gates, at a small budget. benchmarks/ has many."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray

from benchmarks.tune import true_values
from measurements import export, load_card, load_run, tune
from measurements.running.watchers import Watcher
from simulators.true_device import TrueDevice, pinned

QUICK = [
    "simulator.device=lab",
    "loop.max_shots=330000",
    "loop.max_iterations=3",
    "synthesis={starts: 8, iterations: 60, cnot_samples: 54, single_qubit_samples: 28}",
]


class StopAfterSynthesis(Watcher):
    def measured(self, run):
        if run.outcome.estimates:
            raise KeyboardInterrupt


def test_an_unknown_chip_is_measured_tuned_and_handed_on(command, few_circuits, tmp_path_factory):
    tmp_path, database = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("db") / "lab.db"
    card = load_card(None, [*QUICK, f"archive.qcodes_database={database}"])
    with pytest.raises(KeyboardInterrupt):
        tune(card, tmp_path, seed=4, watcher=StopAfterSynthesis())
    done = command("resume", tmp_path)
    assert (done.code, done.json["uploads"]) == (0, done.json["iterations"])
    assert done.json["shots"] <= 330_000
    assert set(done.json["estimate"]) == {"CNOT", "X1", "Y1", "X2", "Y2"}
    for gate, estimate in done.json["estimate"].items():
        assert done.json["truth"][gate]["coherent_infidelity"] < 2 * estimate["upper_95"] < 5e-3
    totals = {gate: figures["infidelity"] for gate, figures in done.json["truth"].items()}
    totals = {"CNOT": totals.pop("CNOT"), "rotations": np.mean(list(totals.values()))}
    for name, total in totals.items():
        value, error = done.json["infidelity"][name].values()
        assert abs(value - total) < 4 * error
    # So brief a search gives poor rotations, and only theirs is resolved by so few circuits.
    assert error < total / 2

    truth, pulls = true_values(card, 4), []
    for key in truth.keys() & done.json["model"].keys():
        value, error = (np.ravel(done.json["model"][key][part]) for part in ("value", "error"))
        pulls += list((value - np.ravel(truth[key]))[error > 0] / error[error > 0])
    assert len(pulls) > 30 and np.mean(np.abs(pulls) < 1.96) > 0.75

    run = load_run(tmp_path)
    lowest, highest = card.model.detuning_range_mV
    for iteration in run.stages[0].iterations:
        waveforms_mV = iteration.request.waveforms_mV
        assert lowest <= waveforms_mV.min() and waveforms_mV.max() <= highest
    with xarray.open_datatree(run.archive) as tree:
        stored = tree["iterations/0006"]["gradients_per_ns"].sel(statistic="error", detuning="23")
        assert stored.item() == done.json["model"]["gradients_per_ns"]["error"][1]

    counted = export(run, "pygsti", tmp_path / "counts")
    with_final_pulses = json.loads(counted[0].read_text(encoding="utf-8"))["data_sets"][0]
    assert {run.outcome.best_iteration, len(run.iterations)} <= set(with_final_pulses["iterations"])

    # The card alone gives another command the same chip, lines and gates.
    handed = load_card(Path(done.json["card"]))
    assert (handed.model, handed.uncertainty) == (
        run.outcome.fitted.model,
        run.outcome.fitted.uncertainty,
    )
    (tmp_path / "lines.txt").write_text("Y1 CNOT\n")
    options = ("--sequences", tmp_path / "lines.txt", "--shots", 200, "--out", tmp_path / "played")
    played = command("play", done.json["card"], *options)
    for gate, figures in played.json["truth"].items():
        expected = done.json["truth"][gate]["coherent_infidelity"]
        assert figures["coherent_infidelity"] == pytest.approx(expected, rel=0.01)

    options = (
        "--hours",
        0.001,
        "--set",
        "archive.qcodes_database=none",
        "--out",
        tmp_path / "kept",
    )
    tracked = command("track", done.json["card"], *options).json
    assert (tracked["status"], tracked["pulses"].keys()) == ("finished", done.json["pulses"].keys())
    assert np.abs(tracked["drift_mV"]).max() < 0.01

    with closing(sqlite3.connect(database)) as connection:
        # One stage in the first leg, three in the second, and the sequence.
        assert connection.execute("SELECT COUNT(*) FROM runs WHERE is_completed").fetchone() == (5,)
    assert "card.yaml" in command("calibrate", "--from", tmp_path).json["error"]
    edited = Path(done.json["card"]).read_text(encoding="utf-8").replace("0.45", "0.42")
    Path(done.json["card"]).write_text(edited, encoding="utf-8")
    (tmp_path / "report.html").unlink()
    assert "was edited, and stays" in command("resume", tmp_path).messages
    assert Path(done.json["card"]).read_text(encoding="utf-8") == edited


@pytest.mark.parametrize(
    "keys",
    [
        [],
        ["simulator.device=lab"],
        ["simulator.rise_time_ns=1.2"],
        ["wiring.lines=[{channel: 1, rise_time_ns: 1}, {channel: 2}, {channel: 3}]"],
    ],
    ids=str,
)
def test_pinned_settings_give_the_same_chip_under_another_card(keys):
    card = load_card(None, keys)
    lines = "[{channel: 1, delay_ns: 2}, {channel: 2, rise_time_ns: 3}, {channel: 3}]"
    other = load_card(
        None,
        [
            "model={eps0_mV: 0.3, rise_time_ns: 2, hyperfine_noise_mT: 1}",
            "model.gradients_per_ns=[1.01, 6, 1]",
            f"wiring.lines={lines}",
        ],
    )
    first = TrueDevice.of(card, card.simulator, 7).chip
    again = TrueDevice.of(other, pinned(card, card.simulator, 7), 8).chip
    assert again.dots.changed(rise_time_ns=0) == first.dots.changed(rise_time_ns=0)
    assert [(c.response, c.delay_ns) for c in again.cables] == [
        (c.response, c.delay_ns) for c in first.cables
    ]


def test_a_script_with_no_main_guard_is_not_run_again_by_the_workers(tmp_path):
    (tmp_path / "script.py").write_text(
        "from gsc_lab.runtime.parallel import library_pool, map_jobs\n"
        "print('opening the instruments')\n"
        "with library_pool() as pool:\n"
        "    print(map_jobs(pool, abs, [-1, -2]))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["opening the instruments", "[1, 2]"]
