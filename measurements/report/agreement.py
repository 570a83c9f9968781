"""Measured outcomes against those that a fit predicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gsc_lab.values import Floats
from measurements.display.plotting import COLOURS, GREY, INK

_BIN_EDGES = np.linspace(-6, 6, 37)
_LEAST_VARIANCE = 0.5
"""Keeps one stray count in a nearly empty outcome from passing for a misfit."""
_CROWD = 1500
"""More points than this are drawn finer."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry for each outcome of each pulse."""

    counts: Floats
    shots: Floats
    chances: Floats

    @classmethod
    def of(cls, counts: Floats, chances: Floats, used: Floats | bool = True) -> "Outcomes":
        """From tables [pulse, outcome]."""
        shots = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
        kept = np.logical_and(shots, used)
        return cls(counts[kept], shots[kept], chances[kept])

    @property
    def residuals(self) -> Floats:
        """In standard deviations of the shot noise."""
        variances = np.maximum(self.shots * self.chances * (1 - self.chances), _LEAST_VARIANCE)
        return (self.counts - self.shots * self.chances) / np.sqrt(variances)


def draw_agreement(scatter: Axes, histogram: Axes, groups: Mapping[str, Outcomes]) -> None:
    residuals = np.concatenate([group.residuals for group in groups.values()])
    # Thousands of points as vectors would outweigh the rest of the page.
    style: dict[str, Any] = {"rasterized": True, "mew": 0}
    style["ms"] = 1.6 if residuals.size > _CROWD else 3
    for index, (label, group) in enumerate(groups.items()):
        colour = COLOURS[index % len(COLOURS)]
        scatter.plot(group.chances, group.counts / group.shots, "o", c=colour, alpha=0.7, **style)
        scatter.plot([], [], "o", c=colour, label=label)
    scatter.plot([0, 1], [0, 1], c=INK, lw=0.6)
    scatter.set(xlabel="Predicted chance", ylabel="Measured frequency")
    scatter.set(title="Each outcome", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))

    heights, _ = np.histogram(np.clip(residuals, _BIN_EDGES[0], _BIN_EDGES[-1]), _BIN_EDGES)
    histogram.stairs(heights, _BIN_EDGES, fill=True, color=GREY, alpha=0.55)
    sigmas, width = np.linspace(_BIN_EDGES[0], _BIN_EDGES[-1], 121), np.diff(_BIN_EDGES)[0]
    normal = residuals.size * width * np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi)
    histogram.plot(sigmas, normal, c=INK, lw=1)
    histogram.set(title="Their differences", xlabel="Measured − predicted (σ)", ylabel="Outcomes")
