"""The plots that every run has: pulses, readout, gradients and a scanline."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsc_lab.errors import BadInput
from gsc_lab.model.response import seen_detuning_mV
from gsc_lab.readout.lock import all_gradients
from gsc_lab.routine import Iteration
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.scanline.layout import lay_out
from gsc_lab.units import MHZ_PER_RAD_NS, per_ns_per_mT
from gsc_lab.values import QUBITS
from measurements.archive.run import Run
from measurements.display.plotting import (
    BLUE,
    DETUNINGS,
    GREY,
    ORANGE,
    PALE,
    in_decades,
    legend_on_top,
    new_figure,
)
from measurements.display.scanline_plot import scanline_figure
from measurements.report.facts import awg_limits, longest_iteration
from simulators.dry_run import DryRun

_GAP_BETWEEN_GATES = 0.04
_MOST_GRADIENT_POINTS = 150


def figures(run: Run) -> Iterator[tuple[str, Figure]]:
    """Those that the run has data for."""
    if run.gates_stage.header.start:
        yield "pulses", _pulses(run.part_of or run)
    if not run.iterations:
        return
    yield "readout", _readout(longest_iteration(run))
    yield "gradients", _gradients(run)
    request, limits = run.iterations[-1].request.request(), awg_limits(run)
    setup = run.routine.setup_after(run.iterations[:-1])
    try:
        batches = lay_out(setup, limits, request, np.random.default_rng(0))
    except BadInput:
        return  # It was played on a larger AWG than the ones that we know.
    yield "scanline", scanline_figure(setup, limits, request, batches[0])


def _pulses(run: Run) -> Figure:
    """The last stage's gates side by side, each on a time axis of its own."""
    card, start, exported = run.gates_stage.card, run.gates_stage.header.start, run.outcome.pulses
    gates = list(run.outcome.estimates) or list(start)
    model, truth = card.believed, None
    if run.dry_run and run.header.seed is not None:
        # The chip is drawn around the card that the run began with, whatever was fitted since.
        chip = DryRun(run.card, run.card.simulator, run.header.seed)
        truth = chip.driven_by(card).played({**start, **exported})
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
    figure, grid = new_figure(5.0, 2, 2, top_in=0.6, wspace=0.14, hspace=0.1)
    for (is_logarithmic, qubit), axes in np.ndenumerate(grid):
        counts = readout.histograms[qubit]
        axes.fill_between(readout.signal, counts, step="mid", color="#b5d6ea", lw=0, label="Shots")
        if is_logarithmic:
            in_decades(axes)
        axes.plot(readout.signal, readout.fitted_histograms[qubit], c=BLUE, lw=1.2, label="Fit")
        axes.axvline(readout.thresholds[qubit], color=ORANGE, ls="--", lw=1, label="Threshold")
    for qubit, (linear, logarithmic) in enumerate(grid.T):
        plus, minus = readout.fidelities[qubit]
        linear.set(title=f"Qubit {qubit + 1}: F+ = {plus:.3f}, F− = {minus:.3f}", ylim=(0, None))
        linear.tick_params(labelbottom=False)
        logarithmic.set_xlabel("Sensor signal, from singlet (0) to triplet (1)")
    for axes in grid[:, 0]:
        axes.set_ylabel("Shots in a bin")
    legend_on_top(figure, grid[0, 0])
    return figure


def _gradients(run: Run) -> Figure:
    model = run.gates_stage.card.model
    figure, grid = new_figure(3.6, 2, hspace=0.12, right=0.93)
    ends_s = np.cumsum([0, *(it.spent.device_time_s for it in run.iterations)])
    parts = [
        np.linspace(start_s, end_s, 2 * len(it.counts.gradients_per_ns) + 1)[1::2]
        for it, start_s, end_s in zip(run.iterations, ends_s, ends_s[1:], strict=False)
    ]
    times_s = np.concatenate(parts)
    values, errors = MHZ_PER_RAD_NS * np.array(all_gradients([it.counts for it in run.iterations]))
    for qubit, (axes, name) in enumerate(zip(grid[:, 0], ("b12", "b34"), strict=True)):
        lock = MHZ_PER_RAD_NS * locked_gradients_per_ns(model)[qubit]
        spread = MHZ_PER_RAD_NS * model.hyperfine_noise_per_ns[QUBITS][qubit]
        axes.axhspan(lock - spread, lock + spread, color=PALE, lw=0, label="Model ± its noise")
        if times_s.size <= _MOST_GRADIENT_POINTS:
            style = {"fmt": "o", "ms": 3, "lw": 0.7, "c": BLUE, "label": "Measured"}
            axes.errorbar(times_s, values[:, qubit], errors[:, qubit], **style)
        else:
            axes.plot(times_s, values[:, qubit], lw=0.5, c=BLUE, label="Measured")
        across = {"transform": axes.get_xaxis_transform(), "label": "New iteration"}
        axes.vlines(ends_s[1:-1], 0, 1, color=GREY, lw=0.6, ls=":", **across)
        axes.set(ylabel=f"|{name}| (MHz)", xlim=(0, ends_s[-1] or None))
        axes.locator_params("y", nbins=4)
        _add_field_axis(axes, model.g_factor, f"|{name}| (mT)")
        axes.grid(False)
    grid[0, 0].set_xticks([])
    grid[1, 0].set_xlabel("Time on the device (s)")
    legend_on_top(figure, grid[0, 0])
    return figure


def _add_field_axis(axes: Axes, g_factor: float, label: str) -> None:
    per_mT = MHZ_PER_RAD_NS * per_ns_per_mT(g_factor)
    both_ways = (lambda f_MHz: np.divide(f_MHz, per_mT), lambda b_mT: np.multiply(b_mT, per_mT))
    field = axes.secondary_yaxis("right", functions=both_ways)
    field.set_ylabel(label)
    field.locator_params("y", nbins=4)
