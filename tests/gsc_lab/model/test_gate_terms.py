import numpy as np
import pytest

from gsc_lab.gates import GATE_NAMES
from gsc_lab.model.budget import error_budget
from gsc_lab.model.gate_terms import gate_error, gate_terms
from gsc_lab.model.parameters import Model
from gsc_lab.synthesis.control import singular_values
from gsc_lab.synthesis.separate import SeparateQubits
from gsc_lab.synthesis.shipped import shipped_gates
from gsc_lab.values import QUBITS
from measurements.card.schema import load_card
from simulators.true_device import TrueDevice

SKEWED = Model(detuning_gain=(1.01, 0.97, 0.99), detuning_offset_mV=(0.003, 0.05, -0.002))


def nudge_for(pulse, size_mV):
    return size_mV * np.random.default_rng(0).standard_normal(pulse.shape)


def assert_slope(jacobian, nudge, above, below, tolerance):
    change = (above - below) / 2
    predicted = np.tensordot(jacobian, nudge, nudge.ndim)
    assert np.linalg.norm(predicted - change) < tolerance * np.linalg.norm(change)


def lab_model():
    """Its lines differ, so each detuning's edges show in the others."""
    card = load_card(None, ["simulator.device=lab"])
    return TrueDevice.of(card, card.simulator, 1).stated(card).believed


@pytest.mark.parametrize("model", [SKEWED, lab_model()], ids=["skewed", "lab"])
@pytest.mark.parametrize("gate", ["CNOT", "Y2"])
@pytest.mark.parametrize(
    ("values", "jacobian"),
    [
        ("error", "error_jacobian"),
        ("leakage_residuals", "leakage_jacobian"),
        ("noise_residuals", "noise_jacobian"),
    ],
)
def test_each_jacobian_matches_finite_differences(model, gate, values, jacobian):
    pulse = shipped_gates()[gate]
    nudge = nudge_for(pulse, 1e-3)
    here, above, below = (gate_terms(model, pulse + k * nudge, gate) for k in (0, 1, -1))
    assert_slope(
        getattr(here, jacobian), nudge, getattr(above, values), getattr(below, values), 0.01
    )


@pytest.mark.parametrize("exponent", [0, 0.7])
@pytest.mark.parametrize("gate", ["CNOT", "X1"])
def test_the_cost_predicts_the_monte_carlo_infidelity(gate, exponent):
    model, pulse = Model(charge_noise_exponent=exponent), shipped_gates()[gate]
    terms = gate_terms(model, pulse, gate)
    cost = 0.8 * terms.error @ terms.error + terms.noise_residuals @ terms.noise_residuals
    budget = error_budget(model, pulse, gate, np.random.default_rng(0), 3000)
    assert cost == pytest.approx(budget.infidelity, abs=1.5e-4)


def test_the_singular_values_are_those_of_the_errors_jacobian_and_have_their_slopes():
    model, pulse = Model(), shipped_gates()["CNOT"]
    sigmas, slopes = singular_values(model, pulse, 46)
    jacobian = gate_terms(model, pulse, "CNOT").error_jacobian[:, :46].reshape(15, -1)
    assert sigmas == pytest.approx(np.linalg.svdvals(jacobian) * model.eps0_mV, rel=0.01)
    nudge = nudge_for(pulse, 3e-4)
    above, below = (singular_values(model, pulse + k * nudge, 46)[0] for k in (1, -1))
    assert_slope(slopes / sigmas[:, None, None], nudge, above / sigmas, below / sigmas, 0.05)


@pytest.mark.parametrize("gate", GATE_NAMES[1:])
def test_separate_qubits_cost_what_six_states_do(gate):
    pulse = shipped_gates()[gate]
    qubits, values_mV = SeparateQubits(SKEWED, gate, len(pulse) - 4), pulse[:-4, QUBITS].T
    values, jacobian = qubits.residuals(1, 1, values_mV)
    terms = gate_terms(SKEWED, pulse, gate)
    cost = 0.8 * terms.error @ terms.error + terms.noise_residuals @ terms.noise_residuals
    assert values @ values == pytest.approx(cost, rel=0.01)
    joint = gate_error(SKEWED, pulse, gate)[[4, 5, 6, 8, 9, 10, 12, 13, 14]]
    assert values[-9:] @ values[-9:] == pytest.approx(0.8 * joint @ joint, rel=0.05)
    nudge = nudge_for(values_mV, 1e-6)
    above, below = (qubits.residuals(1, 1, values_mV + k * nudge)[0] for k in (1, -1))
    assert_slope(jacobian, nudge, above, below, 1e-3)
    assert_slope(jacobian[-9:], nudge, above[-9:], below[-9:], 0.03)


@pytest.mark.parametrize("gate", ["X1", "Y2"])
def test_separate_qubits_aim_at_the_same_axes_behind_lines_that_lag(gate):
    lines = "[{channel: 1, delay_ns: 0.3}, {channel: 2}, {channel: 3, delay_ns: 0.45}]"
    model, pulse = load_card(None, [f"wiring.lines={lines}"]).believed, shipped_gates()[gate]
    qubits = SeparateQubits(model, gate, len(pulse) - 4)
    assert qubits.own_costs(pulse[:-4, QUBITS].T).sum() < 3e-3
