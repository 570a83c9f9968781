"""What each qubit reads after an excursion."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray

from gsc_lab.measuring import IS_TRIPLET, OUTCOME_OF_STATE
from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import final_populations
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

    def play(index: int, own_rng: np.random.Generator) -> tuple[Integers, Floats]:
        rows = np.flatnonzero(waveform == index)
        arguments = truth, timeline.waveforms_mV[index], gradients_per_ns[rows], own_rng
        if share_noise:
            return rows, _shared_populations(*arguments, timeline.start_s[shots[rows]])
        return rows, _populations(*arguments, antithetic=False)

    populations = np.zeros((shots.size, len(_STATE_IS_TRIPLET)))
    for rows, result in threads.map(play, played, rng.spawn(played.size)):
        populations[rows] = result
    states = (populations.cumsum(axis=1)[:, :-1] < rng.random((shots.size, 1))).sum(axis=1)
    triplet = np.where(spin == Spin.GATED, _STATE_IS_TRIPLET[states], triplet)
    # A failed load leaves the other state, and a T+ sits out the gates.
    return np.where(rng.random(spin.shape) < load_error, spin != Spin.TRIPLET, triplet)


def _populations(
    truth: Model, waveform_mV: Floats, gradients: Floats, rng: np.random.Generator, antithetic: bool
) -> Floats:
    if len(waveform_mV) == 1:  # the two ramps meet, and nothing is played
        return np.tile(np.eye(6)[1], (len(gradients), 1))
    parts = []
    for part in np.split(gradients, range(_MOST_AT_ONCE, len(gradients), _MOST_AT_ONCE)):
        noise = draw_noise(
            truth, rng, len(part), len(waveform_mV) - 1, antithetic=antithetic, hyperfine=False
        )
        parts.append(final_populations(truth, waveform_mV, part, noise))
    return np.concatenate(parts)


def _shared_populations(
    truth: Model, waveform_mV: Floats, gradients: Floats, rng: np.random.Generator, times_s: Floats
) -> Floats:
    """Neighbouring shots draw from the mean of one charge-noise trace and its negative.

    The pair cancels the noise to first order, so the shots stay as good as independent.
    """
    shots = times_s.size
    fewest = max(np.ptp(times_s) / _SHARING_TIME_S, shots / _MOST_SHARING)
    count = min(shots, _PAIRS_AT_ONCE * int(np.ceil(fewest / _PAIRS_AT_ONCE)))
    middles = (2 * np.arange(count) + 1) * shots // (2 * count)
    pairs = _populations(truth, waveform_mV, np.repeat(gradients[middles], 2, axis=0), rng, True)
    return ((pairs[::2] + pairs[1::2]) / 2)[np.arange(shots) * count // shots]
