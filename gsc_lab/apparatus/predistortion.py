"""Filters that undo a line's tail and reflections, and what is left of the lines after them.

For a step, the AWG plays the staircase u that minimises

    ∫ w(t)² [(h ∗ u)(t) − e(t)]² dt + λ² Σ (u_k − u_{k−1})²,

where h is the line and e a clean edge with its start and rise time. The edge itself is too fast
for the samples to reshape, so it has little weight and is left to the gates, which are made for it.

Delays are taken out in whole samples. Interpolating the rest would blur every pulse, and ring into
the gates on both sides. The model keeps it instead, and gates idle until the latest line is still.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from gsc_lab.apparatus.denoising import denoised
from gsc_lab.apparatus.wiring import Line, Wiring
from gsc_lab.errors import BadInput
from gsc_lab.model.edges import (
    LineResponses,
    Response,
    StepResponse,
    arrived,
    edge_of,
    settled_after_ns,
)
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.values import Floats

_EDGE_RISE_TIMES = 2.2
_EDGE_WEIGHT = 0.03
"""w over the edge. More would make the filter ring, in trying to reshape what it cannot."""
_SMOOTHING = 0.03
"""λ. Less cancels a reflection between samples a little better, and amplifies a trace's noise."""
_FREE_SAMPLES = 200
_KNOT_RATIO = 1.08
"""Reflections come within the free samples. After them u is linear between ever sparser knots."""
_POINTS_PER_SAMPLE = 8
_LARGEST_GAIN = 3.0
"""A filter that needs more is fighting noise or a broken line, with voltages to match."""
_LARGEST_EDGE_MISFIT = 0.2
"""From four poles, up to half height. A single pole is off by less than half of this."""
_LARGEST_LEFTOVER = 0.01
"""Of a step, in any one sample after the edge."""
_TABLE_STEP_NS = 0.01
_FORGOTTEN = 1e-5
_LONGEST_MEMORY_NS = 64.0


@lru_cache(maxsize=32)
def line_filter(line: Line, sample_rate_GHz: float) -> Floats:
    """The taps that go ahead of a line. Only its own step response is predistorted."""
    if line.step_response is None:
        return np.ones(1)
    response = denoised(line.step_response)
    if not _has_one_edge(response):
        raise BadInput(
            f"The step_response of channel {line.channel} cannot be inverted: it pauses on its way "
            "to half height. Look for a second edge, or a reflection as strong as the step."
        )
    taps, leftover = _inverse(response, 1 / sample_rate_GHz)
    gain = np.abs(taps).sum()
    if leftover > _LARGEST_LEFTOVER or gain > _LARGEST_GAIN:
        raise BadInput(
            f"The step_response of channel {line.channel} cannot be inverted: the best filter "
            f"takes up to {gain:.1f} times the voltage, and leaves {leftover:.1%} of a step after "
            "the edge. Look for noise, a second edge, or a strong or very late reflection."
        )
    return taps


def predistorted(wiring: Wiring, sample_rate_GHz: float, volts: Floats) -> Floats:
    """Shape (line, sample). The correction ends with the shot, back at the readout point."""
    return np.array(
        [
            _convolved(trace, line_filter(line, sample_rate_GHz)) if line.step_response else trace
            for trace, line in zip(volts, wiring.lines, strict=True)
        ]
    )


@lru_cache(maxsize=8)
def model_behind(wiring: Wiring, settings: ModelSettings) -> Model:
    """The device as a pulse meets it, through the predistortion and these lines."""
    rate_GHz = settings.sample_rate_GHz
    _, lags_ns = wiring.delays(rate_GHz)
    if not lags_ns.any() and not any(
        line.step_response or line.rise_time_ns for line in wiring.lines
    ):
        return Model.of(settings)
    responses = [line.response(settings) for line in wiring.lines]
    times_ns = np.arange(0, _LONGEST_MEMORY_NS, _TABLE_STEP_NS)
    shares = np.array(
        [
            _staircase_through(response, line_filter(line, rate_GHz), 1 / rate_GHz, times_ns - lag)
            for line, response, lag in zip(wiring.lines, responses, lags_ns, strict=True)
        ]
    )
    end = np.flatnonzero(np.abs(shares - 1).max(axis=0) > _FORGOTTEN)[-1] + 2
    shares[:, min(end, times_ns.size) - 1] = 1  # Later times take the last value.
    to_dots = wiring.detuning_mV_per_V
    paths = np.einsum("il,lj->ijl", to_dots, np.linalg.pinv(to_dots))
    lines = LineResponses(
        time_ns=times_ns[:end],
        value=paths @ shares[:, :end],
        sources=tuple(zip(responses, lags_ns, strict=True)),
        lag_ns=np.einsum("iil,l->i", paths, lags_ns),
    )
    return Model.of(settings, lines)


def _staircase_through(
    response: Response, taps: Floats, sample_ns: float, times_ns: Floats
) -> Floats:
    begun = taps[: math.ceil(max(times_ns.max(), 0) / sample_ns) + 1]
    return begun @ arrived(response, times_ns - sample_ns * np.arange(begun.size)[:, None])


def _has_one_edge(response: StepResponse) -> bool:
    start_ns, rise_time_ns = edge_of(response)
    times_ns = np.linspace(0, 0.75 * rise_time_ns, 30)
    misfit = arrived(response, start_ns + times_ns) - arrived(rise_time_ns, times_ns)
    return bool(np.abs(misfit).max() < _LARGEST_EDGE_MISFIT)


def _inverse(response: StepResponse, sample_ns: float) -> tuple[Floats, float]:
    """The steps of u, and the largest error that it leaves in a sample after the edge."""
    start_ns, rise_time_ns = edge_of(response)
    edge_ns = start_ns + _EDGE_RISE_TIMES * rise_time_ns
    last = max(2 * _FREE_SAMPLES, 1.2 * settled_after_ns(response) / sample_ns)
    sparse = _FREE_SAMPLES * _KNOT_RATIO ** np.arange(math.log(last / _FREE_SAMPLES, _KNOT_RATIO))
    knots = np.union1d(np.arange(_FREE_SAMPLES), np.round([*sparse, last])).astype(int)
    widths, edge_samples = np.diff(knots), math.ceil(edge_ns / sample_ns)
    # A sample's effect shows only once its edge has arrived, so the rows run on past the knots.
    rows = np.append(np.arange(edge_samples), knots + edge_samples)
    within = (np.arange(_POINTS_PER_SAMPLE) + 0.5) / _POINTS_PER_SAMPLE
    times_ns = sample_ns * (np.arange(rows[-1] + 1)[:, None] + within)
    shares = arrived(response, times_ns)
    # The response to equal steps in all samples of an interval is a difference of running sums.
    since = rows[:, None] - knots
    sums = np.where(since[..., None] >= 0, np.cumsum(shares, axis=0)[np.maximum(since, 0)], 0)
    columns = (-np.diff(sums, axis=1) / widths[:, None]).swapaxes(1, 2).reshape(-1, widths.size)
    wanted = arrived(rise_time_ns, times_ns - start_ns)
    weights = np.where(times_ns[rows] > edge_ns, 1, _EDGE_WEIGHT).ravel() / _POINTS_PER_SAMPLE**0.5
    columns *= weights[:, None]
    normal = columns.T @ columns + _SMOOTHING**2 * np.eye(widths.size)
    changes = np.linalg.solve(normal, columns.T @ (weights * (wanted - shares)[rows].ravel()))
    taps = np.repeat(changes / widths, widths)
    taps[0] += 1
    left = _convolved(shares.mean(axis=1), taps) - wanted.mean(axis=1)
    return taps, float(np.abs(left[edge_samples:]).max())


def _convolved(samples: Floats, taps: Floats) -> Floats:
    size = fft.next_fast_len(2 * samples.size, real=True)
    spectrum = fft.rfft(samples, size) * fft.rfft(taps[: samples.size], size)
    return fft.irfft(spectrum, size)[: samples.size]
