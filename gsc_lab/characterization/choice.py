"""Which probes a round plays: of many random ones, those that narrow the fit most."""

import numpy as np

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.characterization.fit import root_slopes
from gsc_lab.characterization.knowledge import Knowledge
from gsc_lab.characterization.predict import Drive, Prediction, line_taps
from gsc_lab.characterization.probes import Kind, Probes
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.protocol.information import flipping
from gsc_lab.values import QUBITS, Floats, Integers

_WAITS_NS = (0, 0, 0, 30, 100, 300, 900)
"""Longer sequences of gates than the last are rare."""
_PEAKS_PER_NS = np.array([[1.5, 0.01, 1.5], [12, 4, 12]])
"""The span of a probe's largest exchanges, which is that of good gates."""
_SCAN_EXCHANGES, _SCAN_POINTS = (0.7, 1.5), 16
"""In units of the gradient. Faster oscillations would fall between the samples."""
_CANDIDATES_PER_PROBE, _ECHOES_AMONG = 4, 6
_WIDEST_GUESS = 0.22
"""In an outcome's chance. A probe that is known less well may wrap, and mislead the fit."""


def first_probes(apparatus: Apparatus, count: int, rng: np.random.Generator) -> Probes:
    """So short that no phase wraps far, on a chip that may be nothing like the card."""
    (idle_mV, top_mV), ns = apparatus.model.detuning_range_mV, apparatus.samples
    waveforms = np.full((count, max(ns(32), 12), 3), idle_mV)
    samples = np.empty(len(waveforms), dtype=int)

    def levels_mV(count: int) -> Floats:
        return top_mV - 0.7 * (top_mV - idle_mV) * rng.random(count)

    for row, waveform in enumerate(waveforms):
        first, middle, last = (max(1, ns(length_ns)) for length_ns in rng.uniform(0.6, 3.5, 3))
        waveform[:first, QUBITS], samples[row] = levels_mV(2), first
        if row >= 0.3 * count:
            middle += ns(2)
            waveform[first : first + middle, 1] = levels_mV(1) if row >= 0.45 * count else idle_mV
            samples[row] = first + middle + last
            waveform[first + middle : samples[row], QUBITS] = levels_mV(2)
    waveforms[-32:], samples[-32:] = idle_mV, np.linspace(4, waveforms.shape[1], 32).round()
    kinds = np.where(np.arange(len(samples)) < len(samples) - 32, Kind.CHOSEN, Kind.PRECESSION)
    return Probes(waveforms, samples, 0 * samples, kinds, idle_mV)


def chosen_probes(
    known: Knowledge, longest_ns: float, count: int, each: int, rng: np.random.Generator
) -> Probes:
    """One at a time, the probe that shrinks the determinant of the covariance most."""
    unknowns, vector, fidelities = known.unknowns, known.vector, known.rounds[-1].readout.fidelities
    candidates = _random_probes(unknowns, vector, longest_ns, _CANDIDATES_PER_PROBE * count, rng)
    confusion, taps = flipping(1 - fidelities)[0], line_taps(unknowns, vector)
    variances, axes = np.linalg.eigh(known.covariance)
    roots, parts, guesses = axes * np.sqrt(np.maximum(variances, 0)), [], []
    for rows in np.array_split(np.arange(len(candidates)), _CANDIDATES_PER_PROBE):
        prediction = Prediction(unknowns, vector, Drive.of(unknowns, candidates[rows]), taps)
        slopes = confusion @ prediction.slopes() @ roots
        guesses.append(np.linalg.norm(slopes, axis=-1).max(axis=1))
        parts.append(
            root_slopes(candidates.kinds[rows], each, prediction.chances @ confusion.T)[1][
                ..., None
            ]
            * slopes
        )
    guess = np.concatenate(guesses)
    safe = np.flatnonzero(guess <= max(_WIDEST_GUESS, np.sort(guess)[count - 1]))
    return candidates[safe[_greediest(np.concatenate(parts, dtype=np.float32)[safe], count)]]


def exchange_scans(known: Knowledge, padded: int) -> Probes:
    """Square pulses of growing length on both qubits, at two heights."""
    apparatus = known.unknowns.apparatus
    wanted_per_ns = np.outer(_SCAN_EXCHANGES, np.abs(apparatus.model.gradients_per_ns) * [1, 0, 1])
    levels_mV = detunings_for(known.unknowns, known.vector, wanted_per_ns)
    stride = max(1, padded // 2 // _SCAN_POINTS)
    samples = np.tile(stride * np.arange(1, min(_SCAN_POINTS, padded) + 1), len(levels_mV))
    heights_mV = np.repeat(levels_mV, len(samples) // len(levels_mV), axis=0)[:, None]
    playing = (np.arange(padded) < samples[:, None])[..., None]
    waveforms_mV, kinds = (
        np.where(playing, heights_mV, apparatus.model.idle_mV),
        np.full(len(samples), Kind.EXCHANGE.value),
    )
    return Probes(waveforms_mV, samples, 0 * samples, kinds, apparatus.model.idle_mV)


def _greediest(rows: Floats, count: int) -> Integers:
    """``rows[probe, outcome, unknown]`` are in units of shot noise and of the present errors."""
    covariance = np.eye(rows.shape[-1], dtype=rows.dtype)
    seen, flat = (
        rows @ rows.swapaxes(1, 2) + np.eye(4, dtype=rows.dtype),
        rows.reshape(-1, len(covariance)),
    )
    taken = np.zeros(len(rows), dtype=bool)
    for _ in range(count):
        best = np.where(taken, 0, np.linalg.det(seen)).argmax()
        known = covariance @ rows[best].T
        gain = known @ np.linalg.inv(np.linalg.cholesky(rows[best] @ known + np.eye(4))).T.astype(
            rows.dtype
        )
        covariance -= gain @ gain.T
        overlaps = (flat @ gain).reshape(-1, 4, 4)
        seen -= overlaps @ overlaps.swapaxes(1, 2)
        taken[best] = True
    return np.flatnonzero(taken)


def detunings_for(unknowns: Unknowns, vector: Floats, wanted_per_ns: Floats) -> Floats:
    """What to program for these exchanges [..., pair], with the other pairs idle. Within range."""
    apparatus = unknowns.apparatus
    grid_mV = np.linspace(*apparatus.model.detuning_range_mV, 200)
    readout_mV, idle_mV = np.array(apparatus.operating_points.readout_mV), grid_mV[0]
    shift_mV = (unknowns.mixing(vector) - np.eye(3)) @ (idle_mV - readout_mV)
    exchange = np.maximum.accumulate(unknowns.exchange(vector, grid_mV[:, None] + shift_mV)[1])
    return np.stack(
        [np.interp(wanted_per_ns[..., j], exchange[:, j], grid_mV) for j in range(3)], -1
    )


def _echo_trains(
    apparatus: Apparatus, count: int, longest: int, rng: np.random.Generator
) -> Floats:
    """Equal bursts with half a turn of precession between them. Only fast noise is not undone."""
    half_turn_ns = np.pi / np.abs(apparatus.model.gradients_per_ns)[QUBITS]
    durations_ns = (
        rng.uniform(2, 10, (count, 1, 2)),
        half_turn_ns + rng.uniform(-1.5, 0.5, (count, 1, 2)),
    )
    burst, gap = (
        np.maximum(1, np.round(each * apparatus.model.sample_rate_GHz)) for each in durations_ns
    )
    trains = np.zeros((count, longest, 3))
    trains[..., QUBITS] = np.arange(longest)[:, None] % (burst + gap) < burst
    return trains


def _random_probes(
    unknowns: Unknowns,
    vector: Floats,
    longest_ns: float,
    count: int,
    rng: np.random.Generator,
) -> Probes:
    """From dense trains like gates, to two bursts with free precession between them."""
    apparatus, sample_ns = unknowns.apparatus, unknowns.form.steps.sample_ns
    idle_mV, longest = apparatus.model.idle_mV, apparatus.samples(longest_ns)
    samples, (least, most) = rng.integers(longest // 3, longest + 1, count), np.log(_PEAKS_PER_NS)
    peaks_mV = detunings_for(unknowns, vector, np.exp(rng.uniform(least, most, (count, 3))))
    strong = rng.random(count) < 0.6
    peaks_mV[strong, 1] = detunings_for(unknowns, vector, np.exp(rng.uniform(-1, 1.4, (count, 3))))[
        strong, 1
    ]
    holds_ns, busy = np.exp(rng.uniform(0, 2, (count, 1, 3))), rng.uniform(0.15, 0.9, (count, 1, 3))
    drawn = np.where(
        rng.random((count, longest, 3)) < busy, rng.random((count, longest, 3)) ** 0.25, 0
    )
    changes = rng.random(drawn.shape) < sample_ns / holds_ns
    since = np.maximum.accumulate(changes * np.arange(longest)[:, None], axis=1)
    heights = (
        np.take_along_axis(drawn, since, axis=1)
        * (np.arange(longest) < samples[:, None])[..., None]
    )
    trains = _echo_trains(apparatus, count // _ECHOES_AMONG, longest, rng)
    heights[: len(trains)] = trains * (np.arange(longest) < samples[: len(trains), None])[..., None]
    waveforms = idle_mV + heights * (peaks_mV[:, None] - idle_mV)
    waits = np.round(rng.choice(_WAITS_NS, count) / sample_ns).astype(int)
    return Probes(waveforms, samples, waits, np.full(count, Kind.CHOSEN.value), idle_mV)
