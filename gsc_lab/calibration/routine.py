"""The loop: step the pulses, choose what to measure, and judge the counts."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

from gsc_lab.apparatus.electronics import playable
from gsc_lab.calibration.budget import Budget
from gsc_lab.calibration.probes import paper_step, sample_probes, useful_probes
from gsc_lab.calibration.repertoire import Repertoire, calibration_gates
from gsc_lab.calibration.step import damped_step
from gsc_lab.calibration.verdict import verdict
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.tracker import Judgement, Tracker
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.routine import Iteration, Outcome, Plan, Routine, Verdict
from gsc_lab.scanline.layout import fewest_shots
from gsc_lab.shots import Counts, Incident, Spent
from gsc_lab.values import Pulse, Pulses
from instruments.awg import AwgLimits

_CAUTION_PER_REJECTION = 10.0
"""It shortens the next step by up to tenfold. Less would risk more iterations on rejections."""
_MAX_PROBINGS = 2
"""Each takes up to a quarter of the shots that are left, which the steps then lack."""
_WORTH_PROBING = (2e-3, 0.35)
"""Below, probes cost more than they gain. Above, something is broken."""


@dataclass(frozen=True, eq=False)
class Earlier:
    """What the run that made the starting pulses knew of them."""

    estimates: dict[str, GateEstimate] = field(default_factory=dict)


class Calibration(Routine):
    name, task_type, plan_type, judgement_type = "calibrate", Earlier, TrialPlan, Judgement

    @cached_property
    def repertoire(self) -> Repertoire:
        return Repertoire.of(self.setup)

    @cached_property
    def tracker(self) -> Tracker:
        gates, tuned = self.repertoire.gates, self.repertoire.tuned
        return Tracker(self.setup, gates, tuned, self.task.estimates)

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        return calibration_gates(self.setup, self.pulses)

    def plan(
        self, history: Sequence[Iteration], shots: int, limits: AwgLimits
    ) -> tuple[str, TrialPlan]:
        setup, repertoire, belief = self.setup, self.repertoire, self.tracker.belief
        budget = replace(self._budget(history, shots), upload_s=limits.upload_s)
        by_sample, is_retune = setup.loop.probes_every_sample, not history and self._only_checking
        start = {gate: self.pulses[gate] for gate in repertoire.gates}
        pulses = playable(setup, limits, {**start, **self._stepped(history)})
        tuned = {gate: pulses[gate] for gate in repertoire.tuned}
        expected = None if belief is None or by_sample else self.tracker.assess(tuned)
        design, probes = budget.design(expected), []
        if by_sample:
            shots = budget.even_share()
            if shots < budget.remaining and not self._only_checking:
                probes = sample_probes(setup.believed, tuned)
        elif self._needs_probes(history) and budget.probe_shots():
            design, shots = repertoire.coarse, budget.probe_shots()
            probes = useful_probes(belief.model if belief else setup.believed, tuned)
        elif is_retune and (confirmation := budget.confirmation(self.tracker.earlier)):
            design, shots = confirmation
        else:
            shots = budget.shots(design, expected, self._only_checking)
        fewest = fewest_shots((1 + len(probes)) * len(design.settings), setup.scanline)
        if 2 * fewest > budget.remaining:
            probes = []
        trials = (pulses, *({**pulses, **playable(setup, limits, probe)} for probe in probes))
        plan = TrialPlan(trials, design.settings, shots, budget.remaining, setup.prepared)
        return design.name, plan

    def judge(self, plan: TrialPlan, counts: Counts) -> Judgement:
        self.tracker = copy(self.tracker)
        return self.tracker.update(plan, counts)

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        return verdict(self.setup, history, out_of_shots or self._budget(history, shots).exhausted)

    def outcome(
        self,
        verdict: Verdict,
        history: Sequence[Iteration],
        spent: Spent,
        late_incidents: tuple[Incident, ...],
    ) -> Outcome:
        outcome = super().outcome(verdict, history, spent, late_incidents)
        if not history:
            return outcome
        best, estimates = history[-1].judgement.best_iteration, history[-1].judgement.best_estimates
        return replace(
            outcome, best_iteration=best, pulses=history[best - 1].pulses, estimates=estimates
        )

    def later_plans(self, first: TrialPlan) -> list[tuple[str, Plan]]:
        """A long iteration of each design."""
        long = replace(first, trials=first.trials[:1], shots=first.allowance)
        designs = filter(None, (self.repertoire.coarse, self.repertoire.fine))
        return [(design.name, replace(long, settings=design.settings)) for design in designs]

    def estimates(self, iteration: Iteration) -> Mapping[str, GateEstimate]:
        return iteration.judgement.estimates

    def figures(self, iteration: Iteration) -> dict[str, float]:
        judgement = iteration.judgement
        return {"syndrome": judgement.syndrome, "decoherence": judgement.health.decoherence}

    def remarks(self, iteration: Iteration) -> list[str]:
        remarks = {
            "with probes": len(iteration.request.trials) > 1,
            "step rejected": not iteration.judgement.accepted,
            "poor fit": iteration.judgement.health.poor,
        }
        return [remark for remark, holds in remarks.items() if holds]

    @property
    def _only_checking(self) -> bool:
        """Whether every pulse is expected to stay as it is."""
        tracker = self.tracker
        return len(tracker.hold.gates if tracker.played else tracker.earlier) == len(tracker.tuned)

    def _budget(self, history: Sequence[Iteration], shots: int) -> Budget:
        return Budget(self.setup, self.repertoire, shots, len(history))

    def _stepped(self, history: Sequence[Iteration]) -> Pulses:
        """From the last accepted pulses, with more damping for each recent rejection."""
        tracker = self.tracker
        if tracker.belief is None:
            return {}
        caution = 1.0
        for iteration in history:
            factor = 0.5 if iteration.judgement.accepted else _CAUTION_PER_REJECTION
            caution = max(1.0, caution * factor)
        latest = history[-1]
        base = latest.number if latest.judgement.accepted else latest.judgement.best_iteration
        if not self.setup.loop.probes_every_sample:
            pulses = tracker.played[base - 1]
            return damped_step(tracker.belief, pulses, tracker.gauge, caution, tracker.hold)
        probed = history[base - 1]
        if len(probed.request.trials) == 1:
            return probed.pulses
        stepped = paper_step(self.setup.believed, probed, tracker.gates, tracker.tuned, caution)
        return {gate: pulse for gate, pulse in stepped.items() if gate not in tracker.hold.gates}

    def _needs_probes(self, history: Sequence[Iteration]) -> bool:
        """At the start if the Jacobian is to be measured, and when a step went astray."""
        if not history:
            return self.setup.loop.jacobian == "measured"
        if self._only_checking:
            return False
        probed = [len(iteration.request.trials) > 1 for iteration in history]
        if len(history) < 2 or any(probed[-2:]) or sum(probed) >= _MAX_PROBINGS:
            return False
        before, after = (
            max(gate.coherent_infidelity - gate.uncertainty for gate in estimates.values())
            for estimates in (
                history[-2].judgement.best_estimates,
                history[-1].judgement.estimates,
            )
        )
        latest = history[-1].judgement
        astray = not (latest.predicted and latest.accepted)
        return astray and max(_WORTH_PROBING[0], before / 2) < after < _WORTH_PROBING[1]
