"""What every experiment is: a routine, and the iterations and the outcome that it yields."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.settings import Setup
from gsc_lab.shots import Counts, Incident, Request, SingleShots, Spent
from gsc_lab.values import Brief, Pulse, Pulses
from instruments.awg import AwgLimits

Status = Literal["converged", "budget_spent", "finished", "failed", "interrupted"]


class Plan(Protocol):
    """One iteration in the routine's own terms. One that plays gates has them as ``pulses``."""

    def request(self) -> Request: ...


class Result(Protocol):
    """What a routine has found, in the forms that the terminal, the files and the report show."""

    caption: ClassVar[str]

    def table(self) -> list[dict[str, str | int | float]]: ...

    def summary(self) -> dict[str, Any]:
        """The keys that it adds to a command's JSON."""


@dataclass(frozen=True, eq=False, repr=False)
class Iteration(Brief):
    number: int
    """From 1."""
    design: str
    request: Any
    """The routine's ``Plan``."""
    counts: Counts
    judgement: Any
    """What the routine made of the counts up to and including these."""
    spent: Spent
    incidents: tuple[Incident, ...]
    shots: SingleShots | None

    @property
    def pulses(self) -> Pulses:
        """As played, after DAC rounding."""
        return getattr(self.request, "pulses", {})


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    verdict: Verdict
    iterations: int
    best_iteration: int | None
    """None, with no estimates, if no iteration finished or the routine tunes nothing."""
    pulses: Pulses
    estimates: dict[str, GateEstimate]
    spent: Spent
    """In the whole run."""
    late_incidents: tuple[Incident, ...] = ()
    """Those met after the last finished iteration."""
    result: Any = None
    """The ``Result`` of a routine that finds something other than pulses."""
    fitted: Setup | None = None
    """The setup with the model that was measured, by a routine that measures one."""
    benchmark: Any = None
    """The ``Result`` of a randomised benchmark of these pulses."""

    def __repr__(self) -> str:
        bounds = (f"{gate} below {each.upper_95:.1e}" for gate, each in self.estimates.items())
        spent = f"{self.iterations} iterations", f"{self.spent.shots:,} shots"
        return f"<Outcome: {', '.join([self.verdict.status, *spent, *bounds])}>"


class Routine(ABC):
    """Says what to measure next from the counts so far, and what they mean.

    It opens no instrument and writes no file. The same counts give the same judgements, so
    resuming and analysing are replays.
    """

    name: ClassVar[str]
    """Of its command, and in archives."""
    task_type: ClassVar[type]
    plan_type: ClassVar[type]
    judgement_type: ClassVar[type]
    """These three are dataclasses, which an archive holds by their ``Stored`` fields.

    A routine that consists of others has no plan and judgement of its own."""

    keeps_pulses_current: ClassVar[bool] = False
    """Whether a lab uses its pulses while it runs, so that each iteration writes them."""

    def __init__(self, setup: Setup, pulses: Pulses, task: Any) -> None:
        self.setup, self.pulses, self.task = setup, pulses, task

    @abstractmethod
    def plan(self, history: Sequence[Iteration], shots: int, limits: AwgLimits) -> tuple[str, Plan]:
        """The name of a design, and what to play next after ``shots`` were spent."""

    @abstractmethod
    def judge(self, plan: Any, counts: Counts) -> Any:
        """Called once for each iteration, in order. A shallow copy must be left as it was."""

    @abstractmethod
    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        """None while there is more to do."""

    def outcome(
        self,
        verdict: Verdict,
        history: Sequence[Iteration],
        spent: Spent,
        late_incidents: tuple[Incident, ...],
    ) -> Outcome:
        pulses = history[-1].pulses if history else {}
        found = self.result(history), self.fitted(history)
        return Outcome(verdict, len(history), None, pulses, {}, spent, late_incidents, *found)

    def setup_after(self, history: Sequence[Iteration]) -> Setup:
        """With which the rack plays the iteration that follows these."""
        return self.setup

    def stages(self, history: Sequence[Iteration]) -> list[tuple["Routine", list[Iteration]]]:
        """The routines that it consists of, each with its own iterations."""
        return [(self, list(history))]

    def fitted(self, history: Sequence[Iteration]) -> Setup | None:
        return None

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        """All that it plays, with shipped gates where ``pulses`` has none, and any warnings."""
        return {}, ()

    def result(self, history: Sequence[Iteration]) -> Result | None:
        return None

    def later_plans(self, first: Any) -> Sequence[tuple[str, Plan]]:
        """The largest that may follow, so that they can be checked before anything is played."""
        return []

    def estimates(self, iteration: Iteration) -> Mapping[str, GateEstimate]:
        return {}

    def figures(self, iteration: Iteration) -> dict[str, float]:
        """For the QCoDeS dataset and ``Run.to_dataframe``. A figure's unit is in its name."""
        return {}

    def remarks(self, iteration: Iteration) -> list[str]:
        """For the iteration's line in the terminal and the log."""
        return []
