"""A run in a notebook: one of its plots, its iterations as a table, and a short summary."""

import io
from itertools import chain
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from gsc_lab.errors import BadInput
from measurements.archive.run import Run
from measurements.display.plotting import house_style
from measurements.display.summary import iteration_figures
from measurements.display.totals import totals
from measurements.report import rack_plots
from measurements.report.pages import own_figures, rendered
from measurements.report.stages import shown_stages

if TYPE_CHECKING:
    from pandas import DataFrame

_MAIN_PLOTS = ("decays", "convergence", "exchange", "drift", "probabilities", "pulses")
"""The first of these that a run has shows its result best."""


def plot(run: Run, name: str | None) -> Figure:
    with house_style():
        found: dict[str, Figure] = {}
        for key, figure in chain(*map(own_figures, shown_stages(run)), rack_plots.figures(run)):
            found.setdefault(key, figure)
            if key == name or (name is None and key in _MAIN_PLOTS):
                # Ticks are made as they are first drawn, and take their style then.
                figure.savefig(io.BytesIO(), format="raw")
                return figure
    if not found:
        raise BadInput(f"{run.folder} has no finished iteration, so there is nothing to plot.")
    raise BadInput(f"This run has no plot {name!r}. It has {', '.join(found)}.")


def dataframe(run: Run) -> "DataFrame":
    from pandas import DataFrame, Index

    if whole := run.part_of:
        own = {iteration.counts for iteration in run.iterations}
        return dataframe(whole).loc[[it.number for it in whole.iterations if it.counts in own]]
    stages = {it.counts: stage.routine.name for stage in run.stages for it in stage.iterations}
    rows = [
        {
            "time": stamp.time,
            # A benchmark that a later one has replaced is in no stage.
            "stage": stages.get(iteration.counts, "benchmark"),
            "design": iteration.design,
            **{key: value for key, (value, _) in iteration_figures(run, iteration, stamp).items()},
            "uploads": iteration.spent.uploads,
            "lab_time_s": iteration.spent.lab_time_s,
            "faults": len(iteration.incidents),
        }
        for iteration, stamp in zip(run.iterations, run.stamps, strict=True)
    ]
    return DataFrame(rows, Index([each.number for each in run.iterations], name="iteration"))


def html_summary(run: Run) -> str:
    return rendered("summary.html", run=run, outcome=run.outcome, totals=totals(run, run.outcome))
