import shutil
from pathlib import Path

import numpy as np
import pytest
from qcodes.instrument import Instrument

import measurements.examples
import measurements.report
from measurements import calibrate, load_card, load_run
from measurements.check.figures import plan_figures
from measurements.check.plan import plan_run
from measurements.examples import analyze_archive, dry_run, notebook, retune
from simulators import DryRun
from simulators.rack import emulated_instruments

DEVICE = Path(measurements.examples.__file__).parent / "device"


@pytest.fixture(scope="module", autouse=True)
def no_reports():
    """They take as long as these runs, and have tests of their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(measurements.report, "write_report", lambda folder: None)
        yield


@pytest.fixture(scope="module")
def monday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "monday"
    dry_run.main(str(folder))
    return folder


def test_the_dry_run_improves_the_cnot_tenfold(monday):
    truth = load_run(monday).truth["CNOT"]
    assert truth["coherent_infidelity"] < truth["initial_coherent_infidelity"] / 10


def test_the_retune_starts_from_the_earlier_pulses_and_mends_the_drift(monday, tmp_path):
    retune.main(str(monday), str(tmp_path))
    before, after = load_run(monday), load_run(tmp_path)
    np.testing.assert_allclose(after.iterations[0].pulses["CNOT"], before.outcome.pulses["CNOT"])
    truth = after.truth["CNOT"]
    assert truth["coherent_infidelity"] < truth["initial_coherent_infidelity"] / 2


def test_the_analysis_reproduces_the_run(monday, capsys):
    analyze_archive.main(str(monday))
    printed = capsys.readouterr().out
    assert "reproduced: True" in printed
    assert printed.count("Thresholds at") == 2


def test_the_notebook_goes_on_after_raising_the_budget(tmp_path):
    notebook.main(str(tmp_path))
    outcome = load_run(tmp_path).outcome
    assert outcome.iterations >= 2
    assert 3000 < outcome.spent.shots <= 6000
    assert not Instrument.exist("calibrator")


def test_the_device_card_runs_through_its_station_as_the_check_foretold(tmp_path):
    lab = Path(shutil.copytree(DEVICE, tmp_path / "lab"))
    card = load_card(lab / "card.yaml", ["loop.max_shots=4000", "loop.max_iterations=1"])
    device = DryRun(card, card.simulator, seed=1)
    rng = np.random.default_rng(1)
    with emulated_instruments(device.chip, device.faults, rng, "AWG5208") as rack:
        text = (lab / "station.yaml").read_text(encoding="utf-8")
        text = text.replace("PUT-THE-VISA-ADDRESS-HERE", rack.address)
        text = text.replace("board_id: 1", f"board_id: 1\n      dll_path: {rack.dll_path}")
        (lab / "station.yaml").write_text(text, encoding="utf-8")
        checked = plan_figures(plan_run(card))
        assert not rack.emulator.messages
        run = calibrate(card, tmp_path / "run", seed=1)

    assert not checked["warnings"]
    assert run.outcome.verdict.status == "budget_spent"
    truth = device.coherent_infidelities(run.outcome.pulses)["CNOT"]
    assert run.outcome.estimates["CNOT"].coherent_infidelity == pytest.approx(truth, abs=0.02)
    spent, first = run.outcome.spent, checked["programs"][0]
    assert (spent.shots, spent.uploads) == (first["shots"], first["uploads"])
    assert spent.device_time_s == pytest.approx(first["device_time_s"], rel=0.01)
    for channel in checked["channels"]:
        foretold_V = max(-channel["min_V"], channel["max_V"])
        assert rack.emulator.peak_V[channel["channel"] - 1] == pytest.approx(foretold_V, abs=2e-3)
