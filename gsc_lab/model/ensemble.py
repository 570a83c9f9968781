"""The sixteen devices, one SIMD vector of them, over which a pulse's robustness is averaged."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsc_lab.model.parameters import Model
from gsc_lab.model.response import filtered_mV, line_taps
from gsc_lab.model.time_steps import with_fixed_steps
from gsc_lab.values import Floats, Pulse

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
    """With the gain in them."""
    idle_mV: Floats
    """As the dots see it."""
    gradients_per_ns: Floats

    def seen_mV(self, departure_mV: Pulse) -> Floats:
        """Shape (device, step, 3), for a pulse less its idle level."""
        return filtered_mV(self.taps, departure_mV, 0) + self.idle_mV[:, None]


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
    slowed = (model.changed(line_slowing=f * np.array(model.line_slowing)) for f in rise_time)
    lines = [line_taps(model)] * NOISY.stop + [line_taps(device) for device in slowed]
    taps = np.zeros((len(lines), *max(line.shape for line in lines)))
    for padded, line, own_gain in zip(taps, lines, gain, strict=True):
        padded[..., : line.shape[-1]] = line * own_gain[:, None, None, None]
    return Ensemble(taps, gain * model.idle_mV + offset_mV, gradients_per_ns)


@lru_cache(maxsize=4)
def drawn_devices(model: Model, count: int = 24) -> tuple[Model, ...]:
    """Devices as far off as the ``MISMATCHES``, but in each gradient and gain apart."""
    field, rise_time, gain = np.abs(MISMATCHES).max(axis=0)
    return tuple(
        with_fixed_steps(model).changed(
            line_slowing=(1 + rise_time * draw[0]) * np.array(model.line_slowing),
            gradients_per_ns=(1 + field * draw[1:4]) * model.gradients_per_ns,
            detuning_gain=(1 + gain * draw[4:]) * model.detuning_gain,
        )
        for draw in np.random.default_rng(0).uniform(-1, 1, (count, 7))
    )
