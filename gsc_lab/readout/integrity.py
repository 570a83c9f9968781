"""Whether a group of records belongs to the pulses that were meant.

The *evidence* of a reference on one qubit is ln p(signal | its label) − ln p(signal | any label),
with wrong loads allowed for. Each fault explains the references in its own way, and is declared
if its evidence exceeds that of sound records by a handicap H. The ratio of two such likelihoods is
a martingale, so sound records do that with a chance below exp(−H) for each way that is tried.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gsc_lab.readout.levels import find_clusters, reference_covariance
from gsc_lab.shots import IS_TRIPLET, OUTCOMES
from gsc_lab.values import Floats, Integers
from instruments.digitiser import Records
from instruments.errors import InstrumentFault

_MOST_CLIPPED = 0.01
"""Of the records. A few glitches may clip without moving the levels."""
_REFINEMENTS = 4
"""Of the clusters. More would cost time, and the references' own noise would hide the gain."""
_TRIPLET_CHANCES = np.array([0.06, 0.87])
"""For a singlet and a triplet reference, on the worst chips: wrong loads and early decays."""
_LEAST_WIDTH = 0.1
"""Of the contrast. It keeps a triplet that decayed from counting as an impossible record."""
_SHIFTS = (1, -1, 2, -2, 3, -3)
_STEP_HANDICAP = 11.0
"""For a stale program and the six slips, which run to the end of the group."""
_STRETCH_HANDICAP = 10.0
"""For a stretch of bad references. The logarithm of the places where it can begin is added."""
_CLEAR_EVIDENCE = 0.1
"""For each reference and qubit, to name a fault. The worst live sensor gives about 0.25."""
_CLOSING_EVIDENCE = 5.0
"""What the closing references give under any program, so it does not show a sound stretch."""
_LEAST_EVIDENCE = -7.0
"""Below it, the references contradict the clusters."""
_LEAST_SIGN_OF_LIFE = 4.0
"""In 500 shots, a dead sensor gives −4 ± 3, and the worst live one 25 or more on average."""
_JUMP_SIGMAS = 5.3
"""A chance of 1e-7 for each of about a thousand independent stretches."""
_SHORTEST_JUMP = 16
_HARMLESS = 0.03
"""A shift of the levels by this share of the contrast."""

_Pairings: TypeAlias = list[tuple[Integers, Integers]]
"""The references' places and outcomes: if all is well, after each slip, and in a stale program."""

_MESSAGES = {
    "stale_program": "The references follow the previous upload: the AWG is playing a stale "
    "program. Clear its waveform list or restart it.",
    "sensor_jump": "The records changed during a group of scanlines: a sensor's levels jumped or "
    "swapped, or a trigger slipped. Check the sensors' working points.",
}


@dataclass(frozen=True, eq=False)
class _Explanation:
    evidence: Floats
    """For each qubit."""
    handicap: float = 0.0
    kind: str | None = None
    shift: int = 0


def check_records(records: Records, labels: Integers, previous_labels: Integers | None) -> None:
    """Raise an ``InstrumentFault`` that names what is wrong with these records, if anything."""
    clipped = records.clipped.mean(axis=0)
    if clipped.max() > _MOST_CLIPPED:
        raise InstrumentFault(
            "sensor_saturation",
            f"Sensor {clipped.argmax() + 1} saturates the digitiser in {clipped.max():.0%} of "
            "the records. Retune the sensor or widen the input range.",
        )
    places = np.flatnonzero(labels < len(OUTCOMES))
    pairings: _Pairings = [(places + shift, labels[places]) for shift in (0, *_SHIFTS)]
    if previous_labels is not None:
        stale = np.flatnonzero(previous_labels < len(OUTCOMES))
        pairings.append((stale, previous_labels[stale]))
    readings = []
    for signals in _orientations(records.mean_V, pairings):
        evidence, life = zip(*(_weigh(signal, places) for signal in signals), strict=True)
        readings += [(each, signals, life) for each in _explanations(np.array(evidence), pairings)]
    best, signals, life = max(readings, key=lambda each: each[0].evidence.sum() - each[0].handicap)
    support = best.evidence.min() - _CLOSING_EVIDENCE * (best.kind == "sensor_jump")
    clear = support > _CLEAR_EVIDENCE * places.size
    if clear and best.shift:
        kind = "extra_trigger" if best.shift > 0 else "missed_trigger"
        raise InstrumentFault(
            kind,
            f"Records are out of step with the pulses by {abs(best.shift)} "
            f"({kind.replace('_', ' ')}). Check the trigger cable and level.",
        )
    if clear and best.kind:
        raise InstrumentFault(best.kind, _MESSAGES[best.kind])
    if any(map(_jumps, signals)):
        raise InstrumentFault("sensor_jump", _MESSAGES["sensor_jump"])
    # A short group has few references, so any other sign of two levels counts as well.
    margins = np.minimum(
        best.evidence - _LEAST_EVIDENCE, best.evidence + life - _LEAST_SIGN_OF_LIFE
    )
    if best.kind or margins.min() < 0:
        raise InstrumentFault(
            "no_contrast",
            f"The references do not tell singlet from triplet on qubit {margins.argmin() + 1}. "
            "Look for a dead line, a wrong amplitude or attenuation (wiring.lines), a detuned "
            "sensor, wrong operating_points, or an AWG that plays a stale program.",
        )


def _orientations(sensor_V: Floats, pairings: _Pairings) -> list[Floats]:
    """Signals, shape (qubit, shot), as the labels orient them, and as a fault would otherwise."""
    clusters = find_clusters(sensor_V, sensor_V[pairings[0][0]], _REFINEMENTS)
    signals = clusters.signals(sensor_V)
    covariances = [
        reference_covariance(signals[places[inside]], outcomes[inside])
        for places, outcomes in pairings
        for inside in [(places >= 0) & (places < len(signals))]
    ]
    strongest = max(covariances, key=lambda covariance: np.sum(covariance**2))
    sound, faulty = clusters.oriented(covariances[0]), clusters.oriented(strongest)
    distinct = [sound] if np.array_equal(sound.contrast_V, faulty.contrast_V) else [sound, faulty]
    return [levels.signals(sensor_V).T for levels in distinct]


def _weigh(signal: Floats, references: Integers) -> tuple[Floats, float]:
    """One qubit's evidence, shape (loaded state, shot), and log odds that its sensor lives."""
    # The two widths and the share are refined in turn, as the clusters' were.
    squares = np.array([signal, signal - 1]) ** 2
    triplet = 1.0 * (signal > 0.5)
    for _ in range(3):
        membership = np.array([1 - triplet, triplet])
        shots = membership.sum(axis=1, keepdims=True) + 1
        scatter = (membership * squares).sum(axis=1, keepdims=True)
        variances = np.maximum(scatter / shots, _LEAST_WIDTH**2)
        # The floor keeps a record far from both peaks from counting for either.
        densities = np.exp(-squares / (2 * variances)) / np.sqrt(variances) + 1e-6
        weighted = densities * shots / shots.sum()
        triplet = weighted[1] / weighted.sum(axis=0)
    given = densities[0] + _TRIPLET_CHANCES[:, None] * (densities[1] - densities[0])
    # A live sensor shows two peaks, or one peak that lies off the mean of the references.
    variance = max(signal.var(), _LEAST_WIDTH**2)
    two_peaks = np.log(weighted.sum(axis=0)).sum() + signal.size * (1 + np.log(variance)) / 2
    lopsided = references.size * (signal[references].mean() - signal.mean()) ** 2 / (2 * variance)
    return np.log(given / given.mean(axis=0)), float(max(two_peaks, 0) + lopsided)


def _explanations(evidence: Floats, pairings: _Pairings) -> Iterator[_Explanation]:
    """``evidence`` has the shape (qubit, loaded state, shot)."""

    def paired(places: Integers, outcomes: Integers) -> Floats:
        inside = (places >= 0) & (places < evidence.shape[-1])
        return inside * evidence[[[0], [1]], IS_TRIPLET[outcomes].T, places * inside]

    sound, *others = (paired(*pairing) for pairing in pairings)
    total = sound.sum(axis=1)
    yield _Explanation(total)
    for stale in others[len(_SHIFTS) :]:
        yield _Explanation(stale.sum(axis=1), _STEP_HANDICAP, "stale_program")
    for shift, slipped in zip(_SHIFTS, others, strict=False):
        gains = np.cumsum((slipped - sound)[:, ::-1], axis=1)
        gain = gains[:, gains.sum(axis=0).argmax()]
        yield _Explanation(total + gain, _STEP_HANDICAP, "slip", shift)
    # For a while, a sensor swapped its levels, or one or both said nothing about the labels.
    places, outcomes = pairings[0]
    swapped = paired(places, len(OUTCOMES) - 1 - outcomes) - sound
    handicap = _STRETCH_HANDICAP + np.log(places.size)
    first, second = np.eye(2)[..., None]
    for change in (first * swapped, second * swapped, -first * sound, -second * sound, -sound):
        yield _Explanation(total + _best_stretch(change), handicap, "sensor_jump")


def _best_stretch(gains: Floats) -> Floats:
    """Each qubit's gain over the run of references that gains most for both."""
    sums = np.cumsum(np.column_stack([np.zeros(2), gains]), axis=1)
    both = sums.sum(axis=0)
    end = np.argmax(both - np.minimum.accumulate(both))
    return sums[:, end] - sums[:, both[: end + 1].argmin()]


def _jumps(signal: Floats) -> bool:
    """Whether, in any stretch, the shots lie off their nearest level as the rest do not.

    Every shot serves, and neither a wrong load nor a changing share of triplets moves a level.
    """
    residuals = np.zeros(signal.size)
    for side in (signal <= 0.5, signal > 0.5):
        if side.any():
            offsets = signal[side] - np.median(signal[side])
            # Decays are cut off at 2.5σ, with room for a shift to show on a noiseless sensor.
            reach = 2.5 * np.sqrt(np.pi / 2) * np.abs(offsets).mean() + 3 * _HARMLESS
            offsets = np.clip(offsets, -reach, reach)
            residuals[side] = offsets - offsets.mean()
    sums, noise = np.append(0, np.cumsum(residuals)), residuals.std()
    length = signal.size // 2
    while length >= _SHORTEST_JUMP:
        # The residuals sum to zero, so a stretch's sum over this is its mean less the rest's.
        weight = length * (1 - length / signal.size)
        shift = np.abs(sums[length:] - sums[:-length]).max() / weight
        if shift > _JUMP_SIGMAS * noise / np.sqrt(weight) + _HARMLESS:
            return True
        length //= 2
    return False
