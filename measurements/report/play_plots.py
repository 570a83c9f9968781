"""The plot of a run of ``play``."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from gsc_lab.model.frame import PREPARED_STATES
from measurements.archive.run import Run
from measurements.display.plotting import COLOURS, count_along, legend_on_top, new_figure


def figures(run: Run, _numbers: Sequence[int] = ()) -> Iterator[tuple[str, Figure]]:
    played, (figure, ((axes,),)) = run.outcome.result, new_figure(3.2)
    columns = PREPARED_STATES, played.probabilities.T, played.errors.T, COLOURS
    for state, values, errors, colour in zip(*columns, strict=False):
        style = {"fmt": "o", "ms": 3.5, "lw": 0.8, "c": colour, "rasterized": True}
        axes.errorbar(played.lines, values, errors, label=f"|{state}⟩", **style)
    axes.set_ylabel("Probability")
    count_along(axes, "Line of the sequences", played.lines[-1], played.lines[0])
    legend_on_top(figure, axes)
    yield "probabilities", figure
