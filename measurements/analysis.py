"""Redoing a stored run's readout and estimates, with no instruments."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from gsc_lab.calibration.routine import Calibration
from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.linear import linear_inversion, syndrome
from gsc_lab.inference.tracker import trial_data
from gsc_lab.readout.counts import count, read_stored_groups
from gsc_lab.readout.gradients import GradientMeter
from gsc_lab.routine import Iteration, Outcome, Routine, Verdict
from gsc_lab.runtime.blas import one_blas_thread
from gsc_lab.values import Brief, Floats
from measurements.archive.reader import load_run, load_shots
from measurements.archive.run import Run

Estimator = Literal["likelihood", "linear"]

_THRESHOLD_RANGE = (0.05, 0.95)
_SAME_WITHIN = 1e-3
_BOUND_DRAWS = 4000
_LINEAR_WARNING = (
    "The linear estimator uses each iteration's counts alone, takes the other gates as ideal, "
    "and ignores decoherence and leakage. It holds for small errors only."
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Brief):
    """``iterations`` and ``outcome`` are like the run's, with counts and estimates made afresh."""

    run: Run
    iterations: tuple[Iteration, ...]
    outcome: Outcome
    """Its estimates are of the pulses that the run exported."""

    @property
    def reproduced(self) -> bool:
        """Whether the estimates and bounds agree to a thousandth. With none, the counts must."""
        pairs = zip(self.run.iterations, self.iterations, strict=True)
        if not self.outcome.estimates:
            return all(np.array_equal(a.counts.settings, b.counts.settings) for a, b in pairs)
        return all(
            math.isclose(getattr(new, name), getattr(old, name), rel_tol=_SAME_WITHIN)
            for stored, redone in pairs
            if self.run.routine.estimates(stored)
            for old, new in zip(_estimates(stored), _estimates(redone), strict=True)
            for name in ("coherent_infidelity", "upper_95")
        )


def analyze(
    run: Run | str | Path,
    thresholds: Sequence[float] | None = None,
    estimator: Estimator = "likelihood",
) -> Analysis:
    """Count the stored shots again, and estimate again. The archive is only read.

    ``thresholds`` has one value for each qubit, on the scale from 0 (singlet) to 1 (triplet).
    By default they are learned from the histograms, as in the run.
    """
    _check_choices(thresholds, estimator)
    run = run if isinstance(run, Run) else load_run(run)
    if not run.iterations:
        return Analysis(run, (), run.outcome)
    routine = run.routine_under(run.card)
    if estimator == "linear" and not isinstance(routine, Calibration):
        raise BadInput(f"{run.archive} is a run of {routine.name}, and linear is for calibrate.")
    with one_blas_thread():
        recounted = list(_recounted(run, thresholds))
        if estimator == "linear":
            iterations, warnings = _by_linear_inversion(recounted), [_LINEAR_WARNING]
        else:
            iterations = [
                replace(it, judgement=routine.judge(it.request, it.counts)) for it in recounted
            ]
            warnings = _keep_exported(routine, iterations, run.outcome.best_iteration)
    kept = [
        str(new.number)
        for old, new in zip(run.iterations, recounted, strict=True)
        if new.counts is old.counts
    ]
    if kept:
        warnings.append(f"Iterations {', '.join(kept)} have no single shots: stored counts stand.")
    verdict = _verdict(run, iterations)
    all_warnings = dict.fromkeys((*run.header.warnings, *verdict.warnings, *warnings))
    verdict, stored = replace(verdict, warnings=tuple(all_warnings)), run.outcome
    outcome = routine.outcome(verdict, iterations, stored.spent, stored.late_incidents)
    if (best := stored.best_iteration) and outcome.best_iteration != best:
        # In a routine of several stages, they keep what was known of them when they were played.
        estimates = iterations[best - 1].judgement.estimates
        outcome = replace(outcome, best_iteration=best, pulses=stored.pulses, estimates=estimates)
    return Analysis(run, tuple(iterations), outcome)


def _check_choices(thresholds: Sequence[float] | None, estimator: str) -> None:
    if estimator not in get_args(Estimator):
        raise BadInput(f"The estimator is likelihood or linear, not {estimator!r}.")
    low, high = _THRESHOLD_RANGE
    if thresholds is None or (len(thresholds) == 2 and all(low <= t <= high for t in thresholds)):
        return
    raise BadInput(
        f"Give two thresholds between {low} and {high}, one for each qubit, not "
        f"{list(thresholds)}. On their scale 0 is a singlet and 1 a triplet."
    )


def _recounted(run: Run, thresholds: Sequence[float] | None) -> Iterator[Iteration]:
    """One iteration's shots are in memory at a time."""
    for iteration in run.iterations:
        meter = GradientMeter(run.routine.setup_after(run.iterations[: iteration.number - 1]))
        shots = load_shots(run, iteration.number)
        if shots is not None:
            groups, request = read_stored_groups(shots, meter), iteration.request.request()
            yield replace(iteration, counts=count(groups, request, thresholds))
        elif thresholds is None:
            yield iteration
        else:
            raise BadInput(
                f"{run.archive} holds no single shots of iteration {iteration.number}, so other "
                "thresholds cannot be tried. Later runs keep them with archive.keep_shots: true."
            )


def _keep_exported(
    routine: Routine, iterations: list[Iteration], exported: int | None
) -> list[str]:
    """Make the last judgement speak of the pulses that the run exported, and warn if it did not."""
    latest = iterations[-1].judgement
    if not (isinstance(routine, Calibration) and exported) or latest.best_iteration == exported:
        return []
    leakage = iterations[exported - 1].judgement.estimates["CNOT"].leakage
    estimates = routine.tracker.assess(routine.tracker.played[exported - 1], leakage)
    iterations[-1] = replace(
        iterations[-1], judgement=replace(latest, best_iteration=exported, best_estimates=estimates)
    )
    return [
        f"This analysis prefers the pulses of iteration {latest.best_iteration}. Its estimate is "
        f"for those of iteration {exported}, which the run exported."
    ]


def _by_linear_inversion(recounted: list[Iteration]) -> list[Iteration]:
    iterations: list[Iteration] = []
    estimates = []
    for iteration in recounted:
        data = trial_data(iteration.request, iteration.counts)
        gates, tuned = tuple(iteration.pulses), tuple(iteration.judgement.estimates)
        errors, covariance = linear_inversion(data, gates, tuned)
        blocks = covariance.reshape(len(tuned), ERROR_COUNT, len(tuned), ERROR_COUNT)
        estimates.append(
            {gate: _gaussian(errors[n], blocks[n, :, n]) for n, gate in enumerate(tuned)}
        )
        judgement = replace(
            iteration.judgement,
            estimates=estimates[-1],
            best_estimates=estimates[iteration.judgement.best_iteration - 1],
            syndrome=syndrome(data, gates),
        )
        iterations.append(replace(iteration, judgement=judgement))
    return iterations


def _gaussian(errors: Floats, covariance: Floats) -> GateEstimate:
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(errors, covariance, _BOUND_DRAWS, check_valid="ignore")
    infidelities = np.minimum(INFIDELITY_PER_SQUARED_ERROR * (draws**2).sum(axis=1), 1.0)
    return GateEstimate(
        errors=errors,
        covariance=covariance,
        coherent_infidelity=float(infidelities.mean()),
        upper_95=float(np.quantile(infidelities, 0.95)),
        leakage=0.0,
    )


def _verdict(run: Run, iterations: list[Iteration]) -> Verdict:
    """The routine's, where the iterations give one. Faults and interrupts are in no count."""
    stored = run.outcome.verdict
    if not run.has_own_verdict:
        return stored
    if standing := run.verdict_under(run.card, iterations):
        return standing
    estimated = [each for each in iterations if run.routine.estimates(each)]
    if not estimated:
        return stored
    bound = max(gate.upper_95 for gate in estimated[-1].judgement.best_estimates.values())
    target = run.gates_stage.card.loop.target_infidelity
    reason = f"The stored shots bound the infidelity at {bound:.1e}, for a target of {target:.1e}."
    return Verdict("budget_spent", reason, stored.warnings)


def _estimates(iteration: Iteration) -> list[GateEstimate]:
    judgement = iteration.judgement
    return [*judgement.estimates.values(), *judgement.best_estimates.values()]
