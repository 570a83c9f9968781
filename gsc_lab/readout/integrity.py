"""Whether a group of records belongs to the pulses that were meant, told from the references."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
_JUMP_SIGMAS = 5.2
_JUMP_WINDOWS = (8, 24, 72)
_HARMLESS = 0.03
"""A shift of the levels by this share of the contrast."""
_BLOCK = 32
_SHIFTS = (1, -1, 2, -2, 3, -3)
_SLIP_LOG_ODDS = 11.0
_STRAY_MISFIT = 9.0
"""No single record counts for more than this against a level: it may have decayed."""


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
    references = np.flatnonzero(labels < len(OUTCOMES))
    agree = _references_agree(sensor_V, labels)
    if not agree and _follow(sensor_V, previous_labels):
        raise InstrumentFault(
            "stale_program",
            "The references follow the previous upload: the AWG is playing a stale program. "
            "Clear its waveform list or restart it.",
        )
    if shift := _slip(sensor_V, labels, references):
        kind = "extra_trigger" if shift > 0 else "missed_trigger"
        raise InstrumentFault(
            kind,
            f"Records are out of step with the pulses by {abs(shift)} "
            f"({kind.replace('_', ' ')}). Check the trigger cable and level.",
        )
    if agree:
        return
    if any(_references_agree(sensor_V[block], labels[block]) for block in _blocks(references)):
        raise InstrumentFault(
            "sensor_jump",
            "The references changed during a group of scanlines: a sensor's levels jumped or "
            "swapped, or a trigger slipped. Check the sensors' working points.",
        )
    qubit = _separations(reference_levels(sensor_V, labels)).argmin() + 1
    raise InstrumentFault(
        "no_contrast",
        f"The references do not tell singlet from triplet on qubit {qubit}. Look for a dead line, "
        "a detuned sensor, wrong operating_points, or an AWG that plays a stale program.",
    )


def _follow(sensor_V: Floats, labels: Integers | None) -> bool:
    return labels is not None and _references_agree(
        sensor_V[: labels.size], labels[: len(sensor_V)]
    )


def _references_agree(sensor_V: Floats, labels: Integers) -> bool:
    known = labels < len(OUTCOMES)
    if np.unique(labels[known]).size < len(OUTCOMES):
        return False
    levels = reference_levels(sensor_V, labels)
    if _separations(levels).min() < _LEAST_SEPARATION:
        return False
    misread = levels.misfits(sensor_V[known]).argmin(axis=0) != labels[known]
    residuals_V = sensor_V[known] - levels.centres_V[labels[known]]
    contrast_V = np.abs(levels.contrast_V).max(axis=1)
    return not (_comes_in_bursts(misread) or _jumps(residuals_V, contrast_V))


def _slip(sensor_V: Floats, labels: Integers, references: Integers) -> int:
    """By how many records the end is out of step with the pulses."""

    def shifted(places: Integers, shift: int) -> tuple[Floats, Integers]:
        places = places[(places + shift >= 0) & (places + shift < labels.size)]
        return sensor_V[places + shift], labels[places]

    # The levels come from whichever stretch shows them best, since a slip may lie anywhere.
    blocks = np.array_split(references, max(2, references.size // _BLOCK))
    stretches = [shifted(blocks[0], 0), *(shifted(blocks[-1], s) for s in (0, *_SHIFTS))]
    levels = min((reference_levels(*s) for s in stretches), key=lambda fit: fit.noise_V.prod())
    if _separations(levels).min() < _LEAST_SEPARATION:
        return 0

    def misfit(places: Integers, shift: int) -> float:
        volts, meant = shifted(places, shift)
        misfits = levels.misfits(volts)
        own = misfits[meant, np.arange(meant.size)] - misfits.min(axis=0)
        return float(np.minimum(own, _STRAY_MISFIT).mean()) * places.size / 2

    for ending in (blocks[-1], references[-CLOSING_REFERENCES.size :]):
        shift = min(_SHIFTS, key=lambda shift: misfit(ending, shift))
        # A sensor that jumped fits some shift a little better too, but none well.
        if misfit(ending, 0) > _SLIP_LOG_ODDS + 2 * misfit(ending, shift):
            return shift
    return 0


def _blocks(rows: Integers) -> list[Integers]:
    return np.array_split(rows, max(1, len(rows) // _BLOCK))


def _separations(levels: Levels) -> Floats:
    """For each qubit, its contrast in noise widths once the other's crosstalk is taken out."""
    whitened = levels.contrast_V / levels.noise_V[:, None]
    lengths = np.linalg.norm(whitened, axis=0)
    return np.minimum(lengths, abs(np.linalg.det(whitened)) / np.maximum(lengths[::-1], 1e-3))


def _comes_in_bursts(misread: Integers) -> bool:
    usual = 0.03 + float(np.median([block.mean() for block in _blocks(misread)]))
    for window in (CLOSING_REFERENCES.size, 3 * CLOSING_REFERENCES.size):
        worst = np.convolve(misread, np.ones(window, dtype=int)).max()
        if worst and bdtrc(worst - 1, window, min(usual, 1.0)) < _FALSE_ALARM:
            return True
    return False


def _jumps(residuals_V: Floats, contrast_V: Floats) -> bool:
    """By running medians, which take no notice of single triplets that decayed."""
    noise_V = np.diff(residuals_V, axis=0).std(axis=0) / np.sqrt(2)
    for window in (size for size in _JUMP_WINDOWS if size < len(residuals_V)):
        stretches = sliding_window_view(residuals_V, window, axis=0)
        stretches = np.concatenate([stretches[:: window // 4], stretches[-1:]])
        allowed_V = _JUMP_SIGMAS * noise_V * np.sqrt(np.pi / 2 / window) + _HARMLESS * contrast_V
        if np.any(np.abs(np.median(stretches, axis=-1)) > allowed_V):
            return True
    return False
