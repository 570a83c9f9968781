"""Estimated infidelities on a plot: a point with a bar, or an upper limit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.values import Floats
from measurements.display.plotting import GREY


def draw_infidelities(
    axes: Axes,
    places: Floats,
    estimates: Sequence[GateEstimate],
    limits: Sequence[bool],
    colour: str,
    label: str,
    joined: bool = True,
) -> None:
    """Where ``limits`` holds, only the upper bound is shown."""
    figures = [(each.coherent_infidelity, each.spread, each.upper_95) for each in estimates]
    mean, spread, upper = np.array(figures).T
    bars = np.minimum(spread, 0.8 * mean), np.maximum(upper - mean, 0)
    shown, line = np.where(limits, np.nan, mean), "o-" if joined else "o"
    axes.errorbar(places, shown, bars, fmt=line, c=colour, lw=1.2, capsize=2.5, label=label)
    axes.plot(places, np.where(limits, upper, np.nan), "v", c=colour, mfc="none", ms=7)


def limit_keys(any_limit: bool) -> list[Line2D]:
    key = Line2D([], [], c=GREY, marker="v", mfc="none", ms=7, ls="", label="Upper limit")
    return [key] * any_limit
