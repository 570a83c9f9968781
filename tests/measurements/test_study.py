import csv
import json
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from gsc_lab.gates import error_vector
from gsc_lab.model.fidelity import ideal_gate
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.responses import linear_responses
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.runtime import parallel
from gsc_lab.synthesis.shipped import shipped_gates
from measurements.card.schema import load_card
from measurements.cli.main import app
from measurements.study import statistics, trial
from measurements.study.convergence import plan_study
from measurements.study.syndrome import true_syndrome
from measurements.study.trial import Point, Result, run_trial
from simulators.spoiling import perturb_cnot
from tests.devices import device

SMALL = ("--runs", 1, "--seed", 3, "--method", "joint=6000", "--method", "theta=4000")


def study(folder, *options):
    words = ["study", "convergence", "--out", folder, "--json", *options]
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout)


def stored(folder):
    return json.loads((folder / "study.json").read_text(encoding="utf-8"))


def result_through(*points):
    """From an infidelity of 0.1, through these pairs of shots and infidelity."""
    path = tuple(Point(n, shots, i, i, 0, 0) for n, (shots, i) in enumerate(points, 1))
    final = points[-1][1] if points else 0.1
    return Result("joint", 1, 1, "failed", "", 0, 0, 0.1, final, final, 0, None, path)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    code, summary = study(folder, *SMALL, "--workers", 1)
    assert code == 0
    return folder, summary


def test_a_study_writes_matching_tables_and_plots(local):
    folder, summary = local
    joint, theta = stored(folder)["runs"]
    assert stored(folder)["format_version"] == 1 and summary["complete"]
    assert joint["initial_coherent_infidelity"] == pytest.approx(
        theta["initial_coherent_infidelity"], rel=2e-3
    )
    assert joint["coherent_infidelity"] < joint["initial_coherent_infidelity"] / 3
    assert joint["iterations"][-1]["syndrome"] < joint["iterations"][0]["syndrome"]
    assert theta["shots"] <= 4000 < joint["shots"] == joint["iterations"][-1]["shots"]
    median = summary["methods"]["joint=6000"]["median_coherent_infidelity"]
    assert median == joint["coherent_infidelity"]

    with (folder / "runs.csv").open(encoding="utf-8") as file:
        assert [float(row["infidelity"]) for row in csv.DictReader(file)] == [
            joint["infidelity"],
            theta["infidelity"],
        ]
    with (folder / "iterations.csv").open(encoding="utf-8") as file:
        assert [int(row["shots"]) for row in csv.DictReader(file)] == [
            point["shots"] for run in (joint, theta) for point in run["iterations"]
        ]
    assert set(summary["plots"]) == {"final", "iterations", "shots"}
    assert all(imread(path).std() > 0.02 for path in summary["plots"].values())


def test_a_dask_cluster_gives_the_same_results(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        code, _ = study(tmp_path, *SMALL, "--scheduler", cluster.scheduler_address)
    assert code == 0
    assert stored(tmp_path) == stored(local[0])


def test_every_method_meets_the_same_devices_and_no_station():
    card = load_card(None, ["station=nowhere.yaml"])
    trials = plan_study(card, 4, 1, ["JOINT", "paper=1e7"]).trials
    ours, papers = trials[::2], trials[1::2]
    assert [t.seed for t in ours] == [t.seed for t in papers]
    assert len({t.seed for t in ours}) == 4
    starts = [t.simulator.initial_infidelity for t in papers]
    assert starts == pytest.approx([0.025, 0.075, 0.125, 0.175])
    assert papers[0].setup.loop.probes_every_sample and papers[0].setup.loop.max_shots == 10**7
    assert ours[0].setup == card.setup and not hasattr(ours[0].setup, "simulator")


@pytest.mark.parametrize(
    "key", ["simulator.faults=[{kind: sensor_swap, at: 1, lasting: true}]", "scanline.dnp=false"]
)
def test_a_run_that_fails_is_a_data_point(key):
    (hopeless,) = plan_study(load_card(None, [key]), 1, 1, ["joint=4000"]).trials
    result = run_trial(hopeless)
    assert result.status == "failed" and result.reason
    assert result.coherent_infidelity == pytest.approx(result.initial_coherent_infidelity, rel=0.05)


def test_an_interrupted_study_keeps_its_finished_runs(tmp_path, monkeypatch):
    def until_the_third(job):
        if job.run == 3:
            raise KeyboardInterrupt
        return replace(result_through(), run=job.run)

    monkeypatch.setattr(trial, "run_trial", until_the_third)
    monkeypatch.setattr(parallel, "job_pool", lambda *_: nullcontext())
    code, summary = study(tmp_path, "--runs", 5, "--method", "joint")
    assert (code, summary["status"], summary["complete"]) == (130, "interrupted", False)
    assert [run["run"] for run in stored(tmp_path)["runs"]] == [1, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "jiont"], "the methods are original"),
        (["--method", "paper=many"], "--method paper=many"),
        (["--method", "paper=10"], "2000"),
        (["--initial", 0.2, 0.1], "--initial"),
        (["--set", "loop.gates=all"], "Method original"),
        (["--method", "joint", "--workers", 0], "workers"),
    ],
)
def test_bad_options_exit_2_before_anything_runs(tmp_path, options, cause):
    code, result = study(tmp_path / "out", *options)
    assert code == 2 and cause in result["error"]
    assert not (tmp_path / "out").exists()


def test_shots_to_reach_a_level_count_runs_that_never_do():
    quick, slow = result_through((10, 0.1), (20, 1e-4)), result_through((10, 0.1), (50, 1e-4))
    relapse, nothing = result_through((10, 1e-4), (30, 0.1), (40, 1e-4)), result_through()
    assert statistics.shots_to_reach([quick, slow, nothing], 1e-3) == 50
    assert statistics.shots_to_reach([quick, nothing, nothing], 1e-3) is None
    assert statistics.shots_to_reach([relapse], 1e-3) == 40
    assert statistics.against_iteration([quick, relapse, nothing], "shots").tolist() == [
        [10, 20, 20],
        [10, 30, 40],
    ]


def test_the_syndrome_of_a_small_error_is_the_papers_linear_response():
    model, design, gates = Model(), shipped_design("original"), shipped_gates()
    gates["CNOT"] = perturb_cnot(model, gates["CNOT"], 5e-3, np.random.default_rng(1))
    block = propagator(model, gates["CNOT"])[COMPUTATIONAL, COMPUTATIONAL]
    shifts = linear_responses(design, "10")[1] @ error_vector(block, ideal_gate("CNOT"))
    chip = device(simulator__detuning_offset_mV=[0, 0, 0])
    syndrome = true_syndrome(chip.dry_run.played(gates), TrialPlan((), design.settings, 0, 0, "10"))
    assert syndrome == pytest.approx(np.abs(shifts).mean(), rel=0.2)
