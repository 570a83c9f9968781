"""Whether a group of records belongs to the pulses that were meant, told from the references."""

import numpy as np
from scipy.special import bdtrc

from gsc_lab.measuring import OUTCOMES
from gsc_lab.readout.levels import Levels, reference_levels
from gsc_lab.scanline.layout import CLOSING_REFERENCES
from gsc_lab.values import Floats, Integers
from instruments.digitiser import Records
from instruments.errors import InstrumentFault

_FALSE_ALARM = 1e-8
_LEAST_SEPARATION = 1.8
"""Contrast in noise widths. Below it, readout is worse than about 82 %."""
_MOST_CLIPPED = 0.01
_JUMP_SIGMAS = 6.0
_JUMP_BLOCK = 32


def check_records(records: Records, labels: Integers, previous_labels: Integers | None) -> None:
    """Raise an ``InstrumentFault`` that names what is wrong with these records, if anything."""
    clipped = records.clipped.mean(axis=0)
    if clipped.max() > _MOST_CLIPPED:
        raise InstrumentFault(
            "sensor_saturation",
            f"Sensor {clipped.argmax() + 1} saturates the digitiser in {clipped.max():.0%} of "
            "the records. Retune the sensor or widen the input range.",
        )
    sensor_V = records.mean_V
    if not _references_agree(sensor_V, labels):
        raise _diagnose(sensor_V, labels, previous_labels)


def _references_agree(sensor_V: Floats, labels: Integers) -> bool:
    known = labels < len(OUTCOMES)
    if np.unique(labels[known]).size < len(OUTCOMES):
        return False
    levels = reference_levels(sensor_V, labels)
    if _separations(levels).min() < _LEAST_SEPARATION:
        return False
    misread = levels.misfits(sensor_V[known]).argmin(axis=0) != labels[known]
    residuals_V = sensor_V[known] - levels.centres_V[labels[known]]
    return not (_comes_in_bursts(misread) or _jumps(residuals_V))


def _separations(levels: Levels) -> Floats:
    """For each qubit, its contrast in noise widths once the other's crosstalk is taken out."""
    whitened = levels.contrast_V / levels.noise_V[:, None]
    lengths = np.linalg.norm(whitened, axis=0)
    return np.minimum(lengths, abs(np.linalg.det(whitened)) / np.maximum(lengths[::-1], 1e-3))


def _comes_in_bursts(misread: Integers) -> bool:
    blocks = np.array_split(misread, max(1, misread.size // _JUMP_BLOCK))
    usual = 0.03 + float(np.median([block.mean() for block in blocks]))
    for window in (CLOSING_REFERENCES.size, 3 * CLOSING_REFERENCES.size):
        worst = np.convolve(misread, np.ones(window, dtype=int)).max()
        if worst and bdtrc(worst - 1, window, min(usual, 1.0)) < _FALSE_ALARM:
            return True
    return False


def _jumps(residuals_V: Floats) -> bool:
    blocks = np.array_split(residuals_V, max(1, len(residuals_V) // _JUMP_BLOCK))
    scatter = np.mean([block.std(axis=0) for block in blocks], axis=0)
    shifts = np.array([block.mean(axis=0) * np.sqrt(len(block)) for block in blocks])
    return bool(np.any(np.abs(shifts) > _JUMP_SIGMAS * scatter + 1e-3 * np.ptp(residuals_V) + 1e-6))


def _diagnose(
    sensor_V: Floats, labels: Integers, previous_labels: Integers | None
) -> InstrumentFault:
    if previous_labels is not None:
        shared = min(labels.size, previous_labels.size)
        if _references_agree(sensor_V[:shared], previous_labels[:shared]):
            return InstrumentFault(
                "stale_program",
                "The references follow the previous upload: the AWG is playing a stale program. "
                "Clear its waveform list or restart it.",
            )
    references = np.flatnonzero(labels < len(OUTCOMES))
    stretches = np.array_split(references, max(1, references.size // _JUMP_BLOCK))

    def agrees(stretch: Integers, shift: int = 0) -> bool:
        stretch = stretch[(stretch + shift >= 0) & (stretch + shift < labels.size)]
        return _references_agree(sensor_V[stretch + shift], labels[stretch])

    if not agrees(stretches[-1]):
        for shift in (1, -1, 2, -2, 3, -3):
            if agrees(stretches[-1], shift):
                kind = "extra_trigger" if shift > 0 else "missed_trigger"
                return InstrumentFault(
                    kind,
                    f"Records are out of step with the pulses by {abs(shift)} "
                    f"({kind.replace('_', ' ')}). Check the trigger cable and level.",
                )
    if any(agrees(stretch) for stretch in stretches):
        return InstrumentFault(
            "sensor_jump",
            "The references changed during a group of scanlines: a sensor's levels jumped or "
            "swapped, or a trigger slipped. Check the sensors' working points.",
        )
    qubit = _separations(reference_levels(sensor_V, labels)).argmin() + 1
    return InstrumentFault(
        "no_contrast",
        f"The references do not tell singlet from triplet on qubit {qubit}. Look for a dead line, "
        "a detuned sensor, wrong operating_points, or an AWG that plays a stale program.",
    )
