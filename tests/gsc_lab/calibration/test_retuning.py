"""A tuned gate comes to no harm. The benchmarks do the same over many seeds."""

import numpy as np
import pytest

from gsc_lab.inference.estimates import over_noise, size_limit
from tests.devices import device, finish


@pytest.fixture(scope="module")
def tuned():
    return finish(device(seed=21).calibration())


def retune(tuned, seed, drift_mV=0.0, forget=False, **keys):
    offset_mV = np.add(device().card.simulator.detuning_offset_mV, [0, drift_mV, 0]).tolist()
    chip = device(seed, simulator__detuning_offset_mV=offset_mV, **keys)
    earlier = None if forget else tuned.estimates
    outcome = finish(chip.calibration(pulses=tuned.pulses, earlier=earlier))
    return outcome, chip.truth(tuned.pulses)["CNOT"], chip.truth(outcome.pulses)["CNOT"]


@pytest.mark.parametrize("forget", [False, True], ids=["with its run", "pulses alone"])
@pytest.mark.parametrize("shots", [2000, 10_000, 30_000])
def test_an_unchanged_chip_keeps_its_pulse(tuned, shots, forget):
    outcome, before, _ = retune(tuned, shots, forget=forget, loop__max_shots=shots)
    estimate = outcome.estimates["CNOT"]
    assert np.array_equal(outcome.pulses["CNOT"], tuned.pulses["CNOT"])
    assert "Left unchanged" in outcome.verdict.reason and not estimate.significant
    assert before < estimate.upper_95
    if not forget:
        assert estimate.coherent_infidelity < 4 * tuned.estimates["CNOT"].coherent_infidelity


def test_a_drift_too_small_for_the_counts_still_widens_the_bound(tuned):
    outcome, _, after = retune(tuned, 1, drift_mV=0.006, loop__max_shots=3000)
    assert outcome.verdict.status == "budget_spent"
    assert 2 * tuned.estimates["CNOT"].upper_95 < after < outcome.estimates["CNOT"].upper_95


@pytest.mark.parametrize("drift_mV", [0.015, -0.06])
def test_a_real_drift_is_mended(tuned, drift_mV):
    outcome, before, after = retune(tuned, 2, drift_mV, loop__target_infidelity=4e-4)
    assert outcome.verdict.status == "converged" and "unchanged" not in outcome.verdict.reason
    assert after < 4e-4 < before / 3


def test_the_papers_method_holds_a_tuned_pulse_too(tuned):
    keys = {"loop__jacobian": "measured", "loop__probe_directions": "samples"}
    outcome, *_ = retune(tuned, 3, loop__max_shots=30_000, **keys)
    assert outcome.iterations > 2 and np.array_equal(outcome.pulses["CNOT"], tuned.pulses["CNOT"])


def test_a_drift_of_the_qubits_is_not_blamed_on_what_was_tuned_out(tuned):
    chip = device(simulator__detuning_offset_mV=[0.02, 0.05, -0.02], loop__max_shots=40_000)
    ending = finish(chip.calibration(pulses=tuned.pulses, earlier=tuned.estimates)).verdict
    assert "loop.gates: all" in ending.reason and "23" not in ending.reason


def test_only_the_gates_that_are_off_move():
    """Part of the CNOT's error looks like a gauge, which must not be charged to the others."""
    chip = device(loop__gates="all", loop__max_shots=40_000, simulator__detuning_offset_mV=[0] * 3)
    stepper = chip.calibration()
    outcome = finish(stepper)
    start = stepper.history[0].pulses
    moved = {gate for gate in start if not np.array_equal(start[gate], outcome.pulses[gate])}
    assert moved == {"CNOT"} and chip.truth(outcome.pulses)["CNOT"] < 2e-3


def test_the_limit_on_a_size_is_that_of_random_draws():
    rng = np.random.default_rng(0)
    mean, sigmas = rng.normal(size=15) / 2, np.geomspace(0.5, 2, 15)
    noise, covariance = sigmas * rng.normal(size=(20_000, 15)), np.diag(sigmas**2)
    sizes = np.sum((mean + noise) ** 2, axis=1)
    assert size_limit(mean, covariance, 0.05) == pytest.approx(np.quantile(sizes, 0.95), rel=0.04)
    assert np.mean([over_noise(draw, covariance) > 1 for draw in noise[:5000]]) < 0.006
