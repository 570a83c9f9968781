"""What each qubit reads after a shot: load, evolve through the shot's detunings, and project."""

import math

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Complexes, Floats, Integers
from simulators.chip.description import ChipDescription
from simulators.chip.dynamics import SECTORS, Jobs
from simulators.chip.timeline import Timeline

_UP_SPINS = np.array([1, 1, 2, 0])
"""Of S, T0, T+ and T−."""
_SHARING_TIME_S = 6e-3
"""A third of the time over which the locked gradients change."""
_FEWEST_SLICES = 6
"""Draws of slow noise in even the shortest playback. Each has to be evolved."""
_MOST_SHARING = 4
"""Shots that draw from one trace of fast noise. More would show in the counts' scatter."""
_LONG_STEPS, _MOST_SHARING_IF_LONG = 12_000, 6
"""Shots of 2 µs and more take nearly all of the computing time of a run that has any. Sharing
makes them three times cheaper, and adds up to a half to the variance of their counts."""


def measure_spins(
    chip: ChipDescription,
    timeline: Timeline,
    gradients_per_ns: Floats,
    rng: np.random.Generator,
    threads: int,
    drift_mV: Floats | float = 0.0,
) -> NDArray[np.bool_]:
    """Whether each qubit is a triplet, shape (shots, 2), given the gradients during each shot."""
    shots = timeline.trace.size
    if not shots:
        return np.zeros((0, 2), dtype=bool)
    not_loaded = np.tile(np.eye(4)[0], (2, 1, 1))
    loading = np.concatenate([chip.loading, not_loaded], axis=1)
    spins = _drawn(loading[[0, 1], timeline.loads], rng)
    kind = _numbered(timeline.trace, *spins.T)[1]
    is_long = chip.share_noise & (timeline.traces.middles[timeline.trace, 1] > _LONG_STEPS)
    if chip.share_noise:
        typical, signs, noise, job = _shared(timeline.start_s, kind, is_long, rng)
    else:
        typical = noise = job = np.arange(shots)
        signs = np.ones(1)
    drawn_mV = 1e-3 * chip.dots.quasistatic_charge_noise_uV * rng.normal(size=(typical.size, 1, 3))
    charge_mV = (drawn_mV * signs[:, None]).reshape(-1, 3) + drift_mV
    gradients = np.repeat(gradients_per_ns[typical], signs.size, axis=0)
    first, job = _numbered(job)
    # A wrong load is too rare for its noise to show, and has no like to share the work with.
    is_rare = is_long & (spins != loading.argmax(axis=-1)[[0, 1], timeline.loads]).any(axis=1)
    rare = {
        row: (timeline.trace[shot], *spins[shot])
        for row, shot in zip(job[is_rare], np.flatnonzero(is_rare), strict=True)
    }
    known = [row for row, key in rare.items() if key in timeline.after_wrong_loads]
    new, chances = np.delete(first, known), np.zeros((first.size, 4))
    if new.size:
        chances[job[new]] = outcome_chances(
            timeline,
            timeline.trace[new],
            spins[new],
            noise[new],
            gradients,
            charge_mV,
            rng,
            threads,
            chip.share_noise,
        )
    for row, key in rare.items():
        chances[row] = timeline.after_wrong_loads.setdefault(key, chances[row].copy())
    outcomes = _drawn(chances[job], rng)
    return np.column_stack([outcomes >= 2, outcomes % 2 == 1])


def outcome_chances(
    timeline: Timeline,
    trace: Integers,
    spins: Integers,
    noise: Integers,
    gradients_per_ns: Floats,
    charge_mV: Floats,
    rng: np.random.Generator | None,
    threads: int = 1,
    paired: bool = False,
) -> Floats:
    """Of SS, ST, TS and TT, for each trace with its loaded ``spins`` and row of slow noise.

    If those rows are ``paired``, a shared beginning or ending has opposite fast noise in the two.
    Its noise reaches all settings at once, and would otherwise pass for an error of the gates.
    """
    traces, dynamics, width = timeline.traces, timeline.dynamics, 2 if paired else 1
    sector = _UP_SPINS[spins].sum(axis=1)

    def jobs(part: Integers, rows: Integers, own: Integers, in_pairs: bool) -> Jobs:
        return Jobs(
            part[trace[rows]], sector[rows], gradients_per_ns[own], charge_mV[own], in_pairs
        )

    def distinct(part: Integers, *keys: Integers) -> tuple[Jobs, Integers, Integers]:
        """The jobs that serve all rows, a row that each serves, and the job of each row."""
        first, number = _numbered(*part[trace].T, noise // width, *keys)
        rows = np.repeat(first, width)
        own = noise[rows] // width * width + np.arange(rows.size) % width
        return jobs(part, rows, own, paired), rows, width * number + noise % width

    def evolved(states: Complexes, these: Jobs) -> Complexes:
        return dynamics.evolved(states, traces.steps, these, rng, threads)

    beginnings, rows, back = distinct(traces.beginnings, *spins.T)
    bases = dynamics.pair_states(
        traces.steps[beginnings.spans[:, 0], :3], beginnings.gradients_per_ns
    )
    first, second = (bases[np.arange(rows.size), q, spins[rows, q]] for q in range(2))
    loaded = np.pad((first[:, :, None] * second[:, None]).reshape(-1, 16), ((0, 0), (0, 1)))
    states = np.take_along_axis(loaded, SECTORS[sector[rows]], axis=1)[:, None] + 0j
    middles = jobs(traces.middles, np.arange(trace.size), noise, False)
    states = evolved(evolved(states, beginnings)[back], middles)
    endings, rows, back = distinct(traces.endings, sector)
    states = states @ evolved(np.tile(np.eye(6) + 0j, (rows.size, 1, 1)), endings)[back]

    whole = np.zeros((trace.size, 17), complex)
    np.put_along_axis(whole, SECTORS[sector], states[:, 0], axis=1)
    bases = dynamics.pair_states(
        traces.steps[traces.endings[trace].sum(axis=1) - 1, :3], middles.gradients_per_ns
    )
    named = np.abs(bases[:, 0] @ whole[:, :16].reshape(-1, 4, 4) @ bases[:, 1].swapaxes(1, 2)) ** 2
    blind = np.array([[1, 0, 0, 0], [0, 1, 1, 1]])
    chances = (blind @ named @ blind.T).reshape(-1, 4)
    return chances / chances.sum(axis=1, keepdims=True)


def _shared(
    times_s: Floats, kind: Integers, is_long: NDArray[np.bool_], rng: np.random.Generator
) -> tuple[Integers, Floats, Integers, Integers]:
    """Each slice of time has its gradients, and one draw of slow charge noise and its negative.

    Equal shots take the two in turn. That cancels the noise to first order, so they stay as good as
    independent. Long ones seldom meet their like within a slice, so a dozen alike take the slice
    of one of them. Returns each slice's middle shot, the signs, and each shot's noise and job.
    """
    shots = times_s.size
    slices = min(shots, max(_FEWEST_SLICES, math.ceil(np.ptp(times_s) / _SHARING_TIME_S)))
    in_slice = np.arange(shots) * slices // shots
    if is_long.any():
        batch = _numbered(kind, _ranks(kind) // (2 * _MOST_SHARING_IF_LONG))[1]
        shuffled = rng.permutation(shots)
        one_of_batch = shuffled[_numbered(batch[shuffled])[0]]
        in_slice = np.where(is_long, in_slice[one_of_batch[batch]], in_slice)
    first, family = _numbered(kind, in_slice)
    rank = _ranks(family)
    noise = 2 * in_slice + (rank + rng.integers(2, size=first.size)[family]) % 2
    sharing = np.where(is_long, _MOST_SHARING_IF_LONG, _MOST_SHARING)
    job = _numbered(family, noise, rank // (2 * sharing))[1]
    return (2 * np.arange(slices) + 1) * shots // (2 * slices), np.array([1, -1]), noise, job


def _ranks(family: Integers) -> Integers:
    """For each row, how many of its family come before it."""
    order, rank = np.argsort(family, kind="stable"), np.empty(family.size, dtype=int)
    rank[order] = np.arange(family.size) - np.searchsorted(family[order], family[order])
    return rank


def _numbered(*columns: Integers) -> tuple[Integers, Integers]:
    """The first row of each distinct combination of values, and each row's combination."""
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        _, first, number = np.unique(
            number * (column.max() + 1) + column, return_index=True, return_inverse=True
        )
    return first, number


def _drawn(chances: Floats, rng: np.random.Generator) -> Integers:
    return (chances.cumsum(axis=-1)[..., :-1] < rng.random((*chances.shape[:-1], 1))).sum(axis=-1)
