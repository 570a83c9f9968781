"""A single-qubit gate's cost from two separate qubits, and first order in the idle J23.

This is ten times cheaper than six states, and tells which of the two qubits has a good pulse.
It leaves out the capacitive coupling, and what one line's edges put on the other qubit.
A rotation exp(−i θ n·σ/2) is held as the quaternion (cos θ/2, n sin θ/2).
"""

import math

import numpy as np

from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR, SIGMA
from gsc_lab.least_squares import Residuals
from gsc_lab.model.ensemble import PENTAGON, PENTAGON_WEIGHT, ensemble
from gsc_lab.model.exchange import exchange_with_slope, idle_exchange_per_ns
from gsc_lab.model.fidelity import ideal_gate
from gsc_lab.model.gate_terms import fast_noise_weights
from gsc_lab.model.lanes import njit
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import filtered_mV
from gsc_lab.model.settling import settling_samples
from gsc_lab.model.time_steps import time_steps
from gsc_lab.runtime.compiling import cached_njit
from gsc_lab.values import QUBITS, Floats

Quaternion = tuple[float, float, float, float]
JOINT_ERRORS = 9


class SeparateQubits:
    """Takes the driven samples of detunings 12 and 34, shape (2, driven)."""

    def __init__(self, model: Model, gate: str, driven: int) -> None:
        self._model, self._samples = model, driven + settling_samples(model)
        self._steps, devices = time_steps(model), ensemble(model)
        self._idle_mV, step_ns = devices.idle_mV[0], self._steps.step_ns
        kicks = np.eye(self._samples, driven).T[..., None] * np.ones(3)
        own_taps = devices.taps[0] * np.eye(3)[..., None, None]
        lines = np.transpose([filtered_mV(own_taps, kick, 0) for kick in kicks])
        self._lines = lines[QUBITS].copy()
        self._idle_j23 = step_ns * idle_exchange_per_ns(model)[1]
        sigmas = np.append(0, PENTAGON)
        charge_eps0 = model.quasistatic_charge_noise_uV / 1000 / model.each_pair("eps0_mV")
        self._noise = np.exp(sigmas.real * charge_eps0[QUBITS, None])
        hyperfine_per_ns = sigmas.imag * model.hyperfine_noise_per_ns[QUBITS, None]
        self._zeeman = step_ns * (np.array(model.gradients_per_ns)[QUBITS, None] + hyperfine_per_ns)
        self._fast = fast_noise_weights(model)[QUBITS, None]
        lags_ns = np.zeros(3) if model.lines is None else model.lines.lag_ns
        turns_rad = (lags_ns * model.gradients_per_ns)[QUBITS]
        # A product of two rotations has Pauli coefficients of rank one.
        basis = SIGMA * np.array([1, 1j, 1j, 1j])[:, None, None]
        product = np.einsum("aij,bkl,jlik->ab", basis, basis, ideal_gate(gate).reshape(2, 2, 2, 2))
        left, _, right = np.linalg.svd(product.real)
        self._targets = np.array([left[:, 0], right[0]])
        # A line that lags turns its qubit's axes, as in ``frame_phases``.
        axes = (self._targets[:, 1] + 1j * self._targets[:, 2]) * np.exp(-1j * turns_rad)
        self._targets[:, 1], self._targets[:, 2] = axes.real, axes.imag

    def residuals(self, error_weight: float, joint_weight: float, values_mV: Floats) -> Residuals:
        """Qubit 1's residuals, as many for qubit 2, and last the errors that act on both."""
        model, steps, lines = self._model, self._steps, self._lines
        seen_mV = np.tile(self._idle_mV, (lines.shape[1], 1))
        seen_mV[:, QUBITS] += (lines @ (values_mV - model.idle_mV)[..., None])[..., 0].T
        exchange, slope, curvature = (
            part.T[QUBITS] for part in exchange_with_slope(model, seen_mV)
        )
        exchange = np.ascontiguousarray(steps.held(steps.step_ns * exchange, 1))
        per_sample = steps.held(steps.step_ns * slope[..., None] * lines, 1)
        own = 3 * self._noise.shape[1]
        errors = np.zeros((2, own + JOINT_ERRORS))
        slopes = np.zeros((*errors.shape, len(seen_mV)))
        _errors(exchange, self._noise, self._zeeman, self._idle_j23, self._targets, errors, slopes)
        weights = np.repeat(
            [error_weight, PENTAGON_WEIGHT, joint_weight], [3, own - 3, JOINT_ERRORS]
        )
        roots = np.sqrt(INFIDELITY_PER_SQUARED_ERROR * weights)
        errors, slopes = errors * roots, slopes @ per_sample * roots[:, None]
        squares = (self._fast * slope**2).reshape(2, self._samples, 1, -1)
        fast = np.sqrt(squares.sum(axis=-1)) + 1e-300
        pulls = squares * curvature.reshape(squares.shape)
        by_sample = lines.reshape(2, self._samples, steps.per_sample, -1)
        fast_slopes = (pulls @ by_sample)[:, :, 0] / fast
        rows = own + self._samples
        jacobian = np.zeros((2 * rows + JOINT_ERRORS, *values_mV.shape))
        for qubit in range(2):
            jacobian[qubit * rows :][:rows, qubit] = np.vstack(
                [slopes[qubit, :own], fast_slopes[qubit]]
            )
            jacobian[-JOINT_ERRORS:, qubit] = slopes[qubit, own:]
        values = np.append(np.hstack([errors[:, :own], fast[..., 0]]), errors[0, own:])
        return values, jacobian

    def own_costs(self, values_mV: Floats) -> Floats:
        """Each qubit's infidelity, as if the other were not there."""
        values, _ = self.residuals(1, 0, values_mV)
        return np.sum(values[:-JOINT_ERRORS].reshape(2, -1) ** 2, axis=1)


_helper = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


@_helper
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] + p[2] * q[0] + p[3] * q[1] - p[1] * q[3],
        p[0] * q[3] + p[3] * q[0] + p[1] * q[2] - p[2] * q[1],
    )


@_helper
def _relative(p: Quaternion, q: Quaternion) -> Quaternion:
    return _product((p[0], -p[1], -p[2], -p[3]), q)


@_helper
def _turn(exchange: Floats, factor: float, b: float, x: Floats, z: Floats) -> Quaternion:
    """The rotation q. It fills ``x[axis, step]`` with q†∂q per J, and ``z`` with it per b."""
    total = (1.0, 0.0, 0.0, 0.0)
    for step in range(len(exchange)):
        j = exchange[step] * factor
        angle = math.sqrt(j * j + b * b + 1e-16)
        cosine, sine = math.cos(angle / 2), math.sin(angle / 2) / angle
        bend = (cosine / 2 - sine) / angle**2
        before, total = total, _product((cosine, sine * j, 0.0, sine * b), total)
        per_j = _relative(
            total, _product((-sine * j / 2, sine + bend * j * j, 0.0, bend * j * b), before)
        )
        per_b = _relative(
            total, _product((-sine * b / 2, bend * j * b, 0.0, sine + bend * b * b), before)
        )
        for axis in range(3):
            x[axis, step], z[axis, step] = factor * per_j[axis + 1], per_b[axis + 1]
    return total


@cached_njit(no_cfunc_wrapper=True, error_model="numpy")
def _errors(
    exchange: Floats,
    noise: Floats,
    zeeman: Floats,
    j23: float,
    targets: Floats,
    errors: Floats,
    slopes: Floats,
) -> None:
    """Fill ``errors[qubit, row]``, and ``slopes[qubit, row, step]`` per J.

    Three rows hold the quiet rotation's error, three more each noisy one's departure from it, and
    the last nine ∫ J23 σz ⊗ σz / 4 in the frame that turns with the qubits.
    """
    devices, steps = noise.shape[1], exchange.shape[1]
    x, z = np.empty((2, devices, 3, steps)), np.empty((2, devices, 3, steps))
    for qubit in range(2):
        aim = (targets[qubit, 0], targets[qubit, 1], targets[qubit, 2], targets[qubit, 3])
        for device in range(devices):
            own, quiet, moves = x[qubit, device], x[qubit, 0], 1.0 if device else 0.0
            turn = _turn(
                exchange[qubit], noise[qubit, device], zeeman[qubit, device], own, z[qubit, device]
            )
            error = _relative(aim, turn)
            if device == 0:
                aim = turn
            for a in range(3):
                b, c, row = (a + 1) % 3, (a + 2) % 3, 3 * device + a
                errors[qubit, row] = error[a + 1]
                for step in range(steps):
                    slopes[qubit, row, step] = (
                        error[0] * (own[a, step] - moves * quiet[a, step])
                        + error[b + 1] * (own[c, step] + moves * quiet[c, step])
                        - error[c + 1] * (own[b, step] + moves * quiet[b, step])
                    )
    first = 3 * devices
    later, joint = errors[0, first:], slopes[:, first:]
    # A step's exchange turns its qubit's part of all that follows, and half of the step itself.
    for step in range(steps - 1, -1, -1):
        for half in range(2):
            for row in range(JOINT_ERRORS):
                later[row] += j23 / 2 * z[0, 0, row // 3, step] * z[1, 0, row % 3, step]
            for row in range(JOINT_ERRORS * (1 - half)):
                a, other = row // 3, row % 3
                b, c = (a + 1) % 3, (a + 2) % 3
                joint[0, 3 * a + other, step] = 2 * (
                    x[0, 0, c, step] * later[3 * b + other]
                    - x[0, 0, b, step] * later[3 * c + other]
                )
                joint[1, 3 * other + a, step] = 2 * (
                    x[1, 0, c, step] * later[3 * other + b]
                    - x[1, 0, b, step] * later[3 * other + c]
                )
