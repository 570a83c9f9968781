from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

from gsc_lab.gates import GATE_NAMES, IDEAL_GATES, PAULIS
from gsc_lab.protocol.identify import gauge_directions
from gsc_lab.protocol.responses import outcome_probabilities


def with_error(unitary, errors):
    return unitary @ expm(-1j * np.tensordot(errors, PAULIS, 1))


def plain_probabilities(sequences, unitaries):
    states = [reduce(lambda v, gate: unitaries[gate] @ v, s, np.eye(4)[0]) for s in sequences]
    return np.abs(states) ** 2


def random_sequences(rng):
    return [tuple(map(str, rng.choice(GATE_NAMES, depth))) for depth in range(12)]


@pytest.mark.parametrize("seed", range(3))
def test_probabilities_and_slopes_match_plain_matrix_products(seed):
    rng = np.random.default_rng(seed)
    sequences, varied = random_sequences(rng), ["Y2", "CNOT"]
    played = {gate: with_error(u, rng.normal(0, 0.2, 15)) for gate, u in IDEAL_GATES.items()}
    chances, slopes = outcome_probabilities(sequences, played, varied)
    np.testing.assert_allclose(chances, plain_probabilities(sequences, played), atol=1e-12)
    for place, gate in enumerate(varied):
        step = 1e-6 * rng.normal(size=15)
        up, down = (
            plain_probabilities(sequences, played | {gate: with_error(played[gate], sign * step)})
            for sign in (1, -1)
        )
        np.testing.assert_allclose(slopes[:, :, place] @ step, (up - down) / 2, atol=1e-12)


def test_the_gauge_changes_no_count():
    sequences = random_sequences(np.random.default_rng(0))
    _, slopes = outcome_probabilities(sequences, IDEAL_GATES, GATE_NAMES)
    gauge = gauge_directions(GATE_NAMES)
    assert np.linalg.matrix_rank(gauge) == 3
    np.testing.assert_allclose(slopes.reshape(len(sequences), 4, -1) @ gauge.T, 0, atol=1e-12)
