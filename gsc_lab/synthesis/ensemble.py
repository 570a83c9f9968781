"""The sixteen devices, one SIMD vector of them, over which a pulse's robustness is averaged."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsc_lab.model.parameters import Model, StepResponse
from gsc_lab.model.response import line_taps
from gsc_lab.values import Floats

PENTAGON = 2 * np.exp(2j * np.pi * (np.arange(5) + 0.125) / 5)
"""Detuning + i × gradient, in standard deviations of the slow noise."""
PENTAGON_WEIGHT = 0.1

NOISY = slice(1, 12)
NOISY_WEIGHTS = np.array([PENTAGON_WEIGHT] * 10 + [1.0])
MISMATCHED = slice(12, 16)

MISMATCHES = (
    (-0.02, -0.15, +0.05),
    (-0.01, +0.15, -0.05),
    (+0.01, -0.15, -0.05),
    (+0.02, +0.15, +0.05),
)
"""Relative errors in b23, the rise time and the gains, as a real chip may have them."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One row for each device: the model, then the ``NOISY`` ones, then the ``MISMATCHED``."""

    taps: Floats
    gain: Floats
    offset_mV: Floats
    gradients_per_ns: Floats


@lru_cache(maxsize=32)
def ensemble(model: Model) -> Ensemble:
    """Each qubit's slow noise is sampled on a pentagon of radius 2σ in detuning and gradient.

    With the weight 1/10 that averages a Gaussian exactly to fourth order. First order is not
    enough: once a pulse decouples from it, second order is much of what is left. The weak exchange
    between the qubits is close to linear, and one device at +σ does for it.
    """
    gain, offset_mV, gradients_per_ns = (
        np.tile(np.array(values, dtype=float), (MISMATCHED.stop, 1))
        for values in (model.detuning_gain, model.detuning_offset_mV, model.gradients_per_ns)
    )
    sigmas = np.vstack([np.kron([[1, 0, 0], [0, 0, 1]], PENTAGON[:, None]), [0, 1 + 1j, 0]])
    offset_mV[NOISY] += sigmas.real * model.quasistatic_charge_noise_uV / 1000
    gradients_per_ns[NOISY] += sigmas.imag * model.hyperfine_noise_per_ns
    b23, rise_time, gains = 1 + np.array(MISMATCHES).T
    gradients_per_ns[MISMATCHED, 1] *= b23
    gain[MISMATCHED] *= gains[:, None]
    lines = [line_taps(model)] * NOISY.stop + [line_taps(_slowed(model, f)) for f in rise_time]
    lags = max(line.shape[1] for line in lines)
    taps = np.array([np.pad(line, ((0, 0), (0, lags - line.shape[1]))) for line in lines])
    return Ensemble(taps, gain, offset_mV, gradients_per_ns)


@lru_cache(maxsize=4)
def drawn_devices(model: Model, count: int = 24) -> tuple[Model, ...]:
    """Devices as far off as the ``MISMATCHES``, but in each gradient and gain apart."""
    field, rise_time, gain = np.abs(MISMATCHES).max(axis=0)
    return tuple(
        _slowed(model, 1 + rise_time * draw[0]).model_copy(
            update={
                "gradients_per_ns": tuple((1 + field * draw[1:4]) * model.gradients_per_ns),
                "detuning_gain": tuple((1 + gain * draw[4:]) * model.detuning_gain),
            }
        )
        for draw in np.random.default_rng(0).uniform(-1, 1, (count, 7))
    )


def _slowed(model: Model, factor: float) -> Model:
    if model.step_response is None:
        return model.model_copy(update={"rise_time_ns": factor * model.rise_time_ns})
    time_ns = tuple(factor * time for time in model.step_response.time_ns)
    stretched = StepResponse.model_construct(time_ns=time_ns, value=model.step_response.value)
    return model.model_copy(update={"step_response": stretched})
