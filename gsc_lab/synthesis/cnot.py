"""The CNOT's search: many starts race, and after each heat the best quarter goes on."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.least_squares import Residuals, stacked
from gsc_lab.model.ensemble import drawn_devices
from gsc_lab.model.fidelity import leakage
from gsc_lab.model.gate_terms import MISMATCH_WEIGHT, gate_terms
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagators
from gsc_lab.model.settling import settling_samples
from gsc_lab.synthesis.control import singular_values
from gsc_lab.synthesis.descent import Candidate, descend, highest_mV, idle_pulse, random_mV
from gsc_lab.values import Floats, Pulse

HEADROOM = 0.03
"""The share of the range that stays free at its top, for a calibration to use."""


@dataclass(frozen=True)
class Heat:
    """The weights are against noise. Loose ones at first let a pulse roam."""

    share_of_starts: float
    share_of_iterations: float
    error_weight: float
    leakage_weight: float
    steering_weight: float
    """Times Σ 1/σ² of dp/dε, the squared step in ε0 that cancels a unit error in each direction."""


HEATS = (
    Heat(1, 0.1, 1, 1, 0),
    Heat(1 / 4, 0.25, 1, 1, 0),
    Heat(1 / 16, 0.5, 3, 3, 2e-8),
    Heat(1 / 64, 1, 30, 10, 2e-8),
)


def random_start(model: Model, driven: int, rng: np.random.Generator) -> Pulse:
    """Within a qubit J is about its gradient. Between them it adds up to a few turns."""
    per_turn = 2 * np.pi * model.sample_rate_GHz / driven
    b12, _, b34 = np.maximum(np.abs(model.gradients_per_ns), 3 * per_turn)
    least, most = np.array(
        [[b12 / 10, 0.8 * per_turn, b34 / 10], [3 * b12, 2.4 * per_turn, 3 * b34]]
    )
    pulse = idle_pulse(model, driven)
    pulse[:driven] = random_mV(model, rng, least, most, driven, slice(3))
    return pulse


def run_heat(model: Model, heat: Heat, iterations: int, start: Pulse) -> Candidate:
    driven = len(start) - settling_samples(model)

    def residuals(values_mV: Floats) -> Residuals:
        pulse = np.vstack([values_mV, start[driven:]])
        terms = gate_terms(model, pulse, "CNOT")
        parts = [
            (heat.error_weight * INFIDELITY_PER_SQUARED_ERROR, terms.error, terms.error_jacobian),
            (heat.leakage_weight, terms.leakage_residuals, terms.leakage_jacobian),
            (1.0, terms.noise_residuals, terms.noise_jacobian),
        ]
        if heat.steering_weight:
            sigmas, slopes = singular_values(model, pulse, driven)
            sigmas = sigmas + 1e-4  # finite even for a direction that nothing steers
            parts.append((heat.steering_weight, 1 / sigmas, -slopes / sigmas[:, None, None] ** 2))
        values, jacobian = stacked(*parts)
        return values, jacobian[:, : values_mV.size]

    top_mV = highest_mV(model) - HEADROOM * (highest_mV(model) - model.idle_mV)
    steps = max(round(heat.share_of_iterations * iterations), 1)
    values_mV, cost = descend(model, residuals, start[:driven], top_mV, steps, tolerance=3e-4)
    pulse = np.vstack([values_mV, start[driven:]])
    # A pulse can learn the few mismatched devices in its cost by heart. These it has not seen.
    unseen = leakage(propagators(drawn_devices(model), pulse)).mean()
    return Candidate(pulse, cost + MISMATCH_WEIGHT * float(unseen))
