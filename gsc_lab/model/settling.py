"""How long a gate must idle at its end, so that it does not bleed into the next."""

import math
from functools import lru_cache

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.exchange import exchange_with_slope
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import step_response
from gsc_lab.values import Floats

FEWEST_SETTLING_SAMPLES = 4
"""As in the published gates. Each more lengthens every gate, and adds its noise."""
LONGEST_SETTLING_NS = 100
"""Twice a whole CNOT. A tail that long calls for predistortion, not for waiting."""
NEXT_GATE_NS, STEP_NS = 20, 0.2
BURST_NS, BURST_EPS0 = 1.5, 2.4
"""2.4 ε0 is the top of the default range, where a tail changes J most."""
LARGEST_BLEED = 1e-5
"""A tenth of the default target. Less would cost more idle samples."""
LATE_NS, LARGEST_LATE_BLEED = 10, 1e-4
"""What predistortion leaves of a late reflection is borne. A gate cannot shield so long a wait
from the hyperfine noise, which would then cost many times as much."""


@lru_cache(maxsize=32)
def settling_samples(model: Model) -> int:
    """The idle samples at a gate's end: four, or more if a line is slow or has a tail.

    One gate is taken to end at the top of the range. The next opens with a burst of exchange, as
    good gates do, and then holds J0. The angle that the tail adds may cost ``LARGEST_BLEED``,
    or ``LARGEST_LATE_BLEED`` where it comes back late, after the line had settled.
    """

    def arrived(times_ns: Floats) -> Floats:
        return np.einsum("ii...->...i", step_response(model, times_ns))

    idle_mV, top_mV = model.detuning_range_mV
    times_ns = np.arange(STEP_NS / 2, NEXT_GATE_NS, STEP_NS)
    burst_mV = np.clip(BURST_EPS0 * model.each_pair("eps0_mV"), idle_mV, top_mV)
    next_gate_mV = idle_mV + (burst_mV - idle_mV) * arrived(times_ns)
    next_gate_mV += (np.clip(0, idle_mV, top_mV) - burst_mV) * arrived(times_ns - BURST_NS)
    rad_per_mV = STEP_NS * exchange_with_slope(model, next_gate_mV)[1]
    samples = np.arange(math.ceil(LONGEST_SETTLING_NS * model.sample_rate_GHz) + 1)
    tails = 1 - arrived(times_ns + samples[:, None] / model.sample_rate_GHz)
    bleeds = ((tails * rad_per_mV).sum(axis=1) * (top_mV - idle_mV)) ** 2 / 5
    bleed = bleeds.max(axis=1)
    if bleed[-1] > LARGEST_BLEED:
        raise BadInput(
            f"The line has not settled after {LONGEST_SETTLING_NS} ns, so gates cannot abut. "
            "Check the rise time, or the scale and drift of the step response. A response under "
            "wiring.lines has its tail predistorted away, and one under model does not."
        )
    is_late = samples >= LATE_NS * model.sample_rate_GHz
    too_few = samples[bleed > np.where(is_late, LARGEST_LATE_BLEED, LARGEST_BLEED)]
    fewest = max(FEWEST_SETTLING_SAMPLES, too_few.max(initial=0) + 1)
    return int(samples[(samples >= fewest) & (bleed <= LARGEST_BLEED)].min(initial=samples[-1]))
