"""The study's plots."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsc_lab.values import Floats
from measurements.display.plotting import (
    COLOURS,
    INK,
    count_along,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.study.statistics import against_iteration, by_method, reached
from measurements.study.trial import Result

Series = list[tuple[str, str, list[Result]]]
"""Each method's name, colour and results."""


def figures(results: Sequence[Result]) -> Iterator[tuple[str, Figure]]:
    methods = zip(by_method(results).items(), cycle(COLOURS))
    series = [(name, colour, runs) for (name, runs), colour in methods]
    yield "final", _final_against_initial(series)
    if measured := [each for each in series if any(run.iterations for run in each[2])]:
        yield "iterations", _against_iteration(measured)
        yield "shots", _against_shots(measured)


def _final_against_initial(series: Series) -> Figure:
    figure, (row,) = new_figure(4.2, 1, 2, top_in=0.7, wspace=0.16)
    panels = {"coherent_infidelity": "coherent infidelity", "infidelity": "infidelity, with noise"}
    for axes, (key, title) in zip(row, panels.items(), strict=True):
        for name, colour, runs in series:
            initial = [100 * run.initial_coherent_infidelity for run in runs]
            fills = ["none" if run.status == "failed" else colour for run in runs]
            final = [getattr(run, key) for run in runs]
            axes.scatter(initial, final, 22, facecolors=fills, edgecolors=colour)
            axes.plot([], [], "o", c=colour, label=name)
        axes.set(title=f"Final {title}", xlabel="Initial coherent infidelity (%)")
        axes.set_xlim(left=0)
        in_decades(axes)
    hollow = Line2D([], [], c=INK, marker="o", mfc="none", ls="", label="failed")
    legend_on_top(figure, row[0], [hollow])
    return figure


def _against_iteration(series: Series) -> Figure:
    figure, (row,) = new_figure(4.2, 1, 2, top_in=0.7, wspace=0.16)
    panels = {"coherent_infidelity": "Coherent infidelity", "syndrome": "Syndrome"}
    longest = max(len(run.iterations) for _, _, runs in series for run in runs)
    for axes, (key, title) in zip(row, panels.items(), strict=True):
        for name, colour, runs in series:
            values = against_iteration(runs, key)
            _draw_quartiles(
                axes, np.arange(values.shape[1]) + 1.0, values, name, colour, marker="o"
            )
        axes.set_title(f"{title}: median and quartiles")
        in_decades(axes)
        count_along(axes, "Iteration", longest)
    legend_on_top(figure, row[0])
    return figure


def _against_shots(series: Series) -> Figure:
    figure, ((axes,),) = new_figure(4.6, top_in=0.7)
    for name, colour, runs in series:
        _draw_quartiles(axes, *reached(runs), name, colour, step="post")
    axes.set_title("Coherent infidelity of the pulses that would be exported: median and quartiles")
    axes.set_xlabel("Shots spent, with references and probes")
    in_decades(axes)
    in_decades(axes, "x")
    legend_on_top(figure, axes)
    return figure


def _draw_quartiles(
    axes: Axes,
    x: Floats,
    values: Floats,
    name: str,
    colour: str,
    step: Any = None,
    marker: str = "",
) -> None:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    axes.fill_between(x, low, high, step=step, color=colour, alpha=0.15, lw=0)
    drawstyle = f"steps-{step}" if step else "default"
    axes.plot(x, median, c=colour, marker=marker, drawstyle=drawstyle, label=name)
    axes.plot(x[-1], median[-1], "o", c=colour)
