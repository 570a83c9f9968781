"""On the simulated chip, behind ideal instruments, with fewer and shorter circuits."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gsc_lab.benchmarking import routine
from gsc_lab.benchmarking.routine import Benchmarking, BenchmarkTask
from gsc_lab.circuits.shots import too_long_for_bias_tees
from gsc_lab.errors import BadInput
from gsc_lab.stepper import Stepper
from tests.devices import device, finish

pytestmark = pytest.mark.usefixtures("few_circuits")


def benchmarking(chip, shots, **limits):
    rack = chip.rack()
    rack._awg.limits = replace(rack.limits, **limits)
    return Stepper(Benchmarking(chip.card, chip.gates, BenchmarkTask(shots, chip.seed)), rack)


def test_a_leaking_cnot_is_measured_on_a_chip_that_the_card_gets_wrong():
    chip = device(simulator__detuning_offset_mV=[0, 0, 0], simulator__gradients_per_ns=[1, 2, -1])
    outcome = finish(benchmarking(chip, 60_000, max_samples=250_000))
    assert outcome.verdict.status == "finished"
    assert outcome.spent.uploads > 2 and 45_000 < outcome.spent.shots <= 60_000
    truth, found = chip.dry_run.final_figures(chip.gates, chip.gates), outcome.benchmark.summary()
    for quantity in ("infidelity", "leakage"):
        value, error = found[quantity]["CNOT"].values()
        assert abs(value - truth["CNOT"][quantity]) < 3 * error < 1.2 * truth["CNOT"][quantity]


def test_gates_that_do_not_suit_the_chip_fail_after_the_trial():
    outcome = finish(benchmarking(device(simulator__detuning_gain=[0.6, 1, 1.4]), 40_000))
    assert (outcome.verdict.status, outcome.iterations, outcome.benchmark) == ("failed", 1, None)
    assert "random state" in outcome.verdict.reason


def test_circuits_are_shortened_to_what_the_bias_tees_allow():
    def trial(bias_tee_us):
        lines = [{"channel": n, "bias_tee_us": bias_tee_us} for n in (1, 2, 3)]
        chip = device(wiring__lines=lines)
        stepper = benchmarking(chip, 20_000)
        _, plan = stepper.routine.plan([], 0, chip.rack().limits)
        assert too_long_for_bias_tees(chip.card, plan.pulses, plan.sequences.gates) is None
        return np.max(plan.cliffords)

    assert trial(500) == routine._TRIAL_LONGEST > trial(3)
    with pytest.raises(BadInput, match="too long for the bias tees"):
        trial(1)


@pytest.mark.parametrize(("cnot", "warns"), [(0.003, False), (0.011, True), (-0.002, True)])
def test_a_lopsided_division_of_the_error_draws_a_warning(cnot, warns):
    figures = {"infidelity": np.array([cnot, 0, 0.02, 0]), "infidelity_errors": np.full(4, 5e-4)}
    doubts = " ".join(routine._doubts(SimpleNamespace(misfit=1.0, **figures)))
    assert ("Do not trust" in doubts) == warns


@pytest.mark.parametrize("shots", [0, 19_999, 1e5, 10**10])
def test_a_budget_that_cannot_be_used_is_refused(shots):
    with pytest.raises(BadInput, match="from 20,000"):
        BenchmarkTask(shots)
