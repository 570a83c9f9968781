"""A pulse's infidelity as least-squares residuals, with exact Jacobians."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.gates import (
    ERROR_COUNT,
    INFIDELITY_PER_SQUARED_ERROR,
    PAULIS,
    error_operator,
    error_vector,
)
from gsc_lab.least_squares import Residuals
from gsc_lab.model.ensemble import MISMATCHED, MISMATCHES, NOISY, NOISY_WEIGHTS, ensemble
from gsc_lab.model.exchange import exchange_with_slope
from gsc_lab.model.fidelity import ideal_gate
from gsc_lab.model.hamiltonian import COMPUTATIONAL, LEAKED
from gsc_lab.model.noise import density_mV2_per_GHz
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator, propagators_with_generators
from gsc_lab.model.response import checked_waveform
from gsc_lab.model.time_steps import time_steps
from gsc_lab.values import Complexes, Floats, Pulse

MISMATCH_WEIGHT = 3.0
"""Of the mean leakage on devices that differ from the model: a calibration can hardly see it."""
LEAK_WEIGHTS = np.zeros((16, 4, 6), complex)
"""For ``_linear``: both parts of each amplitude that leaves, which square to the leakage."""
LEAK_WEIGHTS[..., LEAKED] = np.kron([[0.5], [-0.5j]], np.eye(8)).reshape(16, 4, 2)


@dataclass(frozen=True, eq=False)
class GateTerms:
    """Total infidelity ≈ 0.8 |error|² + |leakage_residuals|² + |noise_residuals|².

    Each Jacobian is per mV, with shape (residuals, samples, 3).
    """

    error: Floats
    error_jacobian: Floats
    leakage_residuals: Floats
    leakage_jacobian: Floats
    noise_residuals: Floats
    """Slow and fast noise, and the leakage that they drive. Also the weighted leakage on
    mismatched devices, which is about a hundredth of the sum for a good pulse."""
    noise_jacobian: Floats


def gate_error(model: Model, pulse: Pulse, gate: str) -> Floats:
    """The 15 error parameters of a pulse played alone from idle."""
    return error_vector(propagator(model, pulse)[COMPUTATIONAL, COMPUTATIONAL], ideal_gate(gate))


def gate_terms(model: Model, pulse: Pulse, gate: str) -> GateTerms:
    """The Jacobians and noise residuals are computed in single precision, to about 1e-6."""
    pulse, devices = checked_waveform(pulse), ensemble(model)
    seen_mV = devices.seen_mV(pulse - model.idle_mV)
    unitaries, by_sample = propagators_with_generators(
        model, seen_mV, devices.gradients_per_ns, devices.taps
    )
    generators = by_sample.reshape(len(unitaries), -1).copy().reshape(len(unitaries), -1, 48)
    noise = [
        _slow_noise(unitaries, generators),
        _fast_noise(model, seen_mV[0], devices.taps[0]),
        _leakage(unitaries[MISMATCHED], generators[MISMATCHED], MISMATCH_WEIGHT / len(MISMATCHES)),
    ]
    precise = propagator(model, pulse)
    terms = (
        _error(precise, generators[0], ideal_gate(gate)),
        _leakage(precise[None], generators[:1], 1),
        tuple(np.concatenate(parts, dtype=float) for parts in zip(*noise, strict=True)),
    )
    return GateTerms(
        *(
            part
            for values, slopes in terms
            for part in (values, np.asarray(slopes, float).reshape(-1, *pulse.shape))
        )
    )


def _linear(weights: Complexes, unitaries: Complexes, generators: Floats) -> Residuals:
    """Re Σ weights[device, n, column, row] U[device, row, column], on computational columns."""
    count, outputs = len(unitaries), weights.shape[-3]
    pulled_back = (weights.reshape(-1, 4 * outputs, 6) @ unitaries).reshape(count, outputs, 4, 6)
    values = np.einsum("dnii->dn", pulled_back[..., COMPUTATIONAL]).real
    left = pulled_back.conj().astype(np.complex64).view(np.float32).reshape(count, outputs, 48)
    return values.ravel(), (left @ generators.swapaxes(1, 2)).reshape(count * outputs, -1)


def _leakage(unitaries: Complexes, generators: Floats, weight: float) -> Residuals:
    return _linear(weight**0.5 * LEAK_WEIGHTS, unitaries, generators)


def _error(unitary: Complexes, generators: Floats, ideal: Complexes) -> Residuals:
    block = unitary[COMPUTATIONAL, COMPUTATIONAL]
    error = error_vector(block, ideal)
    # The polar factor Q of V = Q P turns by Ω = Q†dQ, where P Ω + Ω P = Q†dV − dV†Q.
    left, lengths, right = np.linalg.svd(block)
    paulis = right @ PAULIS @ right.conj().T / np.maximum(lengths[:, None] + lengths, 1e-12)
    weights = np.zeros((1, len(PAULIS), 4, 6), complex)
    weights[0, ..., COMPUTATIONAL] = 0.5j * right.conj().T @ paulis @ left.conj().T
    _, turn = _linear(weights, unitary[None], generators[None])
    return error, np.linalg.solve(error_operator(error)[1], turn)


def _slow_noise(unitaries: Complexes, generators: Floats) -> Residuals:
    """How each noisy gate differs from the quiet one: a small rotation, and leaked amplitude."""
    noisy, quiet = unitaries[NOISY], unitaries[0]
    rotation = 0.25j * INFIDELITY_PER_SQUARED_ERROR**0.5 * PAULIS
    # Re tr(rotation U0†U) is linear in U, and likewise in U0.
    weights = np.concatenate([rotation @ quiet[:, COMPUTATIONAL].conj().T, LEAK_WEIGHTS])
    values, jacobian = _linear(weights, noisy, generators[NOISY])
    on_quiet = np.empty((len(noisy), *weights.shape), complex)
    adjoints = noisy[:, :, COMPUTATIONAL].conj().swapaxes(1, 2)
    on_quiet[:, :ERROR_COUNT] = (-rotation.reshape(-1, 4) @ adjoints).reshape(len(noisy), -1, 4, 6)
    on_quiet[:, ERROR_COUNT:] = -LEAK_WEIGHTS
    quiet_values, quiet_jacobian = _linear(on_quiet.reshape(-1, 4, 6), quiet[None], generators[:1])
    values += quiet_values * np.tile(np.arange(len(weights)) >= ERROR_COUNT, len(noisy))
    jacobian += quiet_jacobian
    scale = np.repeat(np.sqrt(NOISY_WEIGHTS), len(weights))
    jacobian *= scale.astype(np.float32)[:, None]
    return scale * values, jacobian


def fast_noise_weights(model: Model) -> Floats:
    """Infidelity per squared dJ/dε in a step: white noise costs ∫(dJ/dε)² dt.

    A coloured spectrum is taken at the frequency at which the gradient turns the states that the
    exchange couples, which is where a decoupling pulse is sensitive.
    """
    b12, b23, b34 = np.abs(model.gradients_per_ns) / (2 * np.pi)
    density = [density_mV2_per_GHz(model, f_GHz) for f_GHz in (b12, (b12 + b34) / 2, b34, b23)]
    leaking = density[3] / 8
    # An exchange angle a costs a²/5 within a qubit. Between them it costs a²/20, and leaks.
    cost = np.array([density[0] / 5, density[1] / 20 + leaking, density[2] / 5])
    return cost * time_steps(model).step_ns / 2


def _fast_noise(model: Model, seen_mV: Floats, taps: Floats) -> Residuals:
    """One residual for each sample and detuning."""
    _, slope, relative_curvature = exchange_with_slope(model, seen_mV)
    squares = (fast_noise_weights(model) * slope**2).reshape(-1, taps.shape[2], 3)
    values, samples = np.sqrt(squares.sum(axis=1)), len(squares)
    pulls = (
        squares * relative_curvature.reshape(squares.shape) / np.maximum(values, 1e-300)[:, None]
    )
    by_lag = pulls.transpose(2, 0, 1)[:, None] @ taps[..., :samples]
    jacobian = np.zeros((samples, 3, samples, 3))
    sample, lag = np.nonzero(np.tri(samples, by_lag.shape[-1]))
    jacobian[sample, :, sample - lag] = by_lag[:, :, sample, lag].transpose(2, 0, 1)
    return values.ravel(), jacobian.reshape(3 * samples, -1)
