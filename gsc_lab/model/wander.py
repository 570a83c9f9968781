"""What the gradients' wander adds to the error of one measurement.

A gate is meant for the gradients' long-term spread, and a short measurement sees only part of it.
"""

from collections.abc import Sequence

import numpy as np

from gsc_lab.model.mismatch import errors_under
from gsc_lab.model.parameters import Model
from gsc_lab.values import Floats, Pulses


def wander(model: Model, pulses: Pulses, gates: Sequence[str], correlation_times: float) -> Floats:
    """Independent 1σ shifts of all gates' errors, one in each column.

    Each gradient has two: by its mean over the measurement, and by its mean square.
    """
    shifts = model.hyperfine_noise_per_ns * np.eye(3)
    gradients = model.gradients_per_ns + np.vstack([np.zeros(3), shifts, -shifts])
    models = [model.changed(gradients_per_ns=row) for row in gradients]
    centre, up, down = np.split(errors_under(models, {g: pulses[g] for g in gates}), [1, 4])
    slopes, curvatures = (up - down) / 2, (up + down) / 2 - centre
    means = slopes / np.sqrt(1 + correlation_times / 2)
    squares = curvatures * np.sqrt(2 / (1 + correlation_times))
    return np.concatenate([means, squares]).T
