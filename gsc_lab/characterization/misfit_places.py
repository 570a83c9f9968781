"""Where the model misses the counts most: on which qubit, and in which probes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.characterization.fit import root_slopes
from gsc_lab.characterization.probes import Kind, Probes
from gsc_lab.readout.channels import line_name
from gsc_lab.routine import Iteration
from gsc_lab.settings import Setup
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.values import Floats

_EXTREME = 0.25
"""The share of each round's probes that count as hard or long. Fewer would be noisier."""
_LONG_WAIT_NS = 100
_FEWEST_PROBES = 20
_STANDS_OUT = 1.4
"""In χ², against the rest. Less would point at chance, and at later rounds for their many shots."""
_NAMED = 2


@dataclass(frozen=True, eq=False)
class _Place:
    words: str
    advice: str
    rows: NDArray[np.bool_]


def misfit_places(setup: Setup, history: Sequence[Iteration]) -> str:
    """Sentences that say where, and what to look at."""
    misfits = history[-1].judgement.chi_squared / 3
    found = [
        (misfits[place.rows].mean(), misfits[~place.rows].mean(), place)
        for place in _places(setup, history)
        if _FEWEST_PROBES <= place.rows.sum() <= misfits.size - _FEWEST_PROBES
    ]
    found.sort(key=lambda each: each[1] / max(each[0], 1e-9))
    sentences = [
        f"It is {inside:.1f} in {place.words}, against {outside:.1f} in the rest: {place.advice}."
        for inside, outside, place in found[:_NAMED]
        if inside > _STANDS_OUT * outside
    ] or [
        "No kind of probe stands out: look at the sensors' histograms, at loading, at the ramps "
        "(scanline.ramp_ns), and for noise that switches between two levels."
    ]
    return " ".join([_qubits(history), *sentences])


def _qubits(history: Sequence[Iteration]) -> str:
    counts = np.concatenate([each.counts.settings[0] for each in history])
    kinds = np.concatenate([each.request.kinds for each in history])
    shots, chances = counts.sum(axis=1, keepdims=True), history[-1].judgement.predicted
    weights, _ = root_slopes(kinds, shots, chances)
    # The arcsine of a share's root has the variance 1/4N under shot noise.
    seen, fitted = (
        np.arcsin(np.sqrt((np.clip(each @ IS_TRIPLET, 0, shots) + 0.375) / (shots + 0.75)))
        for each in (counts, shots * chances)
    )
    misfits = np.mean(4 * shots * (weights * (seen - fitted)) ** 2, axis=0)
    if misfits.max() < _STANDS_OUT * misfits.min():
        return "The misfit is shared by both qubits' outcomes."
    return (
        f"The misfit lies mostly in the outcomes of qubit {misfits.argmax() + 1} "
        f"({misfits.max():.1f}, against {misfits.min():.1f})."
    )


def _places(setup: Setup, history: Sequence[Iteration]) -> Iterator[_Place]:
    rounds: list[Probes] = [each.request for each in history]
    kinds = np.concatenate([probes.kinds for probes in rounds])
    for detuning in range(3):
        # The peak decides, and the area parts the many probes that reach the range's top.
        heights_mV = [probes.waveforms_mV[..., detuning] - probes.idle_mV for probes in rounds]
        yield _Place(
            f"the probes that drive {line_name(setup.wiring, detuning)} hardest",
            "look at that pair's J(ε) near the top of the range, which may need lowering, and for "
            "compression in that line",
            _highest([each.max(axis=1) + 0.01 * each.mean(axis=1) for each in heights_mV]),
        )
    yield _Place(
        "the longest probes",
        "look for late reflections in the lines, and for noise that is not as the card says",
        _highest([1.0 * probes.samples for probes in rounds]),
    )
    yield _Place(
        "the probes after long waits",
        "look for slow tails or bias tees (wiring.lines), and at the gradients' lock",
        np.concatenate([probes.waits for probes in rounds]) >= setup.samples(_LONG_WAIT_NS),
    )
    yield _Place(
        "free precession",
        "look at the gradients' lock, and at the lines' edges",
        kinds == Kind.PRECESSION,
    )
    yield _Place(
        "the square pulses that were left out of the fit",
        "look at the exchange oscillations in the report",
        kinds == Kind.EXCHANGE,
    )
    numbers = np.repeat([each.number for each in history], [len(probes) for probes in rounds])
    for each in history:
        yield _Place(
            f"round {each.number}",
            "look for a charge jump, a drift or a slip of the lock at that time, and run it again",
            numbers == each.number,
        )


def _highest(by_round: Sequence[Floats]) -> NDArray[np.bool_]:
    """Within each round, since later ones have more shots and so show any misfit more."""
    return np.concatenate([each > np.quantile(each, 1 - _EXTREME) for each in by_round])
