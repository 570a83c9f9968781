"""What only a dry run has: a CNOT spoiled on purpose, and the gates' true errors."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize

from gsc_lab.errors import BadInput
from gsc_lab.gates import IDEAL_GATES
from gsc_lab.loop.knobs import free_samples
from gsc_lab.model.fidelity import coherent_infidelity, infidelity, leakage
from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import noisy_propagators, propagator
from gsc_lab.scanline.wiring import Wiring
from gsc_lab.setup import Setup
from gsc_lab.values import Complexes, Floats, Pulse, Pulses

_NOISE_DRAWS = 1000
_GAUGE_SIGNS = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
"""The diagonals of IZ, ZI and ZZ."""


def perturb_cnot(model: Model, pulse: Pulse, target: float, rng: np.random.Generator) -> Pulse:
    """Add Gaussian voltages until the coherent infidelity under ``model`` is ``target``."""
    lowest, highest = model.detuning_range_mV
    free = free_samples(model, "CNOT", pulse)
    voltages_mV = model.eps0_mV * rng.standard_normal(free.sum())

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


def as_wired(setup: Setup, wiring: Wiring, dead_line: int | None, pulses: Pulses) -> Pulses:
    """The pulses that reach the dots through the true attenuation and cross-capacitance."""
    to_mV = wiring.detuning_mV_per_V
    if dead_line is not None:
        to_mV[:, dead_line] = 0
    joined = [[a.channel == b.channel for b in setup.wiring.lines] for a in wiring.lines]
    transfer = to_mV @ joined @ np.linalg.pinv(setup.wiring.detuning_mV_per_V)
    origin_mV = np.array(setup.operating_points.readout_mV)
    return {gate: (pulse - origin_mV) @ transfer.T + origin_mV for gate, pulse in pulses.items()}


def true_coherent_infidelities(
    truth: Model, pulses: Pulses, tuned: Sequence[str]
) -> dict[str, float]:
    """Up to gauge if every gate was tuned."""
    targets = _targets(truth, pulses, tuned)
    return {
        gate: float(infidelity(propagator(truth, pulse), targets[gate]))
        for gate, pulse in pulses.items()
    }


def true_noisy_figures(
    truth: Model, pulses: Pulses, tuned: Sequence[str], rng: np.random.Generator
) -> dict[str, dict[str, float]]:
    """Each gate's infidelity and leakage with all noise at once."""
    targets, figures = _targets(truth, pulses, tuned), {}
    for gate, pulse in pulses.items():
        noise = draw_noise(truth, rng, _NOISE_DRAWS, len(pulse))
        played = noisy_propagators(truth, pulse, noise)
        figures[gate] = {
            "infidelity": float(np.mean(infidelity(played, targets[gate]))),
            "leakage": float(np.mean(leakage(played))),
        }
    return figures


def _targets(truth: Model, pulses: Pulses, tuned: Sequence[str]) -> dict[str, Complexes]:
    """The ideal gates, conjugated by the diagonal unitary that suits the played ones best."""
    if set(tuned) != set(pulses) or len(pulses) == 1:
        return IDEAL_GATES
    played = {gate: propagator(truth, pulse) for gate, pulse in pulses.items()}

    def conjugated(angles: Floats) -> dict[str, Complexes]:
        phases = np.exp(1j * angles @ _GAUGE_SIGNS)
        return {gate: phases[:, None] * IDEAL_GATES[gate] * phases.conj() for gate in pulses}

    def total(angles: Floats) -> float:
        return sum(float(infidelity(played[g], target)) for g, target in conjugated(angles).items())

    return conjugated(minimize(total, np.zeros(3), options={"gtol": 1e-7}).x)
