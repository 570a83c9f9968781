from types import SimpleNamespace

import numpy as np
import pytest

from gsc_lab.circuits.probabilities import without_misreads

FIDELITIES = np.array([[0.97, 0.88], [0.93, 0.95]])
TRUTH = np.array([0.55, 0.05, 0.15, 0.25])
"""Of SS, ST, TS and TT."""


def measured(rng, shots, covariance):
    """Each shot's two qubits are misread one by one, and the fidelities are known only so well."""
    triplet = np.column_stack(np.divmod(rng.choice(4, shots, p=TRUTH), 2))
    read = triplet ^ (rng.random((shots, 2)) > FIDELITIES[[0, 1], triplet])
    believed = FIDELITIES + rng.multivariate_normal([0, 0], covariance, 2)
    sensors = {
        "contrast_V": np.eye(2),
        "widths": np.full((2, 2), 0.3),
        "thresholds": np.full(2, 0.5),
    }
    readout = SimpleNamespace(fidelities=believed, fidelity_covariance=[covariance] * 2, **sensors)
    return SimpleNamespace(settings=np.bincount(read @ [2, 1])[None, None], readout=readout)


@pytest.mark.parametrize("spread", [0, 0.02])
def test_the_truth_is_found_within_honest_error_bars(spread):
    rng, covariance = np.random.default_rng(0), spread**2 * np.array([[0.3, -0.4], [-0.4, 1]])
    found = [without_misreads(measured(rng, 3000, covariance), "00") for _ in range(500)]
    pulls = np.array(
        [(p.values - TRUTH)[0] / np.hypot(p.shot_errors, p.sensor_errors)[0] for p in found]
    )
    np.testing.assert_allclose(pulls.mean(axis=0), 0, atol=0.17)
    np.testing.assert_allclose(pulls.std(axis=0), 1, atol=0.12)


def test_two_singlets_are_the_prepared_state():
    counts = measured(np.random.default_rng(0), 200_000, np.zeros((2, 2)))
    # From 10, a triplet on qubit 1 means 0, and on qubit 2 it means 1.
    expected = dict(zip(["10", "11", "00", "01"], TRUTH, strict=True))
    values = without_misreads(counts, "10").values[0]
    np.testing.assert_allclose(values, [expected[state] for state in sorted(expected)], atol=0.005)
