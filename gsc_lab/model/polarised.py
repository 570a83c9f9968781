"""What a pulse does when one qubit holds a T+ or a T−, as it may after a failed load.

One spin then differs from the other three, and the exchange lets it hop along the dots.
"""

from functools import reduce

import numpy as np

from gsc_lab.model.exchange import exchange_per_ns
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import at_dots_mV
from gsc_lab.model.time_steps import time_steps
from gsc_lab.values import Complexes, Pulse

_HOPS = np.array([np.eye(4)[[*range(j), j + 1, j, *range(j + 2, 4)]] for j in range(3)]) / 2


def polarised_propagators(model: Model, pulse: Pulse) -> Complexes:
    """[one down spin or one up spin, dot that it ends in, dot that it starts in]."""
    steps = time_steps(model)
    exchange = steps.held(exchange_per_ns(model, at_dots_mV(model, pulse)))
    fields = np.diag(-np.cumsum([0, *model.gradients_per_ns]))
    hamiltonians = np.tensordot(exchange, _HOPS, 1)[:, None] + [-fields, fields]
    energies, states = np.linalg.eigh(hamiltonians)
    factors = (
        states * np.exp(-1j * steps.step_ns * energies)[..., None, :] @ states.swapaxes(-1, -2)
    )
    return reduce(lambda total, factor: factor @ total, factors)
