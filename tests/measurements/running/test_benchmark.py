"""``benchmark`` as a run, and the total infidelity that every run leads with."""

import pytest
import xarray

from gsc_lab.synthesis.shipped import shipped_gates
from measurements import analyze, benchmark, load_card, load_run
from measurements.report.pages import write_report
from measurements.running.watchers import Watcher
from simulators import DryRun
from tests.own_instruments import station_file

pytestmark = pytest.mark.usefixtures("few_circuits")
QUICK = ["simulator.detuning_offset_mV=[0, 0, 0]"]


class StopAfterTheTrial(Watcher):
    def measured(self, run):
        raise KeyboardInterrupt


def test_a_labs_own_classes_measure_noise_that_the_card_does_not_know(command, tmp_path):
    chip = [*QUICK, "simulator.fast_charge_noise_V2_per_Hz=6e-19"]
    card = load_card(None, [*QUICK, f"station={station_file(tmp_path, chip, 1)}"])
    with pytest.raises(KeyboardInterrupt):
        benchmark(card, tmp_path / "run", shots=60_000, seed=1, watcher=StopAfterTheTrial())
    assert load_run(tmp_path / "run").outcome.benchmark is None
    done = command("resume", tmp_path / "run")
    found = done.json
    assert (done.code, found["status"], found["uploads"]) == (0, "finished", 2)
    assert "truth" not in found and found["shots"] <= 60_000

    true_card, gates = load_card(None, chip), shipped_gates()
    truth = DryRun(true_card, true_card.simulator, 1).final_figures(gates, gates)
    for name, gate in (("CNOT", "CNOT"), ("rotations", "X1")):
        value, error = found["infidelity"][name].values()
        assert abs(value - truth[gate]["infidelity"]) < 3 * error
        assert set(found["leakage"][name]) == {"value", "error"}
    assert found["error_budget"]["rotations"]["unexplained"] > 0.01

    assert "Total infidelity, CNOT: " in done.messages and "measured by" in done.messages
    page = write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert page.index("measured by randomised") < page.index('alt="The decay of random Clifford')
    assert "does not predict" in page
    with xarray.open_datatree(tmp_path / "run" / "run.h5") as tree:
        stored = tree["iterations/0002"]["infidelity"].sel(figure="CNOT").item()
    assert stored == found["infidelity"]["CNOT"]["value"]
    assert analyze(tmp_path / "run").outcome.benchmark.summary()["leakage"] == found["leakage"]


def test_with_no_benchmark_the_total_is_predicted_and_labelled_so(command, tmp_path):
    done = command("calibrate", "--out", tmp_path, "--seed", 1, "--set", "loop.max_shots=40000")
    found = done.json
    for name, gate in (("CNOT", "CNOT"), ("rotations", "X1")):
        true = found["truth"][gate]["infidelity"]
        assert found["predicted_infidelity"][name] == pytest.approx(true, rel=0.3)
    assert "infidelity" not in found and "coherent" not in found["error_budget"]["rotations"]
    page = write_report(tmp_path).read_text(encoding="utf-8")
    for text in (done.messages, page):
        assert (
            text.index("Total infidelity")
            < text.index("not measured")
            < text.index("Coherent error is")
        )
        assert "The CNOT is limited most by" in text
