"""A stored run, as a value."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from gsc_lab.benchmarking.routine import Benchmarking
from gsc_lab.routine import Iteration, Outcome, Routine, Verdict
from gsc_lab.shots import Incident, Spent
from gsc_lab.values import Brief, Pulses
from measurements.card.schema import Card

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Source: TypeAlias = Literal["simulator", "station", "script"]
"""Where the instruments came from: a dry run, the card's station file, or the user's own code."""
Truth: TypeAlias = dict[str, dict[str, float]]

_NO_ENDING = Verdict(
    "interrupted", "The run has no ending: it is still going, or was killed and can be resumed."
)


@dataclass(frozen=True, eq=False, repr=False)
class Header(Brief):
    """What is fixed when a run begins."""

    created: datetime
    source: Source
    seed: int | None
    card: Card
    start: Pulses
    warnings: tuple[str, ...]
    routine: type[Routine]
    task: Any
    identifier: str = field(default_factory=lambda: str(uuid.uuid4()))


@dataclass(frozen=True, eq=False)
class Ending:
    verdict: Verdict
    time: datetime
    wall_time_s: float
    unfinished: Spent = field(default_factory=Spent)
    """What went into an iteration that was not stored."""
    late_incidents: tuple[Incident, ...] = ()
    truth: Truth | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Leg(Brief):
    """One stretch of running: the first, or one that resumed it."""

    began: datetime
    first_iteration: int
    card: Card
    station: dict[str, Any]
    """The instruments' settings, as read after the leg's first iteration."""
    software: dict[str, str]
    ending: Ending | None = None


@dataclass(frozen=True)
class Stamp:
    """What is stored beside an iteration, but unknown to the loop."""

    time: datetime
    wall_time_s: float
    true_coherent_infidelities: dict[str, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Everything in an archive but the single shots, which ``load_shots`` reads on demand."""

    archive: Path
    header: Header
    legs: tuple[Leg, ...] = ()
    iterations: tuple[Iteration, ...] = ()
    stamps: tuple[Stamp, ...] = ()
    """One for each iteration."""
    part_of: "Run | None" = None
    """The whole run, if this is one of its stages."""

    def __repr__(self) -> str:
        if self.part_of:
            return f"<Stage {self.routine.name} of {self.part_of!r}>"
        status = self.outcome.verdict.status
        return f"<Run {self.archive}: {status}, {len(self.iterations)} iterations>"

    def _repr_html_(self) -> str | None:
        from measurements.report.views import html_summary

        return None if self.part_of else html_summary(self)

    def plot(self, name: str | None = None) -> "Figure":
        """The plot that shows the result, or another of the report's, such as ``"pulses"``."""
        from measurements.report.views import plot

        return plot(self, name)

    def to_dataframe(self) -> "DataFrame":
        """A row for each iteration: its estimates, its gradients and what it spent."""
        from measurements.report.views import dataframe

        return dataframe(self)

    @property
    def folder(self) -> Path:
        return self.archive.parent

    @property
    def card(self) -> Card:
        """As it last stood, since resuming may change the budget."""
        return self.legs[-1].card if self.legs else self.header.card

    @property
    def dry_run(self) -> bool:
        return self.header.source == "simulator"

    @property
    def ending(self) -> Ending | None:
        """None while the run is going, and after it was killed."""
        return self.legs[-1].ending if self.legs else None

    @property
    def truth(self) -> Truth | None:
        """Of the exported pulses, once a dry run has ended."""
        return self.ending.truth if self.ending else None

    @property
    def unfinished(self) -> Spent:
        """What all legs spent on iterations that they did not finish."""
        return sum((ending.unfinished for ending in self._endings), Spent())

    @property
    def wall_time_s(self) -> float:
        marks: list[Stamp | Ending] = [*self.stamps, *self._endings]
        return max((mark.wall_time_s for mark in marks), default=0.0)

    @property
    def lab_time_s(self) -> float:
        """The clock's time on a rack, and the simulated clock's in a dry run."""
        spent = sum((iteration.spent for iteration in self.iterations), self.unfinished)
        return spent.lab_time_s if self.dry_run else self.wall_time_s

    @cached_property
    def routine(self) -> Routine:
        return self.routine_under(self.card)

    def routine_under(self, card: Card) -> Routine:
        """It has judged nothing yet. It gets neither the truth nor the shots that legs lost."""
        max_shots = max(card.loop.max_shots - self.unfinished.shots, 0)
        loop = card.loop.model_copy(update={"max_shots": max_shots})
        setup = card.setup.model_copy(update={"loop": loop})
        return self.header.routine(setup, self.header.start, self.header.task)

    def verdict_under(self, card: Card, iterations: Sequence[Iteration]) -> Verdict | None:
        """None if the routine would go on after ``iterations``."""
        shots = sum(iteration.spent.shots for iteration in iterations)
        return self.routine_under(card).verdict(iterations, shots)

    @cached_property
    def stages(self) -> tuple["Run", ...]:
        """Each routine that it consists of, as a run with that routine's card and iterations."""
        stamps = {it.counts: stamp for it, stamp in zip(self.iterations, self.stamps, strict=True)}
        stages = []
        for routine, own in self.routine.stages(self.iterations):
            if routine is self.routine:
                return (self,)
            card = self.card.model_copy(update=dict(routine.setup))
            header = replace(
                self.header,
                card=card,
                start=routine.pulses,
                routine=type(routine),
                task=routine.task,
            )
            legs = tuple(replace(leg, card=card) for leg in self.legs)
            own_stamps = tuple(stamps[it.counts] for it in own)
            stages.append(Run(self.archive, header, legs, tuple(own), own_stamps, part_of=self))
        return tuple(stages)

    @property
    def gates_stage(self) -> "Run":
        """The last stage that could change the pulses, or the only one."""
        changing = [each for each in self.stages if each.header.routine is not Benchmarking]
        return changing[-1] if changing else self

    @property
    def ended_on_fault(self) -> bool:
        ending = self.ending
        return bool(ending and ending.verdict.status == "failed" and ending.late_incidents)

    @property
    def has_own_verdict(self) -> bool:
        """Whether the verdict is the routine's, and not that of a fault or an interrupt."""
        status = self.outcome.verdict.status
        if status != "failed" or self.ended_on_fault:
            return status not in ("failed", "interrupted")
        standing = self.verdict_under(self.card, self.iterations)
        return standing is not None and standing.status == "failed"

    @cached_property
    def outcome(self) -> Outcome:
        """The verdict, the pulses to use, what was found, and the totals of all legs."""
        verdict = self.ending.verdict if self.ending else _NO_ENDING
        spent = sum((iteration.spent for iteration in self.iterations), self.unfinished)
        late = tuple(incident for ending in self._endings for incident in ending.late_incidents)
        return self.routine.outcome(verdict, self.iterations, spent, late)

    @property
    def _endings(self) -> list[Ending]:
        return [leg.ending for leg in self.legs if leg.ending]
