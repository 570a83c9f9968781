"""A CNOT spoiled on purpose, for a dry run to start from."""

from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from gsc_lab.errors import BadInput
from gsc_lab.model.fidelity import coherent_infidelity
from gsc_lab.model.knobs import free_samples
from gsc_lab.model.parameters import Model
from gsc_lab.values import Pulse


def perturb_cnot(model: Model, pulse: Pulse, target: float, rng: np.random.Generator) -> Pulse:
    """Add Gaussian voltages until the coherent infidelity under ``model`` is ``target``."""
    lowest, highest = model.detuning_range_mV
    free = free_samples(model, "CNOT", pulse)
    voltages_mV = (model.each_pair("eps0_mV") * free)[free] * rng.standard_normal(free.sum())

    def perturbed(size: float) -> Pulse:
        # Voltages that would leave the range are reflected back into it.
        span = highest - lowest
        result = pulse.copy()
        result[free] = highest - np.abs(
            (pulse[free] + size * voltages_mV - lowest) % (2 * span) - span
        )
        return result

    def excess(size: float) -> float:
        return coherent_infidelity(model, perturbed(size), "CNOT") - target

    if excess(0) >= 0:
        return pulse
    sizes = np.append(0, np.geomspace(0.01, 10, 40))
    for smaller, larger in pairwise(sizes):
        if excess(larger) > 0:
            return perturbed(brentq(excess, smaller, larger))
    raise BadInput(
        f"No random voltages spoil this CNOT to simulator.initial_infidelity = {target}."
    )
