"""From a sensor's levels and noise to its fidelity, and back."""

import numpy as np
from scipy.optimize import brentq

from gsc_lab.apparatus.settings import ScanlineSettings
from gsc_lab.errors import BadInput
from gsc_lab.readout.histogram import HistogramFit
from simulators.chip.description import SensorSettings

_WIDTHS_OVER_CONTRAST = (0.01, 3.0)
"""Within which a fidelity is sought."""


def peaks(sensors: SensorSettings, scanline: ScanlineSettings) -> list[HistogramFit]:
    """Each qubit's, once the crosstalk is taken out."""
    window_us = scanline.readout_us - scanline.readout_delay_us
    noise_V = sensors.noise_V_per_root_hz / np.sqrt(2e-6 * window_us)
    noises = noise_V * np.linalg.norm(np.linalg.inv(sensors.mixed_contrast_V), axis=1)
    scatters_V = np.array([sensors.singlet_scatter_V, sensors.triplet_scatter_V])
    widths = np.hypot(np.maximum(noises, 1e-3), scatters_V / sensors.contrast_V)
    decays = window_us / np.full(2, sensors.t1_us)
    return [HistogramFit(*own) for own in zip(*widths, decays, strict=True)]


def with_its_fidelity(sensors: SensorSettings, scanline: ScanlineSettings) -> SensorSettings:
    """With the contrasts that give ``sensors.fidelity``, if that is set."""
    if sensors.fidelity is None:
        return sensors
    if not sensors.noise_V_per_root_hz or scanline.readout_us <= scanline.readout_delay_us:
        raise BadInput(
            "simulator.sensors.fidelity needs a noise_V_per_root_hz above 0, and a "
            "scanline.readout_us that is longer than its delay."
        )
    signs = np.where(np.signbit(sensors.contrast_V), -1, 1)
    sensors = sensors.model_copy(update={"contrast_V": tuple(0.01 * signs)})
    wanted = np.full(2, sensors.fidelity)
    # Through the crosstalk, each qubit's noise depends on the other's contrast too.
    for _ in range(4):
        factors = list(map(_contrast_factor, peaks(sensors, scanline), wanted))
        contrast_V = tuple(np.multiply(sensors.contrast_V, factors).tolist())
        sensors = sensors.model_copy(update={"contrast_V": contrast_V})
    return sensors


def _contrast_factor(fit: HistogramFit, wanted: float) -> float:
    def fidelity(width: float) -> float:
        scaled = HistogramFit(width, width * fit.triplet_width / fit.singlet_width, fit.decay)
        return float(np.mean(scaled.fidelities(scaled.best_threshold())))

    if (best := fidelity(_WIDTHS_OVER_CONTRAST[0])) <= wanted:
        raise BadInput(
            f"simulator.sensors.fidelity is {wanted:g}, but triplets that decay allow at most "
            f"{best:.4f}. Lower it, or raise simulator.sensors.t1_us."
        )
    return fit.singlet_width / brentq(lambda w: fidelity(w) - wanted, *_WIDTHS_OVER_CONTRAST)
