"""The plots of one run."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsc_lab.errors import BadInput
from gsc_lab.gates import PAULI_NAMES
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.model.response import seen_detuning_mV
from gsc_lab.records import Iteration
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.scanline.layout import lay_out
from gsc_lab.values import QUBITS
from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    COLOURS,
    DETUNINGS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    count_along,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.display.scanline_plot import scanline_figure
from measurements.report.facts import awg_limits, longest_iteration, starting_estimate
from measurements.report.infidelity_marks import draw_infidelities, limit_keys
from simulators.dry_run import DryRun

_GAP_BETWEEN_GATES = 0.04
_MOST_GRADIENT_POINTS = 150


def figures(run: Run) -> Iterator[tuple[str, Figure]]:
    """Those that the run has data for."""
    if run.header.start:
        yield "pulses", _pulses(run)
    if not run.iterations:
        return
    yield "convergence", _convergence(run)
    yield "errors", _errors(run)
    yield "readout", _readout(longest_iteration(run))
    yield "gradients", _gradients(run)
    request, limits = run.iterations[-1].request, awg_limits(run)
    try:
        batches = lay_out(request, run.card.scanline, limits.max_elements, np.random.default_rng(0))
    except BadInput:
        return  # It was played on a larger AWG than the ones that we know.
    yield "scanline", scanline_figure(run.card, limits, request, batches[0])


def _convergence(run: Run) -> Figure:
    figure, ((left, right),) = new_figure(3.7, 1, 2, top_in=0.65, width_ratios=[2, 1], wspace=0.17)
    numbers = np.arange(1, len(run.iterations) + 1)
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
        left.plot([0, numbers[-1] + 1], [target] * 2, c=GREY, ls="--", lw=1, label="Target")
    best = run.iterations[-1].judgement.best_iteration
    left.axvspan(best - 0.3, best + 0.3, color=GREEN, alpha=0.12, lw=0, label="Best pulses")
    right.plot(numbers, [it.judgement.syndrome for it in run.iterations], "o-", c=INK, lw=1.2)
    for axes, title in ((left, "Coherent infidelity"), (right, "Syndrome, the mean of |R − R₀|")):
        axes.set_title(title)
        in_decades(axes)
        count_along(axes, "Iteration", len(numbers))
    legend_on_top(figure, left, keys + limit_keys(any_limit))
    return figure


def _errors(run: Run) -> Figure:
    after = run.outcome.estimates
    figure, grid = new_figure(1.3 + 1.25 * len(after), len(after), 2, top_in=0.35, wspace=0.18)
    for (left, right), gate in zip(grid, after, strict=True):
        _draw_errors(left, starting_estimate(run, gate), GREY)
        _draw_errors(right, after[gate], BLUE)
        left.set_ylabel(gate)
    grid[0, 0].set_title("Before")
    grid[0, 1].set_title("After, on its own scale")
    for axes in grid[-1]:
        axes.set_xticks(range(len(PAULI_NAMES)), PAULI_NAMES)
    return figure


def _draw_errors(axes: Axes, estimate: GateEstimate, colour: str) -> None:
    places, sigmas = range(len(PAULI_NAMES)), np.sqrt(np.abs(np.diag(estimate.covariance)))
    axes.vlines(places, 0, estimate.errors, color=colour, lw=12)
    axes.vlines(places, estimate.errors - sigmas, estimate.errors + sigmas, color=INK, lw=1)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set_xticks([])
    axes.grid(False, axis="x")
    axes.locator_params("y", nbins=5)


def _pulses(run: Run) -> Figure:
    """The gates side by side, each on a time axis of its own."""
    card, start, exported = run.card, run.header.start, run.outcome.pulses
    gates = list(run.outcome.estimates) or list(start)
    model, truth = card.believed, None
    if run.dry_run and run.header.seed is not None:
        truth = DryRun(card, card.simulator, run.header.seed).played({**start, **exported})
    sample_ns = 1 / model.sample_rate_GHz
    lengths_ns = sample_ns * np.array([len(start[gate]) for gate in gates])
    starts_ns = np.append(0, np.cumsum(lengths_ns + _GAP_BETWEEN_GATES * lengths_ns.sum())[:-1])
    figure, grid = new_figure(4.9, 3, top_in=0.6, hspace=0.12)
    for gate, start_ns in zip(gates, starts_ns, strict=True):
        pulse = exported.get(gate, start[gate])
        edges_ns = start_ns + sample_ns * np.arange(len(pulse) + 1)
        times_ns, seen_mV = truth.seen(gate) if truth else seen_detuning_mV(model, pulse)
        for row, axes in enumerate(grid[:, 0]):
            for samples, colour, width in ((start[gate], GREY, 0.8), (pulse, BLUE, 1.2)):
                axes.step(edges_ns, samples[[0, *range(len(pulse))], row], c=colour, lw=width)
            axes.plot(start_ns + times_ns, seen_mV[:, row], color=ORANGE, lw=1.2)
        top = grid[0, 0]
        top.text(start_ns, 1.05, gate, size=10, transform=top.get_xaxis_transform())
    step_ns = 10 * np.ceil(lengths_ns.sum() / 200)
    ticks = [
        (start_ns + time_ns, f"{time_ns:g}")
        for start_ns, length_ns in zip(starts_ns, lengths_ns, strict=True)
        for time_ns in np.arange(0, length_ns + 1e-6, step_ns)
    ]
    for axes, name in zip(grid[:, 0], DETUNINGS, strict=True):
        for end_mV in model.detuning_range_mV:
            axes.axhline(end_mV, color=GREY, lw=0.6, ls=":")
        axes.set(ylabel=f"{name} (mV)", xlim=(0, starts_ns[-1] + lengths_ns[-1]), xticks=[])
        axes.locator_params("y", nbins=5)
    grid[-1, 0].set_xticks(*zip(*ticks, strict=True))
    grid[-1, 0].set_xlabel("Time (ns)")
    keys = {"At the start": GREY, "As programmed": BLUE, "As the qubits see it": ORANGE}
    legend_on_top(figure, grid[0, 0], [Line2D([], [], c=c, label=key) for key, c in keys.items()])
    return figure


def _readout(iteration: Iteration) -> Figure:
    readout = iteration.counts.readout
    figure, (row,) = new_figure(3.1, 1, 2, top_in=0.6, wspace=0.14)
    for qubit, axes in enumerate(row):
        counts, (plus, minus) = readout.histograms[qubit], readout.fidelities[qubit]
        axes.fill_between(readout.signal, counts, step="mid", color="#b5d6ea", lw=0, label="Shots")
        in_decades(axes)
        axes.plot(readout.signal, readout.fitted_histograms[qubit], c=BLUE, lw=1.2, label="Fit")
        axes.axvline(readout.thresholds[qubit], color=ORANGE, ls="--", lw=1, label="Threshold")
        axes.set_title(f"Qubit {qubit + 1}: F+ = {plus:.3f}, F− = {minus:.3f}")
        axes.set_xlabel("Sensor signal, from singlet (0) to triplet (1)")
    row[0].set_ylabel("Shots in a bin")
    legend_on_top(figure, row[0])
    return figure


def _gradients(run: Run) -> Figure:
    model = run.card.model
    figure, grid = new_figure(3.6, 2, hspace=0.12)
    ends_s = np.cumsum([0, *(it.spent.device_time_s for it in run.iterations)])
    parts = [
        np.linspace(start_s, end_s, 2 * len(it.counts.gradients_per_ns) + 1)[1::2]
        for it, start_s, end_s in zip(run.iterations, ends_s, ends_s[1:], strict=False)
    ]
    times_s = np.concatenate(parts)
    values = np.concatenate([it.counts.gradients_per_ns for it in run.iterations])
    errors = np.concatenate([it.counts.gradient_errors_per_ns for it in run.iterations])
    for qubit, (axes, name) in enumerate(zip(grid[:, 0], ("b12", "b34"), strict=True)):
        lock = locked_gradients_per_ns(model)[qubit]
        spread = model.hyperfine_noise_per_ns[QUBITS][qubit]
        axes.axhspan(lock - spread, lock + spread, color=PALE, lw=0, label="Model ± its noise")
        if times_s.size <= _MOST_GRADIENT_POINTS:
            style = {"fmt": "o", "ms": 3, "lw": 0.7, "c": BLUE, "label": "Measured"}
            axes.errorbar(times_s, values[:, qubit], errors[:, qubit], **style)
        else:
            axes.plot(times_s, values[:, qubit], lw=0.5, c=BLUE, label="Measured")
        across = {"transform": axes.get_xaxis_transform(), "label": "New iteration"}
        axes.vlines(ends_s[1:-1], 0, 1, color=GREY, lw=0.6, ls=":", **across)
        axes.set(ylabel=f"|{name}| (rad/ns)", xlim=(0, ends_s[-1]))
        axes.locator_params("y", nbins=4)
        axes.grid(False)
    grid[0, 0].set_xticks([])
    grid[1, 0].set_xlabel("Time on the device (s)")
    legend_on_top(figure, grid[0, 0])
    return figure
