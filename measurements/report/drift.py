"""What changed from run to run. Plots name a run by its number in the comparison's table."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from gsc_lab.gates import PAULI_NAMES
from gsc_lab.units import MHZ_PER_RAD_NS
from gsc_lab.values import Pulse
from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    DETUNINGS,
    GREY,
    ORANGE,
    count_along,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.report.facts import is_unchanged, longest_iteration, starting_estimate
from measurements.report.infidelity_marks import draw_infidelities, limit_keys

_MOST_LEGEND_ENTRIES = 8


def figures(runs: Sequence[Run]) -> Iterator[tuple[str, Figure]]:
    measured = {number: run for number, run in enumerate(runs, 1) if run.iterations}
    if not measured:
        return
    yield "infidelity", _infidelity(measured, len(runs))
    yield "errors", _starting_errors(measured)
    if changes := _cnot_changes_uV(runs):
        yield "pulses", _pulse_changes(changes)
    yield "device", _device(measured, len(runs))


def pulse_moves_uV(runs: Sequence[Run]) -> dict[int, float]:
    """By run number: the root mean square of its CNOT's difference from the earliest one."""
    return {n: float(np.sqrt(np.mean(change**2))) for n, change in _cnot_changes_uV(runs).items()}


def _cnot_changes_uV(runs: Sequence[Run]) -> dict[int, Pulse]:
    cnots = [(n, run.outcome.pulses["CNOT"]) for n, run in enumerate(runs, 1) if run.iterations]
    return {
        number: 1e3 * (pulse - cnots[0][1])
        for number, pulse in cnots[1:]
        if pulse.shape == cnots[0][1].shape
    }


def _infidelity(runs: dict[int, Run], total: int) -> Figure:
    figure, ((axes,),) = new_figure(3.2)
    places = np.array(list(runs))
    starts = [starting_estimate(run, "CNOT") for run in runs.values()]
    limits = [not estimate.significant for estimate in starts]
    draw_infidelities(axes, places - 0.06, starts, limits, GREY, "At the start", joined=False)
    ends = [run.outcome.estimates["CNOT"] for run in runs.values()]
    same = [is_unchanged(run, "CNOT") for run in runs.values()]
    draw_infidelities(
        axes, places + 0.06, ends, np.logical_and(limits, same).tolist(), BLUE, "At the end"
    )
    axes.set_ylabel("The CNOT's coherent infidelity")
    in_decades(axes)
    count_along(axes, "Run", total)
    legend_on_top(figure, axes, limit_keys(any(limits)))
    return figure


def _starting_errors(runs: dict[int, Run]) -> Figure:
    figure, ((axes,),) = new_figure(3.2)
    places = np.arange(len(PAULI_NAMES))
    shifts = np.linspace(-0.4, 0.4, len(runs) + 2)[1:-1]
    for (number, style), shift in zip(_styles(list(runs)).items(), shifts, strict=True):
        estimate = starting_estimate(runs[number], "CNOT")
        sigmas = np.sqrt(np.abs(np.diag(estimate.covariance)))
        axes.errorbar(places + shift, estimate.errors, sigmas, fmt="o", lw=1, **style)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set_xticks(places, PAULI_NAMES)
    axes.set_ylabel("Error parameter")
    legend_on_top(figure, axes)
    return figure


def _pulse_changes(changes_uV: dict[int, Pulse]) -> Figure:
    figure, grid = new_figure(4.4, 3, hspace=0.12)
    for row, (axes, name) in enumerate(zip(grid[:, 0], DETUNINGS, strict=True)):
        for number, style in _styles(list(changes_uV)).items():
            axes.stairs(changes_uV[number][:, row], baseline=None, lw=1.2, **style)
        axes.set_ylabel(f"Δ{name} (µV)")
        axes.tick_params(labelbottom=row == 2)
        axes.margins(x=0)
    grid[-1, 0].set_xlabel("Sample")
    legend_on_top(figure, grid[0, 0])
    return figure


def _device(runs: dict[int, Run], total: int) -> Figure:
    figure, grid = new_figure(5.0, 2, 2, top_in=0.6, hspace=0.45, wspace=0.16)
    counts = [[it.counts for it in run.iterations] for run in runs.values()]
    panels = {
        "Mean |gradient| (MHz)": [
            MHZ_PER_RAD_NS * np.concatenate([c.gradients_per_ns for c in run]).mean(axis=0)
            for run in counts
        ],
        "Readout fidelity, (F+ + F−) / 2": [
            longest_iteration(run).counts.readout.fidelities.mean(axis=1) for run in runs.values()
        ],
        "Singlet level (mV)": [1e3 * run[-1].readout.singlet_V for run in counts],
        "|Sensor contrast| (mV)": [
            1e3 * abs(run[-1].readout.contrast_V.diagonal()) for run in counts
        ],
    }
    for axes, (title, values) in zip(grid.flat, panels.items(), strict=True):
        for qubit, colour in enumerate((BLUE, ORANGE)):
            series = np.array(values)[:, qubit]
            axes.plot(list(runs), series, "o-", c=colour, lw=1.2, label=f"Qubit {qubit + 1}")
        axes.set_title(title)
        count_along(axes, "Run", total)
    legend_on_top(figure, grid[0, 0])
    return figure


def _styles(numbers: list[int]) -> dict[int, dict[str, object]]:
    """From light to dark with time. Of many runs, the legend names the first and the last."""
    colours = colormaps["viridis"](np.linspace(0.1, 0.8, len(numbers)))[::-1]
    named = numbers if len(numbers) <= _MOST_LEGEND_ENTRIES else (numbers[0], numbers[-1])
    return {
        number: {"color": colour, "label": f"Run {number}" if number in named else None}
        for number, colour in zip(numbers, colours, strict=True)
    }
