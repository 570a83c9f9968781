"""Each line's fitted step response, as it is and behind its predistortion."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from gsc_lab.apparatus.predistortion import line_filter
from gsc_lab.characterization.routine import Characterization
from gsc_lab.errors import BadInput
from gsc_lab.model.edges import arrived, crossing
from gsc_lab.values import Floats
from measurements.archive.run import Run
from measurements.display.plotting import BLUE, GREY, INK, ORANGE, legend_on_top, new_figure

_EDGE_IN_HALF_TIMES = 3.0
"""A clean edge is within half a per cent of its level after so many times its time to half."""
_LEAST_REACH_PERCENT = 1.0
_BAND: dict[str, Any] = {"alpha": 0.2, "rasterized": True}
"""As vectors, the bands would double the size of the page."""


def step_responses(run: Run) -> Figure:
    curves, lines = run.iterations[-1].judgement.curves, run.card.wiring.lines
    times_ns, height_in = curves.response_times_ns, 1.1 + 1.75 * len(lines)
    spacing: dict[str, Any] = {"hspace": 0.38, "wspace": 0.17, "width_ratios": [1, 2]}
    figure, grid = new_figure(height_in, len(lines), 2, 0.6, **spacing)
    halves_ns = [crossing(times_ns, shares, 0.5) for shares in curves.step_responses[0]]
    for index, ((edge, tail), line) in enumerate(zip(grid, lines, strict=True)):
        before, errors = curves.step_responses[:, index]
        late = times_ns >= min(_EDGE_IN_HALF_TIMES * halves_ns[index], times_ns[-1])
        after, reach = _predistorted(run, index), _LEAST_REACH_PERCENT
        for shares, colour in ((before, ORANGE), (after, BLUE)):
            if shares is None:
                continue
            for axes, level, scale in ((edge, 0, 1), (tail, 1, 100)):
                shown, band = scale * (shares - level), scale * errors
                axes.plot(times_ns, shown, c=colour, lw=1.2)
                axes.fill_between(times_ns, shown - band, shown + band, fc=colour, **_BAND)
            reach = max(reach, 110 * (np.abs(shares - 1) + errors)[late].max())
        if after is None:
            corner = {"transform": tail.transAxes, "ha": "right", "va": "top"}
            tail.text(0.99, 0.97, "No filter can undo this response", **corner)
        edge.set(xlim=(0, 2 * _EDGE_IN_HALF_TIMES * max(halves_ns) or None), ylim=(-0.05, 1.2))
        edge.set(title=f"lines[{index}], on channel {line.channel}", ylabel="Share of the step")
        tail.axhline(0, c=INK, lw=0.6)
        tail.set(xscale="log", xlim=(max(min(halves_ns), times_ns[1]), times_ns[-1]))
        tail.set(title="Its tail and reflections", ylabel="Off the level (%)", ylim=(-reach, reach))
        tail.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        tail.xaxis.set_minor_formatter(NullFormatter())
    for axes in grid[-1]:
        axes.set_xlabel("Time since the step began (ns)")
    keys = [
        Line2D([], [], c=ORANGE, label="Before predistortion"),
        Line2D([], [], c=BLUE, label="After it"),
        Patch(color=GREY, alpha=0.3, lw=0, label="Standard error"),
    ]
    legend_on_top(figure, grid[0, 0], keys)
    return figure


def _predistorted(run: Run, index: int) -> Floats | None:
    """Through the filter that the fitted card gives this line. An early fit may give none."""
    assert isinstance(run.routine, Characterization)
    findings, rate_GHz = run.iterations[-1].judgement, run.card.model.sample_rate_GHz
    try:
        setup = run.routine.fitted_by(findings)
        line = setup.wiring.lines[index]
        taps = line_filter(line, rate_GHz)
    except (BadInput, ValueError):
        return None
    response, lags_ns = line.response(setup.model), np.arange(taps.size) / rate_GHz
    shares = []
    for times_ns in np.array_split(findings.curves.response_times_ns, 32):
        begun = slice(math.ceil(times_ns[-1] * rate_GHz) + 1)
        shares.append(arrived(response, times_ns[:, None] - lags_ns[begun]) @ taps[begun])
    return np.concatenate(shares)
