from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from gsc_lab.gates import GATE_NAMES, IDEAL_GATES, PAULIS
from gsc_lab.model.frame import PREPARED_STATES, readout_basis
from gsc_lab.protocol.identify import gauge_directions
from gsc_lab.protocol.responses import outcome_probabilities


def with_error(unitary, errors):
    return unitary @ expm(-1j * np.tensordot(errors, PAULIS, 1))


def plain_probabilities(sequences, unitaries, basis):
    states = [reduce(lambda v, gate: unitaries[gate] @ v, s, basis[:, 0]) for s in sequences]
    return np.abs([basis.conj().T @ state for state in states]) ** 2


def random_sequences(rng):
    return [tuple(map(str, rng.choice(GATE_NAMES, depth))) for depth in range(12)]


@pytest.mark.parametrize(
    "basis",
    [
        *(
            readout_basis(state, tilts)
            for state in PREPARED_STATES
            for tilts in [(0, 0), (0.3, -0.2)]
        ),
        unitary_group.rvs(4, random_state=0),
    ],
)
def test_probabilities_and_slopes_match_plain_matrix_products(basis):
    rng = np.random.default_rng(0)
    sequences, varied = random_sequences(rng), ["Y2", "CNOT"]
    played = {gate: with_error(u, rng.normal(0, 0.2, 15)) for gate, u in IDEAL_GATES.items()}
    chances, slopes = outcome_probabilities(sequences, played, varied, basis)
    np.testing.assert_allclose(chances, plain_probabilities(sequences, played, basis), atol=1e-12)
    for place, gate in enumerate(varied):
        step = 1e-6 * rng.normal(size=15)
        up, down = (
            plain_probabilities(
                sequences, played | {gate: with_error(played[gate], sign * step)}, basis
            )
            for sign in (1, -1)
        )
        np.testing.assert_allclose(slopes[:, :, place] @ step, (up - down) / 2, atol=1e-12)


@pytest.mark.parametrize("prepared", PREPARED_STATES)
def test_the_gauge_changes_no_count(prepared):
    sequences = random_sequences(np.random.default_rng(0))
    _, slopes = outcome_probabilities(sequences, IDEAL_GATES, GATE_NAMES, readout_basis(prepared))
    gauge = gauge_directions(GATE_NAMES)
    assert np.linalg.matrix_rank(gauge) == 3
    np.testing.assert_allclose(slopes.reshape(len(sequences), 4, -1) @ gauge.T, 0, atol=1e-12)
