"""The detunings of each kind of pulse, from leaving the readout point to coming back.

Every function returns mV in the shape (samples, 3).
"""

import numpy as np

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.shots import IS_TRIPLET, Passage, Shot
from gsc_lab.values import QUBITS, Floats, Integers, Triple


def shot_pulse(apparatus: Apparatus, shot: Shot) -> Floats:
    """Load singlets, take each qubit to idle, play the waveform, and take each back."""
    before = _with_jumps(
        ramps_in(apparatus), shot.prepare, apparatus.operating_points.load_singlet_mV
    )
    after = way_out(apparatus, shot.read)
    return np.concatenate([reference_pulse(apparatus, 0), before, *shot.waveform_mV, after])


def way_out(apparatus: Apparatus, read: tuple[Passage, Passage]) -> Floats:
    return _with_jumps(ramps_out(apparatus), read, apparatus.operating_points.readout_mV)


def ramps_in(apparatus: Apparatus) -> Floats:
    idle, top = apparatus.model.detuning_range_mV
    return np.linspace(
        (top, idle, top), (idle,) * 3, apparatus.samples(apparatus.scanline.ramp_ns) + 1
    )


def ramps_out(apparatus: Apparatus) -> Floats:
    """Qubit 2 ramps back half a ramp after qubit 1.

    Ramped together, two like qubits keep ST and TS at one energy, and the idle J23 turns one into
    the other. The counts would then be those of slightly different gates, with nothing to show it.
    """
    ramp = ramps_in(apparatus)[-2::-1]
    wait = len(ramp) // 2
    staggered = np.pad(ramp, ((0, wait), (0, 0)), "edge")
    staggered[:, 2] = np.append(np.full(wait, apparatus.model.idle_mV), ramp[:, 2])
    return staggered


def reference_pulse(apparatus: Apparatus, outcome: int) -> Floats:
    """Load the state that should read as this outcome."""
    points = apparatus.operating_points
    first, second = (
        points.load_triplet_mV if triplet else points.load_singlet_mV
        for triplet in IS_TRIPLET[outcome]
    )
    return _hold(
        apparatus, (first[0], (first[1] + second[1]) / 2, second[2]), apparatus.scanline.load_ns
    )


def precession_pulse(apparatus: Apparatus, samples: Integers) -> Floats:
    """Load singlets and jump to idle, where each qubit precesses for its number of samples."""
    precession = np.full((max(samples), 3), apparatus.model.idle_mV)
    for detuning, length in zip(range(3)[QUBITS], samples, strict=True):
        # The qubit with the shorter time loads for longer, so that both end together.
        precession[:-length, detuning] = apparatus.operating_points.load_singlet_mV[detuning]
    return np.concatenate([reference_pulse(apparatus, 0), precession])


def dnp_pulses(apparatus: Apparatus, feedback_samples: Integers) -> tuple[Floats, Floats]:
    """The conditional singlet pump, and the unconditional triplet pump that opposes it."""
    pump = _hold(apparatus, apparatus.operating_points.pump_mV, apparatus.scanline.pump_ns)
    return (
        np.concatenate([precession_pulse(apparatus, feedback_samples), pump]),
        np.concatenate([reference_pulse(apparatus, 3), pump]),
    )


def _with_jumps(ramps: Floats, passages: tuple[Passage, Passage], point_mV: Triple) -> Floats:
    """A qubit that jumps waits at the point while the other one ramps."""
    first, second = (passage == "jump" for passage in passages)
    return ramps[:0] if first and second else np.where([first, False, second], point_mV, ramps)


def _hold(apparatus: Apparatus, point_mV: Triple, duration_ns: float) -> Floats:
    return np.tile(point_mV, (max(1, apparatus.samples(duration_ns)), 1))
