"""The estimator, on counts drawn from a density matrix that is evolved here."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.gates import IDEAL_GATES, PAULIS
from gsc_lab.inference.assessment import gauge_projector
from gsc_lab.inference.forward import NUISANCE_COUNT, Data, ResponseModel
from gsc_lab.inference.likelihood import maximum_likelihood
from gsc_lab.inference.linear import linear_inversion
from gsc_lab.inference.noise_offsets import GateNoise
from gsc_lab.inference.wrong_loads import WrongLoads
from gsc_lab.model.gate_terms import gate_error
from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import noisy_propagators, propagator
from gsc_lab.protocol.information import d2_times_n
from gsc_lab.protocol.named import DESIGN_NAMES, shipped_design
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.settings import Setup
from gsc_lab.shots import Shot
from gsc_lab.synthesis.shipped import shipped_gates
from tests.devices import device
from tests.simulators.chip.waveforms import chip_chances

FIDELITIES = np.array([[0.99, 0.98]] * 2)
CONFUSION = np.kron(*[[[0.99, 0.02], [0.01, 0.98]]] * 2)


def chances(settings, error, depolarisation=0.0):
    gates = {
        **IDEAL_GATES,
        "CNOT": IDEAL_GATES["CNOT"] @ expm(-1j * np.tensordot(error, PAULIS, 1)),
    }
    rows = []
    for setting in settings:
        state = np.diag([1.0, 0, 0, 0])
        for gate in setting.gates:
            lost = depolarisation * (gate == "CNOT")
            state = (1 - lost) * gates[gate] @ state @ gates[gate].conj().T + lost * np.eye(4) / 4
        rows.append(CONFUSION @ np.diag(state).real)
    return np.array(rows)


def sampled(settings, probabilities, shots, rng, reference_shots=2000):
    shares = np.array([setting.share for setting in settings])
    counts = rng.multinomial(np.rint(shots * shares / shares.sum()).astype(int), probabilities)
    return Data(settings, counts, rng.multinomial(reference_shots, CONFUSION.T), FIDELITIES, "00")


def fit(data, gates, tuned=("CNOT",)):
    sigmas = np.array([0.3 if gate in tuned else 1e-6 for gate in gates])
    return maximum_likelihood(data, gates, np.zeros((len(gates), 15)), sigmas)


def random_error(rng, infidelity):
    direction = rng.normal(size=15)
    return direction * np.sqrt(infidelity / 0.8) / np.linalg.norm(direction)


@pytest.mark.parametrize("name", DESIGN_NAMES)
def test_the_mean_squared_error_is_as_predicted(name):
    design, rng, shots = shipped_design(name), np.random.default_rng(0), 200_000
    tuned = design.gates if name.endswith("_all") else ("CNOT",)
    keep = np.eye(15 * len(design.gates)) - gauge_projector(design.gates, len(tuned))
    probabilities = chances(design.settings, np.zeros(15))
    fits = [
        fit(sampled(design.settings, probabilities, shots, rng), design.gates, tuned)
        for _ in range(200 // len(tuned))
    ]
    scatter = np.mean([np.sum((keep @ each.errors.ravel()) ** 2) for each in fits])
    predicted = np.mean([np.trace(keep @ each.covariance @ keep) for each in fits])
    designed = d2_times_n(design, (0.99, 0.98), tuned) * 15 * len(tuned) / shots
    assert scatter == pytest.approx(designed, rel=0.1)
    # The covariance also allows for nuisance parameters that differ from what was expected.
    # The paper's designs have no outcomes to spare for them.
    assert (
        0.95 * designed < predicted < (1.45 if name in ("original", "theta") else 1.25) * designed
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_full_response_is_fitted_where_linear_inversion_fails(seed):
    design, rng = Repertoire.of(Setup()).coarse, np.random.default_rng(seed)
    error = random_error(rng, 0.2)
    data = sampled(design.settings, chances(design.settings, error), 100_000, rng)
    estimate = fit(data, design.gates)
    assert np.sum((estimate.errors[0] - error) ** 2) < 5e-4
    assert not estimate.health.poor
    assert np.sum((linear_inversion(data, design.gates, ["CNOT"])[0] - error) ** 2) > 1e-2


def test_decoherence_is_fitted_and_not_taken_for_coherent_error():
    design, rng = Repertoire.of(Setup(loop={"design": "original"})).coarse, np.random.default_rng(0)
    probabilities = chances(design.settings, np.zeros(15), depolarisation=0.01)
    estimate = fit(sampled(design.settings, probabilities, 10**8, rng, 10**7), design.gates)
    assert estimate.health.decoherence == pytest.approx(0.0075, rel=0.1)
    assert np.sum(estimate.errors[0] ** 2) < 2e-5


def test_counts_that_no_gate_explains_are_a_poor_fit():
    design, rng = shipped_design("joint"), np.random.default_rng(0)
    before, after = (chances(design.settings, random_error(rng, 5e-3)) for _ in range(2))
    before[::2] = after[::2]
    assert fit(sampled(design.settings, before, 100_000, rng), design.gates).health.poor


def test_the_responses_slopes_are_its_derivatives():
    design, rng = Repertoire.of(Setup(loop={"design": "theta"})).coarse, np.random.default_rng(0)
    data = sampled(design.settings, chances(design.settings, np.zeros(15)), 1000, rng)
    response = ResponseModel(data, design.gates)
    response.offsets = type(response.offsets)(*rng.normal(0, 1e-3, (2, len(design.settings), 4)))
    point = rng.normal(0, 0.05, 15 * len(design.gates) + NUISANCE_COUNT)
    point[-NUISANCE_COUNT:] = [
        -4,
        -3,
        -4.5,
        -3.5,
        *rng.uniform(0, 0.03, 8),
        0,
        0.01,
        0.02,
        0.01,
        1,
        1,
    ]
    response.wrong_loads = rng.dirichlet(np.ones(4), response.wrong_loads.shape[:3])
    step = 1e-6 * rng.normal(size=point.size)
    change = (response(point + step)[0] - response(point - step)[0]) / 2
    assert response(point)[1] @ step == pytest.approx(change, abs=1e-12)


def test_the_models_noise_is_not_taken_for_coherent_error():
    design, model, pulses = Repertoire.of(Setup()).fine, Model(), shipped_gates()
    rng, probabilities = np.random.default_rng(1), []
    for sequence in design.sequences:
        waveform = np.concatenate([pulses[gate] for gate in sequence])
        noise = draw_noise(model, rng, 96, len(waveform), antithetic=True)
        states = np.mean(np.abs(noisy_propagators(model, waveform, noise)[:, :, 1]) ** 2, axis=0)
        probabilities.append(CONFUSION @ (states @ np.eye(4)[[3, 0, 1, 2, 3, 3]]))
    totals = 3e5 * np.array([[s.share] for s in design.settings]) / 500
    counts, references = np.rint(totals * probabilities), np.rint(5000 * CONFUSION.T)
    data = Data(design.settings, counts.astype(int), references.astype(int), FIDELITIES, "00")
    truth = np.array([gate_error(model, pulses[gate], gate) for gate in design.gates])
    sigmas = np.array([0.1] + [1e-6] * 4)
    noise = GateNoise(model, {gate: pulses[gate] for gate in design.gates})
    corrected, plain = (
        0.8 * np.sum((maximum_likelihood(data, design.gates, truth, sigmas, n).errors - truth) ** 2)
        for n in (noise, None)
    )
    assert corrected < 1e-5
    assert corrected < plain


@pytest.mark.parametrize("gradients", [(1, 7, -1), (-1, 7, -1), (-1, -6, 1), (1, 8, 1)], ids=str)
def test_what_wrong_loads_read_is_what_the_chip_makes_of_them(gradients):
    """The shipped gates are far from ideal on three of these chips, which makes no difference."""
    keys = {"model__gradients_per_ns": gradients, "simulator__detuning_offset_mV": [0, 0, 0]}
    chip = device(own_gates=True, **keys)
    model, sequences = chip.card.believed, [("X1", "Y2", "X2"), ("Y1", "X2", "CNOT", "Y2")]
    unitaries = {gate: propagator(model, pulse)[1:5, 1:5] for gate, pulse in chip.gates.items()}
    table = WrongLoads(model, chip.gates).chances(sequences, unitaries, chip.card.prepared)
    shots = [shot_pulse(chip.card, Shot([chip.gates[g] for g in each])) for each in sequences]
    for spins in product(range(4), repeat=2):
        assert table[:, *spins] == pytest.approx(chip_chances(chip, shots, spins), abs=0.03)


def test_wrong_loads_are_fitted_and_not_taken_for_coherent_error():
    design, rng = Repertoire.of(Setup()).fine, np.random.default_rng(0)
    loads = WrongLoads(Model(), shipped_gates())
    table = loads.chances(design.sequences, {g: IDEAL_GATES[g] for g in design.gates}, "10")
    loaded = np.array([[0.95, 0, 0.05, 0], [0.95, 0.02, 0, 0.03]])
    probabilities = np.einsum("a,b,sabo->so", *loaded, table) @ CONFUSION.T
    references = np.kron(*[[[0.95, 0.05], [0.1, 0.9]]] * 2) @ CONFUSION.T
    counts = sampled(design.settings, probabilities, 10**7, rng).counts
    data = Data(design.settings, counts, rng.multinomial(10**5, references), FIDELITIES, "10")
    start = data, design.gates, np.zeros((5, 15)), np.array([0.1] + [1e-6] * 4)
    aware, blind = maximum_likelihood(*start, loads=loads), maximum_likelihood(*start)
    assert np.sum(aware.errors**2) < 1e-6 < 5e-6 < np.sum(blind.errors**2)
    assert blind.health.poor and not aware.health.poor
