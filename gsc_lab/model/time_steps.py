"""How time is cut into steps, over each of which H is held constant.

Steps come in pairs, which form a commutator-free Magnus step of fourth order (Blanes and Moan,
Appl. Numer. Math. 56, 1519). With H1 and H2 at the two Gauss points of an interval 2 dt,

    U = exp(−i dt [H2 + m (H2 − H1)]) exp(−i dt [H1 + m (H1 − H2)]),  m = 1/√3 − 1/2.

With ``time_step_ns`` on the card, each step instead takes H at its midpoint, and m = 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsc_lab.model.edges import edge_of
from gsc_lab.model.parameters import Model
from gsc_lab.values import Floats

MAGNUS_OVERSHOOT = 3**-0.5 - 0.5
_STEPS_PER_RISE_TIME = 8
_LARGEST_ZEEMAN_RAD = 1.4
_STEP_RANGE_NS = (0.025, 0.2)
"""They hold the error parameters to a few 1e-4, and a good gate's infidelity to 1e-5."""


@dataclass(frozen=True)
class TimeSteps:
    sample_ns: float
    per_sample: int
    overshoot: float
    """The m above."""

    @classmethod
    def converged(
        cls, sample_ns: float, rise_time_ns: float, gradient_per_ns: float
    ) -> "TimeSteps":
        """For the fastest edge and the largest gradient."""
        by_field_ns = _LARGEST_ZEEMAN_RAD / max(gradient_per_ns, 1e-9)
        step_ns = np.clip(min(rise_time_ns / _STEPS_PER_RISE_TIME, by_field_ns), *_STEP_RANGE_NS)
        return cls(sample_ns, 2 * _enough(sample_ns, 2 * step_ns), MAGNUS_OVERSHOOT)

    @property
    def step_ns(self) -> float:
        return self.sample_ns / self.per_sample

    @property
    def nodes_ns(self) -> Floats:
        """When, within a sample, each step looks at H."""
        steps = np.arange(self.per_sample)
        return self.step_ns * (steps + 0.5 - self.overshoot * (-1.0) ** steps)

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
    if model.lines is not None:
        rise_time_ns = model.lines.shortest_rise_time_ns
    else:
        _, rise_time_ns = edge_of(model.step_response or model.rise_time_ns)
    gradient_per_ns = float(np.abs(model.gradients_per_ns).max())
    return TimeSteps.converged(sample_ns, rise_time_ns, gradient_per_ns)


def with_fixed_steps(model: Model, refinement: int = 1) -> Model:
    """A model whose steps are this much finer, and stay as they are when its numbers change."""
    return model.changed(steps_per_sample=refinement * time_steps(model).per_sample)


def _enough(sample_ns: float, longest_ns: float) -> int:
    return math.ceil(round(sample_ns / longest_ns, 6))
