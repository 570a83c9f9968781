"""Misreads of both qubits that come together.

Taking the sensors' crosstalk out leaves their noise with a correlation ρ. To first order, both
signals then pass their thresholds more often by ρ φ(z₁) φ(z₂), where φ is the normal density and
z is how many widths a peak lies from its threshold.
"""

import numpy as np

from gsc_lab.shots import Readout
from gsc_lab.values import Floats


def joint_misreads(readout: Readout) -> Floats:
    """[read, true outcome]: what is to be added to the product of each qubit's own chances."""
    assert readout.widths is not None
    sensor_noise_V = readout.widths.min(axis=1) * readout.contrast_V.diagonal()
    mixed = np.linalg.pinv(readout.contrast_V) * sensor_noise_V
    shared = mixed[0] @ mixed[1] / np.outer(*readout.widths).ravel()
    distances = (readout.thresholds[:, None] - [0, 1]) / readout.widths
    densities = np.outer(*np.exp(-(distances**2) / 2)).ravel() / (2 * np.pi)
    return np.outer([1, -1, -1, 1], shared * densities)
