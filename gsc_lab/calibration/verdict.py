"""When to stop, and why."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.calibration.failures import doubts, failure, unexplained
from gsc_lab.routine import Iteration, Verdict
from gsc_lab.settings import Setup

_COSTLY_FAULTS = 0.2
"""Of all shots. Beyond it, the faults and not the budget are why a run fell short."""


def verdict(setup: Setup, history: Sequence[Iteration], out_of_budget: bool) -> Verdict | None:
    """None while the run should go on."""
    if not history:
        reason = "The shots ran out before one iteration was finished. Raise loop.max_shots."
        return Verdict("failed", reason) if out_of_budget else None
    latest, warnings = history[-1].judgement, doubts(history)
    if cause := failure(setup, history, out_of_budget):
        return Verdict("failed", cause, warnings)

    bound = max(estimate.upper_95 for estimate in latest.best_estimates.values())
    target = setup.loop.target_infidelity
    # An exported pulse's bound rests on its own iteration and on the largest ones around it.
    basis = (history[latest.best_iteration - 1], max(history, key=lambda it: it.spent.shots))
    poor = [it for it in basis if it.judgement.health.poor]
    if bound <= target and not poor:
        reason = (
            f"The coherent error's 95 % upper bound, {bound:.1e}, meets the target of {target:.1e}."
        )
        return Verdict("converged", reason + _kept(history), warnings)
    if not out_of_budget:
        return None
    if poor:
        return Verdict("failed", unexplained(setup, history, poor[0]), warnings)
    limit = "max_iterations" if len(history) >= setup.loop.max_iterations else "max_shots"
    reason = f"loop.{limit} is used up, with the coherent error's 95 % bound at {bound:.1e}."
    return Verdict("budget_spent", reason + _kept(history) + _lost_shots(history), warnings)


def _kept(history: Sequence[Iteration]) -> str:
    kept = [
        gate
        for gate, estimate in history[-1].judgement.estimates.items()
        if np.array_equal(history[0].pulses[gate], history[-1].pulses[gate])
        and not estimate.significant
    ]
    if not kept:
        return ""
    return f" Left unchanged, for want of a clear error: {', '.join(kept)}."


def _lost_shots(history: Sequence[Iteration]) -> str:
    incidents = [incident for iteration in history for incident in iteration.incidents]
    lost = sum(incident.shots_set_aside for incident in incidents)
    if lost <= _COSTLY_FAULTS * sum(iteration.spent.shots for iteration in history):
        return ""
    costliest = max(incidents, key=lambda incident: incident.shots_set_aside)
    return f" Faults cost {lost:,} shots: {costliest.message}"
