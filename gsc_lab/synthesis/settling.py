"""How long a gate must idle at its end, so that it does not bleed into the next."""

import math
from functools import lru_cache

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.hamiltonian import exchange_rad
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import step_ns, step_response

FEWEST_SETTLING_SAMPLES = 4
LONGEST_SETTLING_NS = 100
NEXT_GATE_NS = 20
BURST_NS, BURST_EPS0 = 1.5, 2.4
LARGEST_BLEED = 1e-5


@lru_cache(maxsize=32)
def settling_samples(model: Model) -> int:
    """The idle samples at a gate's end: four, or more if the line has a tail.

    One gate is taken to end at the top of the range. The next opens with a burst of exchange, as
    good gates do, and then holds J0. The angle that the tail adds may cost ``LARGEST_BLEED``.
    """
    idle_mV, top_mV = model.detuning_range_mV
    times_ns = np.arange(step_ns(model) / 2, NEXT_GATE_NS, step_ns(model))
    burst_mV, held_mV = np.clip([BURST_EPS0 * model.eps0_mV, 0], idle_mV, top_mV)
    next_gate_mV = idle_mV + (burst_mV - idle_mV) * step_response(model, times_ns)
    next_gate_mV += (held_mV - burst_mV) * step_response(model, times_ns - BURST_NS)
    next_gate_rad = exchange_rad(model, next_gate_mV)
    samples = np.arange(math.ceil(LONGEST_SETTLING_NS * model.sample_rate_GHz) + 1)
    tails = 1 - step_response(model, times_ns + samples[:, None] / model.sample_rate_GHz)
    bleeds = (tails @ next_gate_rad * (top_mV - idle_mV) / model.eps0_mV) ** 2 / 5
    if bleeds[-1] > LARGEST_BLEED:
        raise BadInput(
            f"The line has not settled after {LONGEST_SETTLING_NS} ns, so gates cannot abut. "
            "Check the rise time, or the scale and drift of the step response."
        )
    too_few = samples[bleeds > LARGEST_BLEED]
    return max(FEWEST_SETTLING_SAMPLES, int(too_few.max(initial=0)) + 1)
