"""The plot in the report section of a benchmark."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from gsc_lab.benchmarking.decay import Decays
from measurements.archive.run import Run
from measurements.display.plotting import BLUE, ORANGE, legend_on_top, new_figure

_CURVES = {"Random Cliffords": BLUE, "With a CNOT after each": ORANGE}


def figures(run: Run, _numbers: Sequence[int] = ()) -> Iterator[tuple[str, Figure]]:
    """Of the trial of lengths, if the run got no further."""
    yield "decays", _decays(run.iterations[-1].judgement)


def _decays(decays: Decays) -> Figure:
    figure, (row,) = new_figure(3.6, 1, 2, top_in=0.6, width_ratios=[3, 2], wspace=0.2)
    lengths = np.linspace(0, 1.05 * decays.lengths[-1], 100)
    measured = (decays.right, decays.right_errors), (decays.triplets, decays.triplets_errors)
    for axes, (values, errors), fitted in zip(row, measured, decays.fitted(lengths), strict=True):
        for curve, (label, colour) in enumerate(_CURVES.items()):
            style = {"fmt": "o", "lw": 1, "c": colour, "label": label}
            axes.errorbar(decays.lengths, values[curve], errors[curve], **style)
            axes.plot(lengths, fitted[curve], c=colour, lw=1.2)
        axes.set(xlabel="Random Cliffords", xlim=(0, lengths[-1]))
        axes.locator_params("x", integer=True)
    row[0].set_title("Chance of the ideal final state")
    row[1].set_title("Chance of two triplets, which leakage raises")
    legend_on_top(figure, row[0])
    return figure
