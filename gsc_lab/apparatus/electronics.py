"""From the detunings that the dots should see to the volts that the AWG must put out."""

import numpy as np

from gsc_lab.apparatus.predistortion import predistorted
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.errors import BadInput
from gsc_lab.model.response import checked_waveform
from gsc_lab.values import QUBITS, Floats, Pulse, Pulses
from instruments.awg import AwgLimits
from instruments.models import AWG_LIMITS

LEAST_CLEARANCE_MV = 0.01
"""Operating points that lie closer than this are one and the same."""
_LONGEST_COMPENSATION = 2_000_000
_COMPENSATION_REACH = 0.4
"""Of the way to the next operating point: the compensation must neither pump nor load."""


def line_volts(apparatus: Apparatus, detunings_mV: Floats) -> Floats:
    """One pulse as (lines, samples), beginning and ending at 0 V."""
    excursion_mV = _excursion_mV(apparatus, detunings_mV)
    wanted_V = apparatus.wiring.V_per_detuning_mV @ excursion_mV.T
    volts = predistorted(apparatus.wiring, apparatus.model.sample_rate_GHz, wanted_V)
    # A high-pass loses the running integral over its time constant, so add that beforehand.
    leak = apparatus.wiring.leak_per_sample(apparatus.model.sample_rate_GHz)
    volts += leak[:, None] * (np.cumsum(volts, axis=1) - volts)
    delays, _ = apparatus.wiring.delays(apparatus.model.sample_rate_GHz)
    return np.array(
        [
            np.pad(trace, (1 + delays.max() - delay, 1 + delay))
            for trace, delay in zip(volts, delays, strict=True)
        ]
    )


def line_samples(apparatus: Apparatus, detunings_mV: Floats) -> int:
    """The length of ``line_volts``, without the work of filtering."""
    delays, _ = apparatus.wiring.delays(apparatus.model.sample_rate_GHz)
    return len(_excursion_mV(apparatus, detunings_mV)) + int(delays.max()) + 2


def playable(apparatus: Apparatus, limits: AwgLimits, pulses: Pulses) -> dict[str, Pulse]:
    """The pulses as they would really be played."""
    return {gate: round_to_dac(apparatus, limits, pulse) for gate, pulse in pulses.items()}


def round_to_dac(apparatus: Apparatus, limits: AwgLimits, pulse: Pulse) -> Pulse:
    """The nearest pulse that the DACs can play and that stays inside the detuning range."""
    steps_V = [line.amplitude_Vpp / 2 / limits.full_scale_code for line in apparatus.wiring.lines]
    to_codes = apparatus.wiring.V_per_detuning_mV.T / steps_V
    to_mV = (apparatus.wiring.detuning_mV_per_V * steps_V).T
    origin = np.array(apparatus.operating_points.readout_mV)
    lowest, highest = apparatus.model.detuning_range_mV

    def rounded(detunings: Floats) -> Floats:
        return np.round((detunings - origin) @ to_codes) @ to_mV + origin

    nearest = rounded(pulse)
    margin = np.abs(to_mV).sum(axis=0) * (0.5 + 1e-6)
    if np.any(2 * margin >= highest - lowest):
        raise BadInput(
            "One DAC step spans the whole detuning range. Check that amplitude_Vpp in "
            "wiring.lines is in V, attenuation_dB in dB, and model.detuning_range_mV in mV."
        )
    inward = rounded(np.clip(pulse, lowest + margin, highest - margin))
    outside = np.any((nearest < lowest) | (nearest > highest), axis=1, keepdims=True)
    return np.where(outside, inward, nearest)


def coarsest_rounding_mV(wiring: Wiring) -> float:
    """The most that any supported AWG's rounding moves a detuning."""
    codes = min(limits.full_scale_code for limits in AWG_LIMITS.values())
    steps_V = [line.amplitude_Vpp / 2 / codes for line in wiring.lines]
    return float(np.max(np.abs(wiring.detuning_mV_per_V) @ steps_V))


def _excursion_mV(apparatus: Apparatus, detunings_mV: Floats) -> Floats:
    excursion_mV = checked_waveform(detunings_mV) - apparatus.operating_points.readout_mV
    if any(line.bias_tee_us for line in apparatus.wiring.lines):
        return np.concatenate([_area_compensation(apparatus, excursion_mV), excursion_mV])
    return excursion_mV


def _area_compensation(apparatus: Apparatus, excursion_mV: Floats) -> Floats:
    """A stage near the readout point that leaves no net charge on the bias tees."""
    points = apparatus.operating_points
    others = np.array([points.pump_mV, points.load_singlet_mV, points.load_triplet_mV])
    clearance_mV = np.abs(others - points.readout_mV)[:, QUBITS].min()
    if clearance_mV < LEAST_CLEARANCE_MV:
        raise BadInput("A bias tee needs operating_points that differ from the readout point.")
    area = excursion_mV.sum(axis=0)
    samples = max(1, int(np.ceil(np.abs(area).max() / (_COMPENSATION_REACH * clearance_mV))))
    if samples > _LONGEST_COMPENSATION:
        raise BadInput(
            f"Cancelling a pulse's charge on the bias tees would take {samples:,} samples. "
            "Check that operating_points and the pulses are in mV, not µV."
        )
    return np.tile(-area / samples, (samples, 1))
