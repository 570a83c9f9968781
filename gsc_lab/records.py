"""What the loop yields. The finished iterations are the whole of its state."""

from dataclasses import dataclass
from typing import Literal

from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.likelihood import Health
from gsc_lab.shots import Counts, Incident, Request, Shots, Spent
from gsc_lab.values import Pulses

Status = Literal["converged", "budget_spent", "failed", "interrupted"]


@dataclass(frozen=True, eq=False)
class Judgement:
    """What the counts up to and including one iteration say."""

    estimates: dict[str, GateEstimate]
    """Of the tuned gates, as played in this iteration."""
    health: Health
    syndrome: float
    """The mean of |R − R₀|."""
    accepted: bool
    """False if the step to these pulses made things clearly worse."""
    predicted: bool
    """Whether that step did what was expected of it."""
    best_iteration: int
    """Whose pulses would be exported now."""
    best_estimates: dict[str, GateEstimate]
    fixed_gate_infidelities: dict[str, float]
    """What the counts show of the other gates' coherent error, beyond what J23 causes."""


@dataclass(frozen=True, eq=False)
class Iteration:
    number: int
    """From 1."""
    design: str
    request: Request
    counts: Counts
    judgement: Judgement
    spent: Spent
    incidents: tuple[Incident, ...]
    shots: Shots | None

    @property
    def pulses(self) -> Pulses:
        """As played, after DAC rounding. Further trials of the request are probes."""
        return self.request.trials[0]


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Outcome:
    verdict: Verdict
    iterations: int
    best_iteration: int | None
    """None, like the estimates and pulses being empty, if no iteration finished."""
    pulses: Pulses
    estimates: dict[str, GateEstimate]
    spent: Spent
    """In the whole run."""
    late_incidents: tuple[Incident, ...] = ()
    """Those met after the last finished iteration."""
