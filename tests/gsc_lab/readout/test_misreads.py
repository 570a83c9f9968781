from types import SimpleNamespace

import numpy as np
import pytest

from gsc_lab.readout.misreads import joint_misreads
from gsc_lab.shots import IS_TRIPLET


@pytest.mark.parametrize("state", range(4))
def test_joint_misreads_are_those_of_independent_sensors_with_crosstalk(state):
    contrast_V, noise_V = np.array([[0.05, 0.004], [-0.003, -0.04]]), np.array([0.018, 0.016])
    rng = np.random.default_rng(state)
    errors = noise_V * rng.normal(size=(2_000_000, 2)) @ np.linalg.inv(contrast_V).T
    thresholds, widths = np.array([0.45, 0.5]), np.tile(errors.std(axis=0)[:, None], 2)
    both = np.cov((IS_TRIPLET[state] + errors > thresholds).T)[0, 1]
    readout = SimpleNamespace(contrast_V=contrast_V, widths=widths, thresholds=thresholds)
    assert joint_misreads(readout)[:, state] == pytest.approx(
        both * np.array([1, -1, -1, 1]), rel=0.2
    )
