"""Waveforms as qupulse's pulse templates, in ns and V."""

import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from measurements.export.waveforms import Voltages, Waveform

_LEAD_SAMPLES = 1e-6
"""A step comes this early, or a sample time that was rounded down would get the value before."""


def write_qupulse(voltages: Voltages, folder: Path) -> list[Path]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "gmpy2 not found")
        from qupulse.serialization import FilesystemBackend, PulseStorage

    # The storage takes every JSON file in its folder for a template.
    folder = folder / "templates"
    storage = PulseStorage(FilesystemBackend(str(folder), create_if_missing=True))
    for name, waveform in voltages.waveforms.items():
        storage[name] = _template(voltages, name, waveform)
    return [folder / f"{name}.json" for name in voltages.waveforms]


def _template(voltages: Voltages, name: str, waveform: Waveform) -> Any:
    from qupulse.pulses import PointPT

    volts, sample_ns = waveform.volts.T, 1 / Fraction(str(voltages.apparatus.model.sample_rate_GHz))
    steps = 1 + np.flatnonzero(np.diff(volts, axis=0).any(axis=1))
    points: list[tuple[Any, list[float]]] = [
        (0, volts[0].tolist()),
        *((float((step - _LEAD_SAMPLES) * sample_ns), volts[step].tolist()) for step in steps),
        # As a fraction, so that the duration is a whole number of samples at any rate.
        (str(len(volts) * sample_ns), volts[-1].tolist()),
    ]
    windows = [
        (stage.name, float(stage.start * sample_ns), float(stage.samples * sample_ns))
        for stage in waveform.stages
    ]
    return PointPT(points, voltages.channels, measurements=windows, identifier=name, registry={})
