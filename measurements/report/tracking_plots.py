"""The plots in the report section of a tracking run."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    COLOURS,
    DETUNINGS,
    GREY,
    INK,
    in_decades,
    legend_on_top,
    new_figure,
)


def figures(run: Run, _numbers: Sequence[int] = ()) -> Iterator[tuple[str, Figure]]:
    yield "drift", _drift(run)
    yield "infidelity", _infidelity(run)


def _drift(run: Run) -> Figure:
    figure, ((axes,),) = new_figure(3.2)
    tracked, checks = run.outcome.result, [each.judgement for each in run.iterations]
    hours = tracked.times_s / 3600
    drifts_uV = 1e3 * np.transpose([check.drift_mV for check in checks])
    errors_uV = 1e3 * np.transpose([check.drift_errors_mV for check in checks])
    for name, colour, drift, error in zip(DETUNINGS, COLOURS, drifts_uV, errors_uV, strict=False):
        axes.fill_between(hours, drift - error, drift + error, color=colour, alpha=0.25, lw=0)
        axes.plot(hours, drift, ".-", c=colour, lw=1.2, ms=3, label=name)
    if tracked.jumps:
        across = {"transform": axes.get_xaxis_transform(), "label": "Jump"}
        axes.vlines(hours[tracked.jumps], 0, 1, color=GREY, lw=0.8, ls=":", **across)
    axes.set(xlabel="Lab time (h)", ylabel="Drift (µV)", xlim=(0, None))
    legend_on_top(figure, axes)
    return figure


def _infidelity(run: Run) -> Figure:
    figure, ((axes,),) = new_figure(3.0)
    hours = run.outcome.result.times_s / 3600
    found = np.array([it.judgement.estimates["CNOT"].coherent_infidelity for it in run.iterations])
    corrected = np.array([each.judgement.corrected for each in run.iterations])
    for chosen, fill, label in (
        (corrected, BLUE, "Then corrected"),
        (~corrected, "w", "Left alone"),
    ):
        axes.plot(hours[chosen], found[chosen], "o", c=BLUE, mfc=fill, ms=3.5, label=label)
    if truths := [t["CNOT"] for stamp in run.stamps if (t := stamp.true_coherent_infidelities)]:
        axes.plot(hours, truths, c=INK, lw=0.6, label="Simulator's truth")
    axes.set(xlabel="Lab time (h)", ylabel="The CNOT's coherent infidelity", xlim=(0, None))
    in_decades(axes)
    legend_on_top(figure, axes)
    return figure
