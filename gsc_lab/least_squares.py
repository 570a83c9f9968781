"""Levenberg–Marquardt: within bounds on residuals, and without them on a likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.linalg import lapack

from gsc_lab.errors import BadInput
from gsc_lab.values import Floats

Residuals = tuple[Floats, Floats]
"""Values, shape (n,), and their Jacobian, shape (n, unknowns)."""

STALL_WINDOW = 10
"""One short step in a curved valley is no convergence. A longer window wastes evaluations."""
ACTIVE_SET_PASSES = 8
"""Each costs a Cholesky factor. The step is within the bounds after any number of them."""
LARGEST_DAMPING = 1e12
"""A step is then about 1e-12 of its undamped length, and its gain is lost in rounding."""


class Stop(Enum):
    CONVERGED = "the cost has stopped falling"
    NO_DESCENT = "no step, however short, lowers the cost"
    OUT_OF_ITERATIONS = "the iterations are used up, and more may help"


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    cost: float
    """The sum of the squared residuals at ``x``."""
    stop: Stop


def stacked(*terms: tuple[Floats | float, Floats, Floats]) -> Residuals:
    """Join terms of (weight in the cost, residuals, their Jacobian)."""
    roots = np.concatenate([np.broadcast_to(np.sqrt(w), values.shape) for w, values, _ in terms])
    jacobian = np.concatenate([slopes for _, _, slopes in terms]).reshape(len(roots), -1)
    jacobian *= roots[:, None]
    return roots * np.concatenate([values for _, values, _ in terms]), jacobian


def fisher_scoring(
    expand: Callable[[Floats], tuple[float, Floats, Floats]],
    point: Floats,
    max_steps: int,
    settled: float,
) -> Floats:
    """``expand`` gives minus a log likelihood, its downhill slope, and its expected curvature.

    The search ends when a step's square, in standard errors, would be below ``settled``.
    """
    (value, downhill, curvature), damping = expand(point), 1e-4
    for _ in range(max_steps):
        step = np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), downhill)
        if step @ downhill < settled:
            break
        trial = expand(point + step)
        if trial[0] < value:
            point, (value, downhill, curvature), damping = point + step, trial, damping / 5
        else:
            damping = max(10 * damping, 1e-2)
    return point


def bounded_levenberg_marquardt(
    residuals_and_jacobian: Callable[[Floats], Residuals],
    start: Floats,
    lower: Floats | float,
    upper: Floats | float,
    max_iterations: int,
    *,
    tolerance: float = 1e-6,
    damping: float = 1e-3,
) -> Solution:
    """Minimise |r(x)|² for lower ≤ x ≤ upper, with one evaluation for each iteration.

    It has converged once ten accepted steps gain less than ``tolerance`` of the cost. The first
    ``damping`` is relative to the largest curvature, and alike for all x, which share a unit.

    SciPy's bounded solvers take an SVD of the Jacobian in every iteration, which costs several
    times what our residuals do, and they ask for residuals and Jacobian apart.
    """
    x = np.array(start, dtype=float)
    if not np.all((lower <= x) & (x <= upper)):
        raise BadInput("The start of a least-squares search lies outside its bounds.")
    residuals, jacobian = residuals_and_jacobian(x)
    costs = [float(residuals @ residuals)]
    gradient, curvature = jacobian.T @ residuals, jacobian.T @ jacobian
    if not (np.isfinite(costs[0]) and np.isfinite(curvature).all()):
        raise BadInput("The residuals or their Jacobian are not finite at the start of the search.")
    scale, growth = curvature.diagonal().max() or 1.0, 2.0
    for _ in range(max_iterations):
        step = _bounded_step(gradient, curvature, damping * scale, lower - x, upper - x)
        expected = float(-step @ (2 * gradient + curvature @ step))
        trial = np.clip(x + step, lower, upper)
        residuals, jacobian = residuals_and_jacobian(trial)
        cost = float(residuals @ residuals)
        if expected > 0 and cost < costs[-1]:
            # Nielsen's rule: the better the linear model did, the less damping.
            damping *= max(1 / 3, 1 - (2 * min((costs[-1] - cost) / expected, 1) - 1) ** 3)
            x, growth = trial, 2.0
            gradient, curvature = jacobian.T @ residuals, jacobian.T @ jacobian
            costs.append(cost)
            if len(costs) > STALL_WINDOW and costs[-1 - STALL_WINDOW] - cost <= tolerance * cost:
                return Solution(x, cost, Stop.CONVERGED)
        elif not step.any() or 0 < expected <= 1e-14 * costs[-1]:
            return Solution(x, costs[-1], Stop.CONVERGED)
        else:
            damping, growth = max(damping, 1e-15) * growth, 2 * growth
            if damping > LARGEST_DAMPING:
                return Solution(x, costs[-1], Stop.NO_DESCENT)
    return Solution(x, costs[-1], Stop.OUT_OF_ITERATIONS)


def _bounded_step(
    gradient: Floats, curvature: Floats, damping: float, least: Floats, most: Floats
) -> Floats:
    """The damped Gauss–Newton step. What would cross a bound stops there, and the rest adapts."""
    step = np.zeros_like(gradient)
    held = ((least == 0) & (gradient > 0)) | ((most == 0) & (gradient < 0))
    for _ in range(ACTIVE_SET_PASSES):
        free = np.flatnonzero(~held)
        if not len(free):
            break
        step[free] = 0
        rows = curvature[free]
        system = rows[:, free]
        system.flat[:: len(free) + 1] += damping
        _, solved, failed = lapack.dposv(system, -gradient[free] - rows @ step)
        if failed:
            # Too little damping for the rounding errors. An uphill step makes the caller add some.
            return np.clip(gradient, least, most) * 1e-9
        step[free] = solved
        crossing = (step < least) | (step > most)
        if not crossing.any():
            break
        held |= crossing
        step = np.clip(step, least, most)
    return step
