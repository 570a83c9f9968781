import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from gsc_lab.errors import BadInput
from gsc_lab.files.pulse_file import read_pulse
from measurements.analysis import analyze
from measurements.cli.main import app


def test_the_version_1_fixture_analyses_to_what_it_stored(stored):
    """Within the error bars only, since a later estimator may be better."""
    analysis = analyze(stored)
    assert analysis.outcome.verdict.status == "budget_spent"
    for old, new in zip(stored.iterations, analysis.iterations, strict=True):
        assert np.abs(new.counts.settings - old.counts.settings).sum() < 0.02 * old.spent.shots
        before, after = old.judgement.estimates["CNOT"], new.judgement.estimates["CNOT"]
        assert np.all(np.abs(after.errors - before.errors) < 2 * np.diag(before.covariance) ** 0.5)


def test_the_analysis_starts_from_the_shots(stored, archive):
    with h5py.File(archive, "r+") as file:
        file["iterations/0002/counts"][...] = 0
        file["iterations/0002/best_upper_95"][...] = 0.5
    analysis = analyze(archive)
    assert not analysis.reproduced
    assert (
        analysis.iterations[1].counts.settings.sum() == stored.iterations[1].counts.settings.sum()
    )
    assert analysis.outcome.estimates["CNOT"].upper_95 < 0.05


def test_other_thresholds_move_each_qubit_s_counts_their_way(stored):
    analysis = analyze(stored, thresholds=(0.3, 0.7))
    old, new = (run.iterations[-1].counts for run in (stored, analysis))
    change = (new.settings - old.settings).sum(axis=(0, 1))
    assert change[[2, 3]].sum() > 0 > change[[1, 3]].sum()
    assert new.readout.fidelities[0, 0] < old.readout.fidelities[0, 0]
    assert not analysis.reproduced


def test_the_linear_estimator_agrees_on_small_errors(stored):
    linear = analyze(stored, estimator="linear").outcome.estimates["CNOT"]
    likeliest = stored.outcome.estimates["CNOT"]
    sigmas = np.diag(linear.covariance) ** 0.5
    assert 0 < np.abs((linear.errors - likeliest.errors) / sigmas).max() < 3
    assert stored.truth["CNOT"]["coherent_infidelity"] < linear.upper_95 < 3 * likeliest.upper_95


def test_the_estimate_stays_that_of_the_exported_pulse(stored):
    first, last = stored.iterations
    last = replace(last, judgement=replace(last.judgement, best_iteration=1))
    outcome = analyze(replace(stored, iterations=(first, last))).outcome
    truth = stored.stamps[0].true_coherent_infidelities["CNOT"]
    assert outcome.estimates["CNOT"].coherent_infidelity == pytest.approx(truth, rel=0.3)
    assert "prefers the pulses of iteration 2" in outcome.verdict.warnings[-1]


@pytest.mark.parametrize("thresholds", [(0.5,), (0.5, 12.0), (float("nan"), 0.5)])
def test_senseless_thresholds_are_refused(stored, thresholds):
    with pytest.raises(BadInput, match="two thresholds"):
        analyze(stored, thresholds)


def test_without_shots_the_counts_serve_but_no_other_thresholds(archive):
    with h5py.File(archive, "r+") as file:
        del file["iterations/0001/sensor_voltage"]
    assert "no single shots" in analyze(archive).outcome.verdict.warnings[-1]
    with pytest.raises(BadInput, match="keep_shots"):
        analyze(archive, (0.5, 0.5))


def test_the_command_writes_only_where_it_is_told(stored, archive, tmp_path_factory):
    before, out = archive.read_bytes(), tmp_path_factory.mktemp("analysis")
    options = ["--thresholds", "0.4", "0.5", "--estimator", "linear", "--out", str(out), "--json"]
    result = CliRunner().invoke(app, ["analyze", str(archive), *options])
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["shots"]) == (0, stored.outcome.spent.shots)
    assert json.loads((out / "analysis.json").read_text(encoding="utf-8")) == printed
    assert np.array_equal(read_pulse(printed["pulses"]["CNOT"]), stored.outcome.pulses["CNOT"])
    assert [path.read_bytes() for path in archive.parent.iterdir()] == [before]
