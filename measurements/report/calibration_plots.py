"""The plots in the report section of a calibration."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsc_lab.gates import PAULI_NAMES
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.protocol.identify import READ_OUTCOMES
from gsc_lab.routine import Iteration
from gsc_lab.values import Integers
from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    count_along,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.report.agreement import Outcomes, draw_agreement
from measurements.report.facts import starting_estimate
from measurements.report.infidelity_marks import draw_infidelities, limit_keys


def figures(run: Run, numbers: Sequence[int] = ()) -> Iterator[tuple[str, Figure]]:
    """``numbers`` are those of its iterations in the whole run."""
    yield "convergence", _convergence(run, np.array(numbers or [i.number for i in run.iterations]))
    yield "errors", _errors(run)
    if fitted := [it for it in run.iterations if it.judgement.chances is not None]:
        yield "outcomes", _outcomes(fitted)


def _convergence(run: Run, numbers: Integers) -> Figure:
    figure, ((left, right),) = new_figure(3.85, 1, 2, top_in=0.8, width_ratios=[2, 1], wspace=0.17)
    gates, any_limit = list(run.outcome.estimates), False
    for index, (gate, colour) in enumerate(zip(gates, COLOURS, strict=False)):
        places = numbers + 0.07 * (index - (len(gates) - 1) / 2)
        estimates = [it.judgement.estimates[gate] for it in run.iterations]
        start = run.iterations[0].pulses[gate]
        limits = [
            np.array_equal(it.pulses[gate], start) and not estimate.significant
            for it, estimate in zip(run.iterations, estimates, strict=True)
        ]
        draw_infidelities(left, places, estimates, limits, colour, gate)
        any_limit |= any(limits)
        truth = [(s.true_coherent_infidelities or {}).get(gate, np.nan) for s in run.stamps]
        left.plot(places, truth, "x", ms=6, c=colour if len(gates) > 1 else INK, zorder=3)
    keys = [Line2D([], [], c=INK, marker="x", ms=6, ls="", label="Truth")] if run.dry_run else []
    if target := run.card.loop.target_infidelity:
        left.plot(numbers[[0, -1]] + [-1, 1], [target] * 2, c=GREY, ls="--", lw=1, label="Target")
    best = numbers[run.iterations[-1].judgement.best_iteration - 1]
    left.axvspan(best - 0.3, best + 0.3, color=GREEN, alpha=0.12, lw=0, label="Best pulses")
    right.plot(numbers, [it.judgement.syndrome for it in run.iterations], "o-", c=INK, lw=1.2)
    for axes, title in ((left, "Coherent infidelity"), (right, "Syndrome, the mean of |R − R₀|")):
        axes.set_title(title)
        in_decades(axes)
        count_along(axes, "Iteration", numbers[-1], numbers[0])
    legend_on_top(figure, left, keys + limit_keys(any_limit))
    return figure


def _errors(run: Run) -> Figure:
    after = run.outcome.estimates
    figure, grid = new_figure(
        1.3 + 1.25 * len(after), len(after), 2, top_in=0.35, left=0.09, wspace=0.2
    )
    for (left, right), gate in zip(grid, after, strict=True):
        _draw_errors(left, starting_estimate(run, gate), GREY)
        _draw_errors(right, after[gate], BLUE)
        left.set_ylabel(gate)
    grid[0, 0].set_title("Before")
    grid[0, 1].set_title("After, on its own scale")
    for axes in grid[-1]:
        axes.set_xticks(range(len(PAULI_NAMES)), PAULI_NAMES)
    return figure


def _outcomes(iterations: Sequence[Iteration]) -> Figure:
    figure, ((scatter, histogram),) = new_figure(3.8, 1, 2, top_in=0.6)
    tables: dict[str, list[tuple[Any, ...]]] = {}
    for iteration in iterations:
        # A setting that reads one qubit is fitted with the other's outcomes pooled.
        pooling = np.array([READ_OUTCOMES[setting.read] for setting in iteration.request.settings])
        both = iteration.counts.settings[0], iteration.judgement.chances
        pooled = (np.einsum("sab,sb->sa", pooling, table) for table in both)
        tables.setdefault(iteration.design, []).append((*pooled, pooling.any(axis=2)))
    groups = {
        f"Design {design}": Outcomes.of(*map(np.concatenate, zip(*parts, strict=True)))
        for design, parts in tables.items()
    }
    draw_agreement(scatter, histogram, groups)
    legend_on_top(figure, scatter)
    return figure


def _draw_errors(axes: Axes, estimate: GateEstimate, colour: str) -> None:
    places, sigmas = range(len(PAULI_NAMES)), np.sqrt(np.abs(np.diag(estimate.covariance)))
    axes.vlines(places, 0, estimate.errors, color=colour, lw=12)
    axes.vlines(places, estimate.errors - sigmas, estimate.errors + sigmas, color=INK, lw=1)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set_xticks([])
    axes.grid(False, axis="x")
    axes.locator_params("y", nbins=5)
