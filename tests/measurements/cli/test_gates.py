import itertools
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from gsc_lab.files.pulse_file import read_pulse, write_pulse
from gsc_lab.synthesis.shipped import shipped_gates
from measurements.card.schema import load_card, starting_pulses
from measurements.cli import gates, progress
from measurements.cli.main import app


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gsc_lab(command, *more):
    return CliRunner().invoke(app, [*command.split(), *map(str, more)])


def test_evaluate_gives_the_published_cnots_table(reference_data, tmp_path):
    folder = reference_data / "published-gates"
    model = {
        "eps0_mV": 0.27241,
        "time_step_ns": 0.2,
        "detuning_range_mV": [-1.45, 0.6],
        "gradients_per_ns": [-1, -7, 1],
        "step_response": str(folder / "step_response.csv"),
    }
    (tmp_path / "card.yaml").write_text(json.dumps({"model": model}), encoding="utf-8")
    done = gsc_lab("evaluate --target CNOT --card card.yaml --json", folder / "CNOT.csv")
    budget = json.loads(done.stdout)
    assert budget["coherent_infidelity"] == pytest.approx(1.80346e-5, abs=1e-10)
    table = {
        "quasistatic_charge": 5.0e-4,
        "hyperfine": 1.7e-4,
        "fast_charge": 1.56e-3,
        "infidelity": 2.3e-3,
    }
    assert {name: budget[name] for name in table} == pytest.approx(table, rel=0.12)
    assert 0 < budget["standard_errors"]["leakage"] < 0.02 * budget["leakage"]


def test_evaluate_judges_against_the_named_target_and_card_keys():
    write_pulse("x.csv", shipped_gates()["X1"])
    command = "evaluate x.csv --realisations 50 --json --target"
    right, wrong, detuned = (
        json.loads(gsc_lab(f"{command} {rest}").stdout)["coherent_infidelity"]
        for rest in ("x1", "Y1", "X1 --set model.rise_time_ns=2")
    )
    assert right < 1e-4 < 1e-3 < detuned
    assert wrong == pytest.approx(0.6, abs=1e-3)


def test_a_long_evaluation_says_so_at_once_and_then_how_long_is_left(monkeypatch):
    write_pulse("long.csv", np.tile(shipped_gates()["CNOT"], (200, 1)))
    monkeypatch.setattr(gates, "QUICK_SAMPLES", 10_000)
    monkeypatch.setattr(progress, "monotonic", itertools.count(0, 5).__next__)
    first, second = gsc_lab("evaluate long.csv --target CNOT --realisations 6").stderr.splitlines()
    assert "10,000 samples in 6 realisations" in first and "--realisations" in first
    assert second == "Realisations: 4 of 6, and about 5.00 s to go."


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("evaluate high.csv --target X3", "Choose from CNOT"),
        ("evaluate high.csv --target X1", "line 2"),
        ("evaluate missing.csv --target X1", "missing.csv"),
        ("synthesize --gate Z1", "Choose from CNOT"),
        ("synthesize --set synthesis.cnot_samples=10 --set model.rise_time_ns=5", "to settle"),
        ("synthesize --out .", "already holds files"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_writes_nothing(command, cause, tmp_path):
    write_pulse("high.csv", np.ones((5, 3)))
    done = gsc_lab(command)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["high.csv"]


def test_synthesize_writes_pulses_that_the_printed_line_names_and_warns_of_poor_ones(tmp_path):
    few = "--set synthesis.starts=2 --set synthesis.iterations=10"
    done = gsc_lab(
        f"synthesize --gate Y2 --seed 1 --json {few} --set synthesis.single_qubit_samples=10 --out",
        "my gates #1",
    )
    result = json.loads(done.stdout)
    (line,) = (line for line in done.stderr.splitlines() if line.startswith("pulses:"))
    (tmp_path / "card.yaml").write_text(line, encoding="utf-8")
    named = starting_pulses(load_card(tmp_path / "card.yaml"))
    assert np.array_equal(named["Y2"], read_pulse(result["pulses"]["Y2"]))
    assert result["gates"]["Y2"]["samples"] == len(named["Y2"]) == 10
    assert result["gates"]["Y2"]["infidelity"] > 4e-3
    assert "Y2 is poor" in done.stderr
