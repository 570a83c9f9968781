"""A picture of one scanline, for the check and for the report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gsc_lab.scanline.programs import Batch, scanline_program
from gsc_lab.scanline.stages import way_out
from gsc_lab.settings import Setup
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, Request, Shot
from gsc_lab.values import Floats, Integers
from instruments.awg import AwgLimits
from measurements.display.plotting import BLUE, GREEN, INK, ORANGE, PALE, legend_on_top, new_figure

_KINDS = (("Reference", INK), ("Free precession", GREEN), ("Setting", "#b5d6ea"))
_READOUT_SHADE = "#fbf0d5"


def scanline_figure(setup: Setup, limits: AwgLimits, request: Request, batch: Batch) -> Figure:
    """The order of the shots, two of them on each channel, and the gates of the first."""
    program = scanline_program(setup, limits, request, batch)
    labels = batch.labels[0]
    segments = [program.segments[index] for index in program.order[: 2 * labels.size]]
    sample_us = 1e6 / program.sample_rate_hz
    lengths = np.array([segment.trigger.size for segment in segments])
    starts_us = sample_us * np.append(0, lengths.cumsum())

    shot, longest = _longest_shot(request, labels)
    shown = slice(2 * shot, 2 * shot + 4)
    volts = np.hstack([segment.volts for segment in segments[shown]])
    readouts_us = starts_us[shown][1::2] - starts_us[2 * shot]
    margin, head = setup.samples(setup.scanline.ramp_ns) // 2, segments[2 * shot].volts
    end = head.shape[1] - len(way_out(setup, longest.read))
    close_up = head[:, max(end - longest.samples - margin, 0) : end + margin]

    rows = len(program.outputs)
    figure, strip = new_figure(2.1 + 1.05 * rows, top_in=0.6, bottom=1 - 0.9 / (2.1 + 1.05 * rows))
    _draw_order(strip[0, 0], labels, starts_us[::2] / 1e3)
    height_in = figure.get_figheight()
    spacing = {"top": 1 - 1.7 / height_in, "bottom": 0.5 / height_in, "wspace": 0.04}
    spacing |= {"left": 0.08, "right": 0.985, "hspace": 0.15}
    grid = figure.subplots(rows, 2, sharex="col", sharey="row", gridspec_kw=spacing)
    for (wide, near), output, trace, detail in zip(
        grid, program.outputs, volts, close_up, strict=True
    ):
        for start_us in readouts_us:
            wide.axvspan(start_us, start_us + setup.scanline.readout_us, color=_READOUT_SHADE, lw=0)
        for axes, samples, step in ((wide, trace, sample_us), (near, detail, 1e3 * sample_us)):
            _draw_samples(axes, samples, step)
            for limit_V in (-output.limit_V, output.limit_V):
                axes.axhline(limit_V, color=ORANGE, lw=0.9, ls="--")
        reach_V = 1.15 * min(output.limit_V, output.amplitude_Vpp)
        wide.set(ylabel=f"Channel {output.channel} (V)", ylim=(-reach_V, reach_V))
        wide.locator_params("y", nbins=4)
    grid[0, 0].set_title("Two shots" + (", each with its DNP" if setup.scanline.dnp else ""))
    gates = _shortened(longest.name.split())
    grid[0, 1].set_title(f"The gates of the first: {gates}" if gates else "The pulse of the first")
    grid[-1, 0].set_xlabel("Time (µs)")
    grid[-1, 1].set_xlabel("Time (ns)")
    keys = [Patch(color=_READOUT_SHADE, label="Readout")]
    legend_on_top(figure, strip[0, 0], [*keys, Line2D([], [], c=ORANGE, ls="--", label="Limit")])
    return figure


def _longest_shot(request: Request, labels: Integers) -> tuple[int, Shot]:
    places = np.flatnonzero(labels >= FIRST_SETTING_LABEL).tolist()
    shots = ((place, request.shots[labels[place] - FIRST_SETTING_LABEL]) for place in places)
    return max(shots, key=lambda item: item[1].samples)


def _draw_order(axes: Axes, labels: Integers, edges_ms: Floats) -> None:
    kinds = np.digitize(labels, [FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL])
    for kind, (name, colour) in enumerate(_KINDS):
        ends = edges_ms[np.flatnonzero(np.diff(kinds == kind, prepend=False, append=False))]
        spans = np.column_stack([ends[::2], ends[1::2] - ends[::2]])
        axes.broken_barh(spans.tolist(), (0, 1), color=colour, lw=0, label=name)
    axes.set(xlim=(0, edges_ms[-1]), ylim=(0, 1), yticks=[], xlabel="Time (ms)", facecolor=PALE)
    axes.set_title(f"One scanline of {labels.size} shots")
    axes.grid(False)


def _draw_samples(axes: Axes, volts: Floats, step: float) -> None:
    changes = np.flatnonzero(np.diff(volts, prepend=np.nan))
    corners = np.append(changes, volts.size - 1)
    axes.plot(step * corners, volts[corners], drawstyle="steps-post", color=BLUE, lw=0.9)
    axes.set_xlim(0, step * volts.size)


def _shortened(gates: list[str], most: int = 7) -> str:
    return " ".join(gates[:most]) + (" …" if len(gates) > most else "")
