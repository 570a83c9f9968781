"""Against the gates of Cerfontaine et al., Phys. Rev. B 101, 155311."""

import numpy as np
import pytest
from scipy.io import loadmat

from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.model.budget import error_budget
from gsc_lab.model.edges import StepResponse
from gsc_lab.model.fidelity import coherent_infidelity
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import seen_detuning_mV
from measurements.step_responses.response_file import read_response

DEVICE = {
    "eps0_mV": 0.27241,
    "detuning_range_mV": (-1.45, 0.6),
    "gradients_per_ns": (-1, -7, 1),
    "time_step_ns": 0.2,
}
AS_SEEN = {"sample_rate_GHz": 5, "step_response": StepResponse(time_ns=(0, 1e-3), value=(0, 1))}
"""The stored detunings are already filtered, so each step is played as a sample on a sharp line."""


@pytest.fixture(scope="module")
def published(reference_data):
    return reference_data / "published-gates"


def test_the_cnots_samples_give_its_stored_detunings_and_infidelity(published):
    model = Model(**DEVICE, step_response=read_response(published / "step_response.csv"))
    pulse = read_pulse(published / "CNOT.csv")
    stored_mV = loadmat(published / "CNOT.mat")["eps"].T * model.eps0_mV
    assert seen_detuning_mV(model, pulse)[1] == pytest.approx(stored_mV, abs=1e-4)
    assert coherent_infidelity(model, pulse, "CNOT") == pytest.approx(1.80346e-5, abs=1e-10)


@pytest.mark.parametrize("exponent", [0, 0.7])
@pytest.mark.parametrize(
    ("name", "gate", "coherent", "slow", "hyperfine"),
    [
        ("CNOT", "CNOT", 1.80346e-5, 5.0e-4, 1.7e-4),
        ("X2ID", "X1", 0, 4.9e-4, 1.2e-4),
        ("Y2ID", "Y1", 0, 3.5e-4, 1.4e-4),
    ],
)
def test_the_budget_matches_the_published_one(
    published, name, gate, coherent, slow, hyperfine, exponent
):
    stored = loadmat(published / f"{name}.mat")
    model = Model(**DEVICE, **AS_SEEN, charge_noise_exponent=exponent)
    pulse = stored["eps"].T * model.eps0_mV
    budget = error_budget(model, pulse, gate, np.random.default_rng(0), 4000)
    assert budget.coherent_infidelity == pytest.approx(coherent, abs=1e-9)
    assert budget.quasistatic_charge == pytest.approx(slow, rel=0.12)
    assert budget.hyperfine == pytest.approx(hyperfine, rel=0.12)
    fast = 0.8 * stored["infid_fast"][0, int(exponent > 0)]
    assert budget.fast_charge == pytest.approx(fast, rel=0.12)
