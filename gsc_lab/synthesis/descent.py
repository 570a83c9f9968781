"""From a random start down to the nearest good pulse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.least_squares import Residuals, bounded_levenberg_marquardt
from gsc_lab.model.exchange import rough_detuning_mV
from gsc_lab.model.parameters import Model
from gsc_lab.model.settling import settling_samples
from gsc_lab.values import Floats, Pulse

EXCHANGE_POWER = 0.3
"""Steps are taken in this power of J. In mV a low sample has too little slope ever to rise again,
and in J itself the line's filter is too far from linear."""
LARGEST_USEFUL_PER_NS = 30.0
"""A stronger exchange is too noisy to be of use, whatever the range allows."""


@dataclass(frozen=True, eq=False)
class Candidate:
    pulse: Pulse
    score: float
    """The infidelity plus penalties. Lower is better."""


def highest_mV(model: Model) -> float:
    useful_mV = rough_detuning_mV(model, LARGEST_USEFUL_PER_NS)
    if useful_mV.min() <= model.idle_mV:
        raise BadInput(
            f"The exchange is never off: model.detuning_range_mV starts at {model.idle_mV:g} mV. "
            "Check it against eps0_mV and j0_per_ns."
        )
    return min(model.detuning_range_mV[1], float(useful_mV.max()))


def idle_pulse(model: Model, driven: int) -> Pulse:
    return np.full((driven + settling_samples(model), 3), model.idle_mV)


def random_mV(
    model: Model,
    rng: np.random.Generator,
    least_per_ns: Floats,
    most_per_ns: Floats,
    driven: int,
    pairs: slice,
) -> Floats:
    """A column of detunings for each of these pairs, within limits on its exchange."""
    top_mV = highest_mV(model)
    eps0_mV, j0_per_ns = (model.each_pair(key)[pairs] for key in ("eps0_mV", "j0_per_ns"))
    most_mV = eps0_mV * np.log(most_per_ns / j0_per_ns)
    most_mV = np.clip(most_mV, (3 * model.idle_mV + top_mV) / 4, top_mV)
    least_mV = most_mV - eps0_mV * np.log(most_per_ns / least_per_ns)
    return rng.uniform(np.maximum(least_mV, model.idle_mV), most_mV, (driven, len(most_mV)))


def descend(
    model: Model,
    residuals: Callable[[Floats], Residuals],
    start_mV: Floats,
    top_mV: float,
    iterations: int,
    tolerance: float,
) -> tuple[Floats, float]:
    """The detunings between idle and ``top_mV`` that minimise the residuals, and their cost."""
    scale_mV = model.each_pair("eps0_mV").mean() / EXCHANGE_POWER
    lowest = np.exp((model.idle_mV - top_mV) / scale_mV)

    def in_mV(powers: Floats) -> Floats:
        values_mV = np.clip(top_mV + scale_mV * np.log(powers), model.idle_mV, top_mV)
        return values_mV.reshape(start_mV.shape)

    def in_powers(powers: Floats) -> Residuals:
        values, jacobian = residuals(in_mV(powers))
        return values, jacobian.reshape(len(values), -1) * (scale_mV / powers)

    start = np.clip(np.exp((start_mV.ravel() - top_mV) / scale_mV), lowest, 1)
    solution = bounded_levenberg_marquardt(
        in_powers, start, lowest, 1, iterations, tolerance=tolerance, damping=0.03
    )
    return in_mV(solution.x), solution.cost
