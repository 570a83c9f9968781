"""How time is cut into steps, over each of which H is held constant.

Steps come in pairs, which form a commutator-free Magnus step of fourth order (Blanes and Moan,
Appl. Numer. Math. 56, 1519). With H1 and H2 at the two Gauss points of an interval 2 dt,

    U = exp(−i dt [H2 + m (H2 − H1)]) exp(−i dt [H1 + m (H1 − H2)]),  m = 1/√3 − 1/2.

With ``time_step_ns`` on the card, each step instead takes H at its midpoint, and m = 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsc_lab.model.edges import Response, StepResponse, arrived, edge_of
from gsc_lab.model.parameters import Model
from gsc_lab.values import Floats, Triple

PUBLISHED_STEP_NS = 0.2
MAGNUS_OVERSHOOT = 3**-0.5 - 0.5
_STEPS_PER_RISE_TIME = 8
_LARGEST_ZEEMAN_RAD = 1.4
_STEP_RANGE_NS = (0.025, 0.2)
"""They hold the error parameters to a few 1e-4, and a good gate's infidelity to 1e-5."""
_CORNERS_WITHIN_NS, _MISSED_AREA_NS, _STEP_FOR_CORNERS_NS = 20, 4e-5, 0.05
"""A table's corners spoil the fourth order, so a coarse or noisy one gets shorter steps."""


@dataclass(frozen=True)
class TimeSteps:
    sample_ns: float
    per_sample: int
    overshoot: float
    """The m above."""

    @classmethod
    def converged(
        cls, sample_ns: float, lines: Sequence[tuple[Response, float]], gradients_per_ns: Triple
    ) -> "TimeSteps":
        """For lines with these responses and delays."""
        by_edge_ns = min(edge_of(response)[1] for response, _ in lines) / _STEPS_PER_RISE_TIME
        by_field_ns = _LARGEST_ZEEMAN_RAD / max(*map(abs, gradients_per_ns), 1e-9)
        fewest = _enough(sample_ns, 2 * np.clip(min(by_edge_ns, by_field_ns), *_STEP_RANGE_NS))
        most = max(fewest, _enough(sample_ns, 2 * _STEP_FOR_CORNERS_NS))
        candidates = (cls(sample_ns, 2 * n, MAGNUS_OVERSHOOT) for n in range(fewest, most + 1))
        for steps in candidates:
            if all(steps._follows(*line) for line in lines):
                break
        return steps

    def _follows(self, response: Response, delay_ns: float) -> bool:
        """Whether the nodes get the area under a table right, for all its corners."""
        if not isinstance(response, StepResponse):
            return True
        starts_ns = (
            np.arange(0, _CORNERS_WITHIN_NS, 2 * self.step_ns)[:, None] - delay_ns % self.sample_ns
        )
        coarse, fine = (
            arrived(response, starts_ns + within_ns).mean(axis=1)
            for within_ns in (self.nodes_ns[:2], self.step_ns * (np.arange(200) + 0.5) / 100)
        )
        return bool(2 * self.step_ns * np.linalg.norm(coarse - fine) < _MISSED_AREA_NS)

    @property
    def step_ns(self) -> float:
        return self.sample_ns / self.per_sample

    @property
    def nodes_ns(self) -> Floats:
        """When, within a sample, each step looks at H."""
        steps = np.arange(self.per_sample)
        return self.step_ns * (steps + 0.5 - self.overshoot * (-1.0) ** steps)

    def times_ns(self, samples: int) -> Floats:
        """The nodes of so many samples in a row."""
        return np.add.outer(self.sample_ns * np.arange(samples), self.nodes_ns).ravel()

    def held(self, at_nodes: Floats, axis: int = 0) -> Floats:
        """What each step holds. The map is its own transpose, so it also serves for slopes."""
        if not self.overshoot:
            return at_nodes
        partners = np.take(at_nodes, np.arange(at_nodes.shape[axis]) ^ 1, axis)
        return at_nodes + self.overshoot * (at_nodes - partners)


@lru_cache(maxsize=256)
def time_steps(model: Model) -> TimeSteps:
    sample_ns = 1 / model.sample_rate_GHz
    if model.time_step_ns is not None:
        return TimeSteps(sample_ns, _enough(sample_ns, model.time_step_ns), 0.0)
    if model.steps_per_sample is not None:
        return TimeSteps(sample_ns, model.steps_per_sample, MAGNUS_OVERSHOOT)
    lines = (
        model.lines.sources if model.lines else [(model.step_response or model.rise_time_ns, 0.0)]
    )
    return TimeSteps.converged(sample_ns, lines, model.gradients_per_ns)


def with_fixed_steps(model: Model, refinement: int = 1) -> Model:
    """A model whose steps are this much finer, and stay as they are when its numbers change."""
    return model.changed(steps_per_sample=refinement * time_steps(model).per_sample)


def _enough(sample_ns: float, longest_ns: float) -> int:
    return math.ceil(round(sample_ns / longest_ns, 6))
