"""The loop on the simulated chip. The benchmarks do the same over many seeds."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.calibration import routine
from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.calibration.verdict import verdict
from gsc_lab.gates import PAULI_NAMES
from gsc_lab.inference.tracker import Tracker
from tests.devices import device, finish


@pytest.fixture(scope="module")
def default_run():
    chip = device(seed=11)
    stepper = chip.calibration()
    return chip, stepper, finish(stepper)


def test_the_default_run_converges_within_its_budget(default_run):
    chip, stepper, outcome = default_run
    assert chip.truth(stepper.history[0].pulses)["CNOT"] > 0.05
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 2e-4
    assert outcome.estimates["CNOT"].upper_95 <= 1e-4
    assert outcome.spent.shots < 345_000 and outcome.spent.uploads <= 15


def test_it_uses_few_shots_early_and_amplifies_late(default_run):
    history = default_run[1].history
    assert max(it.spent.shots for it in history) > 5 * history[0].spent.shots
    assert (history[0].design, history[-1].design) == ("joint", "amplified")


def test_every_shot_is_counted():
    chip = device(loop__max_shots=9000)
    stepper = chip.calibration()
    shots = [iteration.shots.label.size for iteration in iter(stepper.step, None)]
    assert sum(shots) == stepper.spent.shots <= 9000


def test_each_iterations_estimate_follows_the_truth(default_run):
    chip, stepper, _ = default_run
    for iteration in stepper.history:
        estimate = iteration.judgement.estimates["CNOT"]
        assert chip.truth(iteration.pulses)["CNOT"] < 2 * estimate.upper_95
        assert not iteration.judgement.health.poor


def test_the_exported_pulse_was_played_and_is_robust(default_run):
    chip, stepper, outcome = default_run
    assert any(np.array_equal(outcome.pulses["CNOT"], it.pulses["CNOT"]) for it in stepper.history)
    lowest, highest = chip.card.model.detuning_range_mV
    assert lowest <= outcome.pulses["CNOT"].min() and outcome.pulses["CNOT"].max() <= highest
    figures = chip.dry_run.final_figures(chip.gates, outcome.pulses)
    assert figures["CNOT"]["infidelity"] < 2.8e-3


def test_the_history_is_all_that_going_on_needs(default_run):
    chip, stepper, _ = default_run
    resumed = chip.calibration(pulses=stepper.history[0].pulses, history=stepper.history[:2])
    _, request = resumed.routine.plan(resumed.history, resumed.spent.shots, chip.rack().limits)
    assert request.shots == stepper.history[2].request.shots
    assert np.array_equal(request.trials[0]["CNOT"], stepper.history[2].pulses["CNOT"])


def test_an_error_that_the_model_cannot_know_is_found_in_the_counts():
    chip = device(
        simulator__initial_infidelity=0,
        simulator__detuning_offset_mV=[0, -0.12, 0],
        loop__target_infidelity=1e-3,
    )
    stepper = chip.calibration()
    outcome = finish(stepper)
    before = chip.truth(chip.gates)["CNOT"]
    assert before > 0.02
    first = stepper.history[0].judgement.estimates["CNOT"].coherent_infidelity
    assert first == pytest.approx(before, rel=0.4)
    assert chip.truth(outcome.pulses)["CNOT"] < 1.5e-3


def test_a_step_that_makes_things_worse_is_rejected_and_never_exported(monkeypatch):
    chip = device(simulator__initial_infidelity=0, loop__max_iterations=2)
    stepper = chip.calibration(pulses=chip.gates)
    first = stepper.step()
    spoiled = device(simulator__initial_infidelity=0.2).dry_run.spoil(chip.gates)
    monkeypatch.setattr(routine, "damped_step", lambda *_: {"CNOT": spoiled["CNOT"]})
    assert not stepper.step().judgement.accepted
    assert np.array_equal(finish(stepper).pulses["CNOT"], first.pulses["CNOT"])


@pytest.mark.parametrize("design", ["original", "theta"])
def test_the_papers_designs_close_the_loop(design):
    chip = device(loop__design=design, loop__target_infidelity=3e-3)
    outcome = finish(chip.calibration())
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 4e-3


def test_a_measured_jacobian_probes_the_useful_directions():
    chip = device(loop__jacobian="measured", loop__max_shots=120_000, loop__target_infidelity=2e-3)
    stepper = chip.calibration()
    outcome = finish(stepper)
    assert len(stepper.history[0].request.trials) == 16
    assert chip.truth(outcome.pulses)["CNOT"] < 3e-3


def test_all_gates_are_calibrated_together_on_a_device_that_differs():
    chip = device(
        loop__gates="all",
        loop__target_infidelity=1.5e-3,
        simulator__detuning_gain=[1.04, 0.96, 0.96],
        simulator__detuning_offset_mV=[0.02, -0.02, -0.02],
        simulator__gradients_per_ns=[1.015, 6.9, -0.985],
        simulator__rise_time_ns=1.65,
    )
    outcome = finish(chip.calibration())
    assert min(chip.truth(chip.gates).values()) > 2e-3
    assert outcome.verdict.status == "converged"
    assert set(outcome.estimates) == {"CNOT", "X1", "Y1", "X2", "Y2"}
    assert max(chip.truth(outcome.pulses).values()) < 2e-3


def test_flipping_all_three_gradients_changes_nothing_that_can_be_measured():
    chip = device(simulator__gradients_per_ns=[-1, -7, 1], loop__target_infidelity=2e-3)
    outcome = finish(chip.calibration())
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 3e-3


def test_the_bound_allows_for_a_residual_exchange_unless_the_rotations_rule_it_out():
    def uncertainty_of_tilts(**keys):
        chip = device(simulator__initial_infidelity=0, **keys)
        tracker = Tracker(chip.card, tuple(chip.gates), Repertoire.of(chip.card).tuned)
        request = chip.plan(Repertoire.of(chip.card).coarse.sequences, 10**9)
        counts = chip.dry_run.counts_sampler().measure(request.request())[0]
        covariance = tracker.update(request, counts).estimates["CNOT"].covariance
        return covariance[PAULI_NAMES.index("YI"), PAULI_NAMES.index("YI")] ** 0.5

    assert uncertainty_of_tilts(loop__gates="all") > 2e-3 > uncertainty_of_tilts() > 5e-4


def test_a_histogram_with_a_third_peak_is_warned_of(default_run):
    chip, stepper, outcome = default_run
    longest = max(stepper.history, key=lambda iteration: iteration.spent.shots)
    readout = longest.counts.readout
    stray = np.outer([0, 0.004 * longest.spent.shots], np.abs(readout.signal - 1.9) < 0.1)
    counts = replace(
        longest.counts, readout=replace(readout, histograms=readout.histograms + stray)
    )
    history = [replace(it, counts=counts) if it is longest else it for it in stepper.history]
    assert not any("histogram" in warning for warning in outcome.verdict.warnings)
    assert "histogram of qubit 2 poorly" in " ".join(verdict(chip.card, history, True).warnings)
