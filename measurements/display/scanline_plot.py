"""A picture of one scanline, for the check and for the report."""

from itertools import product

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
from instruments.awg import AwgLimits, Output
from measurements.display.plotting import BLUE, GREEN, INK, ORANGE, PALE, legend_on_top, new_figure

_KINDS = (("Reference", INK), ("Free precession", GREEN), ("Setting", "#b5d6ea"))
_READOUT_SHADE = "#fbf0d5"
_MARGINS_IN_A_RAMP = 10
_LONGEST_CLOSE_UP_NS = 300
"""Single samples can still be seen."""


def scanline_figure(setup: Setup, limits: AwgLimits, request: Request, batch: Batch) -> Figure:
    """The order of the shots, two of them with the marker, and the gates of the first."""
    program = scanline_program(setup, limits, request, batch)
    labels = batch.labels[0]
    segments = [program.segments[index] for index in program.order[: 2 * labels.size]]
    sample_us = 1e6 / program.sample_rate_hz
    lengths = np.array([segment.trigger.size for segment in segments])
    starts_us = sample_us * np.append(0, lengths.cumsum())

    shot, longest = _longest_shot(request, labels)
    shown, head = segments[2 * shot : 2 * shot + 4], segments[2 * shot].volts
    readouts_us = starts_us[2 * shot + 1 : 2 * shot + 4 : 2] - starts_us[2 * shot]
    margin = setup.samples(setup.scanline.ramp_ns) // _MARGINS_IN_A_RAMP
    end = head.shape[1] - len(way_out(setup, longest.read))
    samples = min(longest.samples, setup.samples(_LONGEST_CLOSE_UP_NS))
    close_up = head[:, max(end - samples - margin, 0) : end + margin]

    rows = len(program.outputs)
    height_in = 2.7 + 1.15 * rows
    figure, strip = new_figure(height_in, top_in=0.6, bottom=1 - 0.9 / height_in)
    _draw_order(strip[0, 0], labels, starts_us[::2] / 1e3)
    spacing = {"top": 1 - 1.7 / height_in, "bottom": 0.5 / height_in, "wspace": 0.19}
    spacing |= {"left": 0.08, "right": 0.985, "hspace": 0.2}
    columns = figure.add_gridspec(1, 2, **spacing)
    left = columns[0].subgridspec(rows + 1, 1, height_ratios=[2] * rows + [1])
    wides = left.subplots(sharex=True, squeeze=False)[:, 0]
    nears = columns[1].subgridspec(rows, 1).subplots(sharex=True, squeeze=False)[:, 0]
    volts = np.hstack([segment.volts for segment in shown])
    for wide, near, output, trace, detail in zip(
        wides[:-1], nears, program.outputs, volts, close_up, strict=True
    ):
        _draw_channel(wide, trace, sample_us, output)
        _draw_channel(near, detail, 1e3 * sample_us, output)
    _draw_samples(wides[-1], np.concatenate([each.trigger for each in shown]), sample_us, GREEN)
    wides[-1].set(ylabel="Marker", ylim=(-0.2, 1.2), xlabel="Time (µs)")
    wides[-1].set_yticks([0, 1], ["low", "high"])
    for wide, start_us in product(wides, readouts_us):
        wide.axvspan(start_us, start_us + setup.scanline.readout_us, color=_READOUT_SHADE, lw=0)
    wides[0].set_title("Two shots" + (", each with its DNP" if setup.scanline.dnp else ""))
    gates = _shortened(longest.name.split())
    part = "The first shot's pulse" if samples == longest.samples else "End of the first shot"
    nears[0].set_title(f"{part}{f': {gates}' if gates else ''}")
    nears[-1].set_xlabel("Time (ns)")
    keys = [Patch(color=_READOUT_SHADE, label="Readout")]
    limit = Line2D([], [], c=ORANGE, ls="--", label="Limit, where it is near")
    legend_on_top(figure, strip[0, 0], [*keys, limit])
    return figure


def _draw_channel(axes: Axes, volts: Floats, step: float, output: Output) -> None:
    """On the pulses' own scale, since a generous limit would flatten them."""
    _draw_samples(axes, volts, step, BLUE)
    room_V = max(float(np.ptp(volts)), 1e-3 * output.amplitude_Vpp)
    ends_V = [float(volts.min()), float(volts.max())]
    for limit_V in (-output.limit_V, output.limit_V):
        if ends_V[0] - room_V / 2 < limit_V < ends_V[1] + room_V / 2:
            axes.axhline(limit_V, color=ORANGE, lw=0.9, ls="--")
            ends_V.append(limit_V)
    axes.set_ylim(min(ends_V) - 0.08 * room_V, max(ends_V) + 0.08 * room_V)
    axes.set_ylabel(f"Channel {output.channel} (V)")
    axes.locator_params("y", nbins=4)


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


def _draw_samples(axes: Axes, volts: Floats, step: float, colour: str) -> None:
    changes = np.flatnonzero(np.diff(volts.astype(float), prepend=np.nan))
    corners = np.append(changes, volts.size - 1)
    axes.plot(step * corners, volts[corners], drawstyle="steps-post", color=colour, lw=0.9)
    axes.set_xlim(0, step * volts.size)


def _shortened(gates: list[str], most: int = 5) -> str:
    return " ".join(gates[:most]) + (" …" if len(gates) > most else "")
