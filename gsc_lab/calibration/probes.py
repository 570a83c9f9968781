"""Finite differences: pulses that measure the Jacobian."""

import numpy as np

from gsc_lab.gates import ERROR_COUNT
from gsc_lab.inference.linear import linear_inversion
from gsc_lab.inference.tracker import trial_data
from gsc_lab.least_squares import bounded_levenberg_marquardt
from gsc_lab.model.gate_terms import gate_terms
from gsc_lab.model.knobs import free_samples
from gsc_lab.model.parameters import Model
from gsc_lab.routine import Iteration
from gsc_lab.values import Floats, Pulse, Pulses

_PROBE_ERROR = 0.15
"""The |p| that a probe adds: large against shot noise, and small enough to stay near linear."""
_LONGEST_PROBE_EPS0 = 0.4
"""In any one sample. Beyond it the exchange is far from linear in the detuning."""


def useful_probes(model: Model, pulses: Pulses) -> list[dict[str, Pulse]]:
    """15 trials, each of which moves every gate along one direction that changes its error."""
    trials: list[dict[str, Pulse]] = [{} for _ in range(ERROR_COUNT)]
    for gate, pulse in pulses.items():
        free = free_samples(model, gate, pulse)
        jacobian = gate_terms(model, pulse, gate).error_jacobian[:, free]
        _, slopes, directions = np.linalg.svd(jacobian, full_matrices=False)
        for trial in trials:
            trial[gate] = pulse.copy()
        for trial, slope, direction in zip(trials, slopes, directions, strict=False):
            longest = (
                _LONGEST_PROBE_EPS0 * model.each_pair("eps0_mV").min() / np.abs(direction).max()
            )
            length = min(_PROBE_ERROR / max(slope, 1e-12), longest)
            # The belief is told the pulse as it is, so a probe may stop short at a bound.
            trial[gate][free] = np.clip(pulse[free] + length * direction, *model.detuning_range_mV)
    return trials


def sample_probes(model: Model, pulses: Pulses) -> list[dict[str, Pulse]]:
    """The paper's probes: one trial for each free sample."""
    trials = []
    lowest, highest = model.detuning_range_mV
    length = min(_LONGEST_PROBE_EPS0 * model.each_pair("eps0_mV").min(), (highest - lowest) / 2)
    for gate, pulse in pulses.items():
        for place in zip(*np.nonzero(free_samples(model, gate, pulse)), strict=True):
            probe = pulse.copy()
            probe[place] += length if pulse[place] + length <= highest else -length
            trials.append({**pulses, gate: probe})
    return trials


def paper_step(
    model: Model,
    probed: Iteration,
    gates: tuple[str, ...],
    tuned: tuple[str, ...],
    caution: float,
) -> dict[str, Pulse]:
    """One Levenberg–Marquardt step on linearly inverted responses, with no help from the model."""
    request = probed.request
    free = {gate: free_samples(model, gate, probed.pulses[gate]) for gate in tuned}
    values = np.array([np.concatenate([t[g][free[g]] for g in tuned]) for t in request.trials])
    inversions = [
        linear_inversion(trial_data(request, probed.counts, trial), gates, tuned)
        for trial in range(len(request.trials))
    ]
    errors = np.array([error.ravel() for error, _ in inversions])
    moves = values[1:] - values[0]
    jacobian = np.linalg.lstsq(moves, errors[1:] - errors[0])[0].T
    # Marquardt's damping, at the size that keeps the Jacobian's own shot noise out of the step.
    noise = 2 * np.trace(inversions[0][1]) / np.mean(np.sum(moves**2, axis=1))
    damping = np.sqrt(caution * (noise + 1e-2 * np.mean(np.sum(jacobian**2, axis=0))))
    damped = np.vstack([jacobian, damping * np.eye(values.shape[1])])
    target = np.append(errors[0], np.zeros(values.shape[1]))

    def residuals(trial: Floats) -> tuple[Floats, Floats]:
        return target + damped @ (trial - values[0]), damped

    solution = bounded_levenberg_marquardt(residuals, values[0], *model.detuning_range_mV, 20).x
    stepped = {gate: probed.pulses[gate].copy() for gate in tuned}
    ends = np.cumsum([free[gate].sum() for gate in tuned])
    for gate, part in zip(tuned, np.split(solution, ends[:-1]), strict=True):
        stepped[gate][free[gate]] = part
    return stepped
