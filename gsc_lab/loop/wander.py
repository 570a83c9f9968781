"""What the gradients' wander adds to the error of one measurement.

A gate is meant for the gradients' long-term spread, and a short measurement sees only part of it.
"""

from collections.abc import Sequence

import numpy as np

from gsc_lab.model.parameters import Model
from gsc_lab.synthesis.cost import gate_error
from gsc_lab.values import Floats, Pulses


def wander(model: Model, pulses: Pulses, gates: Sequence[str], correlation_times: float) -> Floats:
    """Independent 1σ shifts of all gates' errors, one in each column.

    Each gradient has two: by its mean over the measurement, and by its mean square.
    """

    def errors(shift_per_ns: Floats) -> Floats:
        gradients = tuple(np.array(model.gradients_per_ns) + shift_per_ns)
        shifted = model.model_copy(update={"gradients_per_ns": gradients})
        return np.ravel([gate_error(shifted, pulses[gate], gate) for gate in gates])

    shifts = model.hyperfine_noise_per_ns * np.eye(3)
    up, down = (np.array([errors(sign * shift) for shift in shifts]) for sign in (1, -1))
    slopes, curvatures = (up - down) / 2, (up + down) / 2 - errors(np.zeros(3))
    means = slopes / np.sqrt(1 + correlation_times / 2)
    squares = curvatures * np.sqrt(2 / (1 + correlation_times))
    return np.concatenate([means, squares]).T
