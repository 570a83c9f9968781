from functools import reduce

import numpy as np
import pytest

from gsc_lab.gates import IDEAL_GATES, error_infidelity
from gsc_lab.inference.forward import Data, gate_unitaries
from gsc_lab.inference.likelihood import maximum_likelihood
from gsc_lab.inference.linear import linear_inversion
from gsc_lab.model.frame import PREPARED_STATES, readout_basis
from gsc_lab.protocol.identify import missed_directions, wanted_directions
from gsc_lab.protocol.information import d2_times_n
from gsc_lab.protocol.named import DESIGN_NAMES, shipped_design
from gsc_lab.protocol.responses import outcome_probabilities

REAL = (0.99, 0.98)
CONFUSION = np.kron(*[[[0.99, 0.02], [0.01, 0.98]]] * 2)
BASIC_GATES = ("CNOT", "X1", "Y1", "X2", "Y2")
OURS = ("joint", "amplified", "joint_all", "amplified_all")


def sample(design, errors, shots, rng):
    shares = np.array([setting.share for setting in design.settings])
    chances, _ = outcome_probabilities(design.sequences, gate_unitaries(design.gates, errors), [])
    counts = rng.multinomial(
        np.rint(shots * shares / shares.sum()).astype(int), chances @ CONFUSION.T
    )
    return Data(
        design.settings, counts, rng.multinomial(50, CONFUSION.T), np.array([REAL, REAL]), "00"
    )


def tuned_by(design):
    return design.gates if design.name.endswith("_all") else ("CNOT",)


@pytest.mark.parametrize("prepared", PREPARED_STATES)
def test_joint_and_amplified_meet_their_promises(prepared):
    joint, amplified = shipped_design("joint"), shipped_design("amplified")
    assert (joint.max_depth, joint.max_cnots) == (5, 2)
    assert len(joint.settings) <= 64
    assert d2_times_n(joint, REAL, prepared=prepared) <= 0.47
    assert d2_times_n(amplified, REAL, prepared=prepared) <= 0.11


@pytest.mark.parametrize(("name", "most"), [("joint_all", 1.13), ("amplified_all", 0.59)])
def test_the_designs_for_all_gates_serve_every_state(name, most):
    design = shipped_design(name)
    assert max(d2_times_n(design, REAL, design.gates, state) for state in PREPARED_STATES) <= most


@pytest.mark.parametrize("prepared", PREPARED_STATES)
@pytest.mark.parametrize("name", DESIGN_NAMES)
def test_every_design_identifies_its_errors_with_the_variance_of_a_plain_calculation(
    name, prepared
):
    design = shipped_design(name)
    tuned, start = tuned_by(design), int(prepared, 2)

    def chances(errors):
        played = IDEAL_GATES | gate_unitaries(tuned, errors.reshape(-1, 15))
        rows = []
        for setting in design.settings:
            state = reduce(lambda v, gate: played[gate] @ v, setting.gates, np.eye(4)[start])
            # A qubit reads singlet where it is as it was prepared.
            table = (CONFUSION @ np.abs(state[np.arange(4) ^ start]) ** 2).reshape(2, 2)
            rows.append(
                {"both": table.ravel(), "qubit1": table.sum(1), "qubit2": table.sum(0)}[
                    setting.read
                ]
            )
        return np.array(rows)

    steps = 1e-5 * np.eye(15 * len(tuned))
    slopes = np.array([chances(step) - chances(-step) for step in steps]) / 2e-5
    shares = np.array([[setting.share] for setting in design.settings])
    weights = shares / shares.sum() / chances(0 * steps[0])
    sizes = np.linalg.eigvalsh(np.einsum("iso,so,jso->ij", slopes, weights, slopes))
    seen = sizes[sizes > 1e-6]
    assert len(seen) == (15 if len(tuned) == 1 else 72)
    assert d2_times_n(design, REAL, tuned, prepared) == pytest.approx(np.sum(1 / seen) / len(steps))


@pytest.mark.parametrize("prepared", PREPARED_STATES)
@pytest.mark.parametrize("name", OURS)
def test_our_designs_have_even_outcomes_and_see_every_gate(name, prepared):
    design = shipped_design(name)
    assert design.gates == BASIC_GATES
    assert {setting.read for setting in design.settings} == {"both"}
    chances, _ = outcome_probabilities(design.sequences, IDEAL_GATES, [], readout_basis(prepared))
    np.testing.assert_allclose(chances, 0.25)
    assert len(missed_directions(design.settings, design.gates, prepared)) == 0


@pytest.mark.parametrize("name", DESIGN_NAMES)
def test_the_error_over_sampled_counts_is_the_predicted_one(name):
    design, rng, shots = shipped_design(name), np.random.default_rng(0), 450_000
    tuned = tuned_by(design)
    errors = np.zeros((len(design.gates), 15))
    errors[: len(tuned)] = rng.normal(0, 3e-4, (len(tuned), 15))
    # The mean of 15 squares scatters by up to 75 %, that of 72 by much less.
    squares = []
    for _ in range(600 if len(tuned) == 1 else 100):
        estimate, _ = linear_inversion(sample(design, errors, shots, rng), design.gates, tuned)
        miss = wanted_directions(tuned) @ (estimate - errors[: len(tuned)]).ravel()
        squares.append(miss @ miss / len(tuned))
    assert np.mean(squares) * shots / 15 == pytest.approx(d2_times_n(design, REAL, tuned), rel=0.1)


@pytest.mark.parametrize(("name", "infidelity"), [("joint", 0.2), ("amplified", 0.02)])
def test_a_large_error_is_found_from_few_shots(name, infidelity):
    design, rng = shipped_design(name), np.random.default_rng(0)
    for _ in range(10):
        errors = np.zeros((5, 15))
        errors[0] = rng.normal(size=15)
        for _ in range(8):
            errors *= np.sqrt(infidelity / error_infidelity(errors[0]))
        data = sample(design, errors, 3000, rng)
        fit = maximum_likelihood(data, design.gates, 0 * errors, np.array([0.1, *[0.02] * 4]))
        assert error_infidelity(fit.errors[0] - errors[0]) < infidelity / 5
