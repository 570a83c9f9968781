"""Random draws of charge and hyperfine noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.special import boxcox

from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.model.time_steps import time_steps
from gsc_lab.values import Floats

REFERENCE_GHZ = 1e-3
"""Where the card gives the spectral density."""
SLOWEST_GHZ = 5e-5
"""Slower charge noise counts as quasistatic."""


@dataclass(frozen=True, eq=False)
class NoiseDraws:
    """What is added, at the dots, to the detunings and gradients of each realisation."""

    charge_mV: Floats
    """Shape (realisations, 3)."""
    gradient_per_ns: Floats
    """Shape (realisations, 3)."""
    fast_mV: Floats
    """Shape (realisations, steps, 3). As drawn, realisations are adjacent in memory."""

    def only(self, kept: str) -> "NoiseDraws":
        """With zeros in every field but the one of this name."""
        zeros = {name: np.zeros_like(part) for name, part in vars(self).items() if name != kept}
        return replace(self, **zeros)


def density_mV2_per_GHz(model: ModelSettings, frequency_GHz: float) -> float:
    """The one-sided spectrum of fast charge noise."""
    falloff = (max(frequency_GHz, SLOWEST_GHZ) / REFERENCE_GHZ) ** -model.charge_noise_exponent
    return model.fast_charge_noise_V2_per_Hz * 1e15 * falloff


def draw_noise(
    model: Model, rng: np.random.Generator, count: int, samples: int, *, antithetic: bool = False
) -> NoiseDraws:
    """``count`` realisations for ``samples`` samples. If antithetic, draw 2k+1 is minus draw 2k."""
    drawn = (count + 1) // 2 if antithetic else count
    slow, steps = rng.standard_normal((2, 3, drawn)), time_steps(model)
    parts = [
        slow[0] * (model.quasistatic_charge_noise_uV / 1000),
        slow[1] * model.hyperfine_noise_per_ns[:, None],
        fast_noise_mV(model, rng, steps.step_ns, samples * steps.per_sample, drawn),
    ]
    if antithetic:
        pairs = (np.stack([part, -part], axis=-1) for part in parts)
        parts = [pair.reshape(*pair.shape[:-2], -1)[..., :count] for pair in pairs]
    return NoiseDraws(*(np.moveaxis(part, -1, 0) for part in parts))


def fast_noise_mV(
    model: ModelSettings, rng: np.random.Generator, step_ns: float, steps: int, count: int
) -> Floats:
    """Shape (steps, 3, count), in single precision."""
    nyquist_GHz = 0.5 / step_ns
    if model.charge_noise_exponent == 0:
        rms_mV = (density_mV2_per_GHz(model, REFERENCE_GHZ) * nyquist_GHz) ** 0.5
        return _gaussians(rng, (steps, 3, count), rms_mV)
    # A period of twice the trace keeps its two ends apart. Each bin gets the power of its band.
    bins = fft.next_fast_len(steps, real=True) + 1
    edges_GHz = (np.arange(bins + 1) - 0.5) * nyquist_GHz / (bins - 1)
    rms_mV = np.sqrt(np.diff(_power_mV2(model, np.clip(edges_GHz, SLOWEST_GHZ, nyquist_GHz))))
    rms_mV[1:-1] /= 2  # the inverse transform counts these bins twice
    spectrum = _gaussians(rng, (bins, 3, 2 * count), 1.0).view(np.complex64)
    spectrum *= rms_mV.astype(np.float32)[:, None, None]
    return fft.irfft(spectrum, axis=0, norm="forward")[:steps]


def _power_mV2(model: ModelSettings, up_to_GHz: Floats) -> Floats:
    """The integral of the spectrum from the reference frequency."""
    scale_mV2 = density_mV2_per_GHz(model, REFERENCE_GHZ) * REFERENCE_GHZ
    return scale_mV2 * boxcox(up_to_GHz / REFERENCE_GHZ, 1 - model.charge_noise_exponent)


def _gaussians(rng: np.random.Generator, shape: tuple[int, ...], rms: float) -> Floats:
    """Box–Muller on NumPy's SIMD functions: ``standard_normal`` is slower than the kernel."""
    size = int(np.prod(shape))
    pairs = (size + 1) // 2
    bits = rng.integers(2**64, size=pairs, dtype=np.uint64).view(np.int32).reshape(2, pairs)
    result = bits.astype(np.float32)
    radius, angle = result
    np.abs(radius, out=radius)
    radius += 0.5
    radius *= 2.0**-31
    np.log(radius, out=radius)
    radius *= -2 * rms**2
    np.sqrt(radius, out=radius)
    angle *= np.pi * 2.0**-31
    cosine = np.cos(angle)
    np.sin(angle, out=angle)
    angle *= radius
    radius *= cosine
    return result.ravel()[:size].reshape(shape)
