"""What each qubit reads after an excursion."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gsc_lab.measuring import IS_TRIPLET, OUTCOME_OF_STATE
from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import final_populations
from gsc_lab.model.response import steps_per_sample
from gsc_lab.values import Floats, Integers
from simulators.chip.excursions import Spin
from simulators.chip.timeline import Timeline

_STATE_IS_TRIPLET = OUTCOME_OF_STATE @ IS_TRIPLET > 0
_SHARING_TIME_S = 6e-3
"""A third of the time over which the locked gradients change."""
_MOST_SHARING = 24
_PAIRS_AT_ONCE = 8
"""The propagator takes as long for one pair as for this many."""
_MOST_AT_ONCE = 512


def measure_spins(
    timeline: Timeline,
    shots: Integers,
    gradients_per_ns: Floats,
    truth: Model,
    *,
    load_error: float,
    share_noise: bool,
    rng: np.random.Generator,
    threads: Executor,
) -> NDArray[np.bool_]:
    """Whether each qubit is a triplet after the excursions ``shots``; shape (shots, 2)."""
    spin = timeline.spin[shots]
    precessed = np.sin(gradients_per_ns[:, [0, 2]] * timeline.precession_ns[shots] / 2) ** 2
    chance = np.select([spin == Spin.SINGLET, spin == Spin.TRIPLET], [precessed, 1.0], 0.5)
    triplet = rng.random(spin.shape) < chance

    waveform = timeline.waveform[shots]
    played = np.unique(waveform[waveform >= 0])

    longest = max((len(waveform_mV) for waveform_mV in timeline.waveforms_mV), default=1)
    pool = draw_noise(truth, rng, 2 * _PAIRS_AT_ONCE, 2 * longest, antithetic=True).fast_mV

    def play(index: int, own_rng: np.random.Generator) -> tuple[Integers, Floats]:
        rows, waveform_mV = np.flatnonzero(waveform == index), timeline.waveforms_mV[index]
        arguments = truth, waveform_mV, gradients_per_ns[rows], own_rng
        if len(waveform_mV) == 1:  # The two ramps meet, and nothing is played.
            return rows, np.eye(len(_STATE_IS_TRIPLET))[1]
        if share_noise:
            return rows, _with_shared_noise(*arguments, timeline.start_s[shots[rows]], pool)
        return rows, _shot_by_shot(*arguments)

    populations = np.zeros((shots.size, len(_STATE_IS_TRIPLET)))
    for rows, result in threads.map(play, played, rng.spawn(played.size)):
        populations[rows] = result
    states = (populations.cumsum(axis=1)[:, :-1] < rng.random((shots.size, 1))).sum(axis=1)
    triplet = np.where(spin == Spin.GATED, _STATE_IS_TRIPLET[states], triplet)
    # A failed load leaves the other state, and a T+ sits out the gates.
    return np.where(rng.random(spin.shape) < load_error, spin != Spin.TRIPLET, triplet)


def _shot_by_shot(
    truth: Model, waveform_mV: Floats, gradients: Floats, rng: np.random.Generator
) -> Floats:
    parts = []
    for part in np.split(gradients, range(_MOST_AT_ONCE, len(gradients), _MOST_AT_ONCE)):
        noise = draw_noise(truth, rng, len(part), len(waveform_mV) - 1, hyperfine=False)
        parts.append(final_populations(truth, waveform_mV, part, noise))
    return np.concatenate(parts)


def _with_shared_noise(
    truth: Model,
    waveform_mV: Floats,
    gradients: Floats,
    rng: np.random.Generator,
    times_s: Floats,
    pool_mV: Floats,
) -> Floats:
    """Neighbouring shots draw from the mean of one charge-noise trace and its negative.

    The pair cancels the noise to first order, so the shots stay as good as independent. The fast
    noise is a random stretch of ``pool_mV``, since drawing it takes as long as using it.
    """
    shots, steps = times_s.size, (len(waveform_mV) - 1) * steps_per_sample(truth)
    fewest = max(float(np.ptp(times_s)) / _SHARING_TIME_S, shots / _MOST_SHARING)
    count = min(shots, _PAIRS_AT_ONCE * int(np.ceil(fewest / _PAIRS_AT_ONCE)))
    middles = np.repeat((2 * np.arange(count) + 1) * shots // (2 * count), 2)
    parts = []
    for part in np.split(gradients[middles], range(len(pool_mV), middles.size, len(pool_mV))):
        start = rng.integers(pool_mV.shape[1] - steps)
        slow = draw_noise(truth, rng, len(part), 1, antithetic=True, hyperfine=False)
        noise = replace(slow, fast_mV=pool_mV[: len(part), start : start + steps])
        parts.append(final_populations(truth, waveform_mV, part, noise))
    pairs = np.concatenate(parts)
    return ((pairs[::2] + pairs[1::2]) / 2)[np.arange(shots) * count // shots]
