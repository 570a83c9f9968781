"""The plots in the report section of a characterisation."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from gsc_lab.characterization.probes import Kind
from gsc_lab.model.exchange import exchange_per_ns
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.units import MHZ_PER_RAD_NS
from gsc_lab.values import QUBITS, Integers
from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    DETUNINGS,
    GREY,
    INK,
    ORANGE,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.report.agreement import Outcomes, draw_agreement
from measurements.report.line_plots import step_responses
from measurements.report.rounds import FittedRound, fitted_rounds

_POINTS_BETWEEN_PROBES = 8
_LARGEST_RATIO = 10.0
"""An early round leaves J open by orders of magnitude, which would flatten the rest."""


def figures(run: Run, numbers: Sequence[int] = ()) -> Iterator[tuple[str, Figure]]:
    """Those that the rounds so far have data for. ``numbers`` are theirs in the whole run."""
    rounds, rate_GHz = fitted_rounds(run), run.card.model.sample_rate_GHz
    for name, kind, draw in (
        ("oscillations", Kind.EXCHANGE, _oscillations),
        ("precession", Kind.PRECESSION, _precession),
    ):
        if having := [each for each in rounds if kind in each.probes.kinds]:
            yield name, draw(having[0], np.flatnonzero(having[0].probes.kinds == kind), rate_GHz)
    yield "exchange", _exchange(run)
    yield "lines", step_responses(run)
    yield "fit", _fit(rounds, numbers or [iteration.number for iteration in run.iterations])


def _oscillations(round_: FittedRound, rows: Integers, rate_GHz: float) -> Figure:
    heights_mV, scans = np.unique(round_.probes.waveforms_mV[rows, 0], axis=0, return_inverse=True)
    height_in = 1 + 1.9 * len(heights_mV)
    figure, grid = new_figure(height_in, len(heights_mV), 2, top_in=0.6, hspace=0.38, wspace=0.14)
    for (scan, qubit), axes in np.ndenumerate(grid):
        _draw_scan(axes, round_, rows[scans.ravel() == scan], qubit, rate_GHz)
        name, height_mV = DETUNINGS[QUBITS][qubit], heights_mV[scan, QUBITS][qubit]
        axes.set_title(f"Qubit {qubit + 1} at {name} = {height_mV:z.3f} mV".replace("-", "−"))
    for axes in grid[-1]:
        axes.set_xlabel("Length of the pulse (ns)")
    legend_on_top(figure, grid[0, 0])
    return figure


def _precession(round_: FittedRound, rows: Integers, rate_GHz: float) -> Figure:
    figure, (row,) = new_figure(2.9, 1, 2, top_in=0.6, wspace=0.14)
    for qubit, axes in enumerate(row):
        _draw_scan(axes, round_, rows, qubit, rate_GHz)
        axes.set(title=f"Qubit {qubit + 1}", xlabel="Time at idle (ns)")
    legend_on_top(figure, row[0])
    return figure


def _draw_scan(
    axes: Axes, round_: FittedRound, rows: Integers, qubit: int, rate_GHz: float
) -> None:
    times_ns, counts = round_.probes.samples[rows] / rate_GHz, round_.counts[rows]
    triplets, shots = counts @ IS_TRIPLET[:, qubit], np.maximum(counts.sum(axis=1), 1)
    # The added counts keep a bar from vanishing where all shots agree.
    share = (triplets + 1) / (shots + 2)
    errors = np.sqrt(share * (1 - share) / shots)
    axes.errorbar(
        times_ns, triplets / shots, errors, fmt="o", ms=3.5, lw=1, label="Measured", c=BLUE
    )
    played_ns, first = np.unique(times_ns, return_index=True)
    fitted = (round_.chances[rows] @ IS_TRIPLET[:, qubit])[first]
    places = np.arange(_POINTS_BETWEEN_PROBES * (first.size - 1) + 1) / _POINTS_BETWEEN_PROBES
    fine_ns = np.interp(places, np.arange(first.size), played_ns)
    curve = make_interp_spline(played_ns, fitted, k=min(3, first.size - 1))(fine_ns)
    axes.plot(fine_ns, curve, c=ORANGE, lw=1.2, label="Fit", zorder=1.9)
    axes.set(xlim=(0, None), ylim=(0, None), ylabel="" if qubit else "Read as a triplet")


def _exchange(run: Run) -> Figure:
    curves = run.iterations[-1].judgement.curves
    levels_mV, (fitted, errors) = curves.detunings_mV, MHZ_PER_RAD_NS * curves.exchange_per_ns
    card = MHZ_PER_RAD_NS * exchange_per_ns(run.card.model, np.outer(levels_mV, np.ones(3)))
    figure, grid = new_figure(4.8, 2, 3, top_in=0.6, hspace=0.12, height_ratios=[2, 1])
    for pair, ((law, ratio), name) in enumerate(zip(grid.T, DETUNINGS, strict=True)):
        for axes, unit in ((law, 1), (ratio, card[:, pair])):
            axes.plot(levels_mV, fitted[:, pair] / unit, c=BLUE, lw=1.4, label="Fit")
            axes.plot(levels_mV, card[:, pair] / unit, c=INK, lw=1, ls="--", label="Card")
            if axes is law:
                in_decades(axes)
            low, high = ((fitted + sign * errors)[:, pair] / unit for sign in (-1, 1))
            band = {"color": BLUE, "alpha": 0.22, "lw": 0, "label": "Standard error"}
            axes.fill_between(levels_mV, np.maximum(low, 1e-12), high, **band)
            axes.set_xlim(levels_mV[0], levels_mV[-1])
        ratio.set_ylim(0, min(ratio.get_ylim()[1], _LARGEST_RATIO))
        law.set_title(f"J{name[1:]}")
        law.tick_params(labelbottom=False)
        ratio.set_xlabel(f"{name} (mV)")
    grid[0, 0].set_ylabel("J / h (MHz)")
    grid[1, 0].set_ylabel("Over the card's")
    legend_on_top(figure, grid[0, 0])
    return figure


def _fit(rounds: Sequence[FittedRound], numbers: Sequence[int]) -> Figure:
    figure, ((scatter, histogram, misfits),) = new_figure(3.6, 1, 3, top_in=0.6, wspace=0.3)
    counts, chances = (
        np.concatenate([getattr(each, name) for each in rounds]) for name in ("counts", "chances")
    )
    fitted = np.concatenate([each.probes.kinds for each in rounds]) == Kind.CHOSEN
    groups = {"Fitted probes": fitted, "Probes that test the fit": ~fitted}
    draw_agreement(
        scatter,
        histogram,
        {label: Outcomes.of(counts[rows], chances[rows]) for label, rows in groups.items()},
    )
    misfits.bar([str(n) for n in numbers], [each.misfit for each in rounds], 0.6, color=GREY)
    misfits.axhline(1, c=INK, lw=1, ls="--")
    misfits.set(title="Misfit of each round", xlabel="Iteration", ylabel="χ² per degree of freedom")
    misfits.set(xlim=(-0.7, len(rounds) - 0.3), ylim=(0, max(1.5, misfits.get_ylim()[1])))
    misfits.grid(False, axis="x")
    legend_on_top(figure, scatter)
    return figure
