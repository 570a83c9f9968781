"""What the loop makes of stored iterations, with no instrument open."""

from collections.abc import Sequence

from gsc_lab.calibration.budget import Budget
from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.calibration.verdict import verdict
from gsc_lab.records import Iteration, Verdict
from gsc_lab.settings import Setup
from measurements.archive.run import Run
from measurements.card.schema import Card


def calibrator_setup(run: Run, card: Card) -> Setup:
    """The card without the simulator's truth, and without the shots that earlier legs lost."""
    max_shots = max(card.loop.max_shots - run.unfinished.shots, 0)
    loop = card.loop.model_copy(update={"max_shots": max_shots})
    return card.setup.model_copy(update={"loop": loop})


def standing_verdict(run: Run, card: Card, iterations: Sequence[Iteration]) -> Verdict | None:
    """None if the loop would go on after ``iterations``."""
    setup = calibrator_setup(run, card)
    shots = sum(iteration.spent.shots for iteration in iterations)
    budget = Budget(setup, Repertoire.of(setup), shots, len(iterations))
    return verdict(setup, iterations, budget.exhausted)


def ended_on_fault(run: Run) -> bool:
    return run.outcome.verdict.status == "failed" and bool(run.ending and run.ending.late_incidents)


def loop_has_ended(run: Run) -> bool:
    """Whether the run's verdict is the loop's own, and not that of a fault or an interrupt."""
    status = run.outcome.verdict.status
    if status != "failed":
        return status != "interrupted"
    if ended_on_fault(run):
        return False
    standing = standing_verdict(run, run.card, run.iterations)
    return standing is not None and standing.status == "failed"
