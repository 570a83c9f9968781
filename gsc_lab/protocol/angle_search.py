"""The paper's search over the 25 angles: NLopt's BOBYQA from many random starts."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import nlopt
import numpy as np

from gsc_lab.model.frame import PAPER_STATE, Prepared
from gsc_lab.protocol.angles import ANGLE_COUNT, DEGENERATE, d2_of_angles
from gsc_lab.protocol.information import Fidelities, require_readable
from gsc_lab.runtime.parallel import map_jobs
from gsc_lab.values import Floats

# Both as in the paper.
_TOLERANCE = 1e-10
_HIT = 1 + 1e-5

_TIE = 1 + 1e-9
"""Minima this close differ by rounding, so the best conditioned one is taken."""
_FIRST_STEP = 0.5
_SCREENING_EVALUATIONS = 400
_MOST_EVALUATIONS = 30_000
_FINALISTS = 4
"""Fewer evaluations and finalists are faster, but may drop a start that would have won."""


@dataclass(frozen=True, eq=False)
class Descent:
    start: int
    d2_times_n: float
    angles: Floats


@dataclass(frozen=True)
class AngleSearch:
    best: Descent
    finished: int
    """The starts that ran to the tolerance whatever their promise, and so are a fair sample."""
    hits: tuple[Descent, ...]
    """Those of them that found the best value."""


def job_count(starts: int, finish: int) -> int:
    return starts + min(max(starts - finish, 0), _FINALISTS)


def search_angles(
    starts: int,
    finish: int,
    fidelities: Fidelities,
    seed: int,
    executor: Executor | None = None,
    on_done: Callable[[Descent], object] | None = None,
    prepared: Prepared = PAPER_STATE,
) -> AngleSearch:
    """The first ``finish`` starts run to the tolerance, and so do the most promising others.

    Most of a descent goes into its last digits, which only the winner needs.
    """
    require_readable(fidelities)

    def run(numbers: range | list[int], evaluations: int) -> list[Descent]:
        job = partial(
            _descend, seed=seed, fidelities=fidelities, prepared=prepared, evaluations=evaluations
        )
        return map_jobs(executor, job, numbers, on_done)

    screened = run(range(finish, starts), _SCREENING_EVALUATIONS)
    screened.sort(key=lambda descent: descent.d2_times_n)
    sample = list(range(min(finish, starts)))
    descents = run(sample + [each.start for each in screened[:_FINALISTS]], _MOST_EVALUATIONS)
    least = min(descent.d2_times_n for descent in descents)
    # A degenerate angle can drift toward 0 or π, where L is nearly singular.
    best = max(
        (descent for descent in descents if descent.d2_times_n <= _TIE * least),
        key=lambda descent: np.abs(np.sin(descent.angles[DEGENERATE])).min(),
    )
    hits = [each for each in descents[: len(sample)] if each.d2_times_n <= _HIT * least]
    return AngleSearch(best, len(sample), tuple(hits))


def _descend(
    start: int, seed: int, fidelities: Fidelities, prepared: Prepared, evaluations: int
) -> Descent:
    first = np.random.default_rng([seed, start]).uniform(0, 2 * np.pi, ANGLE_COUNT)
    best = Descent(start, np.inf, first)

    def objective(angles: Floats, _gradient: Floats) -> float:
        nonlocal best
        value = d2_of_angles(angles, fidelities, prepared)
        if value < best.d2_times_n:
            best = Descent(start, value, angles.copy())
        # It has the same minima as ⟨D²⟩, but no poles, which wreck BOBYQA's quadratic model.
        return -1 / value

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, ANGLE_COUNT)
    optimiser.set_min_objective(objective)
    optimiser.set_lower_bounds(0)
    optimiser.set_upper_bounds(2 * np.pi)
    optimiser.set_xtol_abs(_TOLERANCE)
    optimiser.set_initial_step(_FIRST_STEP)
    optimiser.set_maxeval(evaluations)
    # Rounding often ends the descent just short of the tolerance, at a point that is still good.
    with suppress(nlopt.RoundoffLimited):
        optimiser.optimize(first)
    return best
