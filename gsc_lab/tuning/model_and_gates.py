"""Characterise, synthesise gates for that model, and calibrate them all.

If the calibration's counts fit poorly, one more round of probes is fitted together with them, and
a new calibration goes on from the best pulses. Which stage a run is in follows from its iterations.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.characterization.findings import Findings
from gsc_lab.characterization.routine import ROUNDS, Characterization, Nothing
from gsc_lab.characterization.verdict import is_usable
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.routine import Iteration, Outcome, Plan, Routine, Verdict
from gsc_lab.settings import LoopSettings, Setup
from gsc_lab.shots import Counts, Incident, Spent
from gsc_lab.tuning.gates import reachable_target, suitable_gates
from gsc_lab.values import Triple
from instruments.awg import AwgLimits

_USUAL = LoopSettings()
_MODEL_SHARE = 0.4
_REFINEMENTS, _REFINEMENT_SHOTS = 2, 100_000
_LEAST_SHOTS_TO_REFINE, _LEAST_ITERATIONS = 3 * _REFINEMENT_SHOTS, 6
"""With less left, a new calibration would not get as far as the old one."""
_LEAST_SHOTS_TO_GO_ON = 30_000
"""Fewer are not worth a search for gates: they would hardly check them."""


class ModelAndGates(Routine):
    """A part of ``Tuning``, which shows it only its own iterations."""

    _calibration: Calibration | None = None
    _findings: Findings | None = None
    _gate_counts: tuple[tuple[Setup, TrialPlan, Counts], ...] = ()

    @cached_property
    def _characterization(self) -> Characterization:
        return Characterization(self._for_the_model(), {}, Nothing())

    @property
    def _max_shots(self) -> int:
        return self.setup.loop.max_shots

    def stages(self, history: Sequence[Iteration]) -> list[tuple[Routine, list[Iteration]]]:
        """The characterisation with all its rounds, and then each calibration."""
        stages: list[tuple[Routine, list[Iteration]]] = [(self._characterization, [])]
        done: list[Iteration] = []
        for is_calibration, iterations in groupby(history, _is_calibration):
            own = list(iterations)
            if is_calibration:
                renumbered = [replace(each, number=n) for n, each in enumerate(own, 1)]
                setup = self._for_gates(done, own[0])
                stages.append((Calibration(setup, own[0].pulses, Earlier()), renumbered))
            else:
                stages[0][1].extend(own)
            done += own
        return stages

    def setup_after(self, history: Sequence[Iteration]) -> Setup:
        if self._probes_next(history):
            return self._characterization.setup_after(history)
        if _is_calibration(history[-1]):
            return self.stages(history)[-1][0].setup
        return self._for_gates(history, None)

    def plan(self, history: Sequence[Iteration], shots: int, limits: AwgLimits) -> tuple[str, Plan]:
        (characterization, rounds), *calibrations = self.stages(history)
        if self._probes_next(history):
            of_model = characterization.setup.loop.max_shots
            used = (
                of_model - _REFINEMENT_SHOTS
                if calibrations
                else min(_kept_shots(rounds), of_model - _LEAST_SHOTS_TO_GO_ON)
            )
            name, probes = self._characterization.plan(rounds, used, limits)
            return name, replace(probes, allowance=self._max_shots - shots)
        setup = self.setup_after(history)
        if not _is_calibration(history[-1]):
            earlier = self._last_outcome(history).pulses if calibrations else {}
            calibration = Calibration(
                setup, suitable_gates(setup, _gradients(history[-1]), earlier), Earlier()
            )
            return calibration.plan([], shots - shots_of(history), limits)
        assert self._calibration is not None
        calibration, own = copy(self._calibration), calibrations[-1][1]
        calibration.setup = setup
        return calibration.plan(own, shots - shots_of(history) + shots_of(own), limits)

    def judge(self, plan: Any, counts: Counts) -> Any:
        if isinstance(plan, TrialPlan):
            assert self._findings is not None
            fitted = self._characterization.fitted_by(self._findings)
            self._gate_counts += ((fitted, plan, counts),)
            self._calibration = copy(
                self._calibration or Calibration(fitted, plan.pulses, Earlier())
            )
            return self._calibration.judge(plan, counts)
        characterization = self._characterization = copy(self._characterization)
        characterization.include(self._gate_counts)
        self._calibration, self._gate_counts = None, ()
        self._findings = characterization.judge(plan, counts)
        return self._findings

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        (characterization, rounds), *calibrations = self.stages(history)
        if not history or not _is_calibration(history[-1]):
            verdict = characterization.verdict(rounds, 0)
            if verdict and not is_usable(self.setup, rounds):
                return verdict
            if out_of_shots or self._max_shots - shots < _LEAST_SHOTS_TO_GO_ON:
                reason = "The shots ran out before the gates were calibrated. Raise loop.max_shots."
                return Verdict("failed", reason)
            return None
        if not out_of_shots and self._probes_next(history):
            return None
        calibration, own = calibrations[-1]
        verdict = calibration.verdict(own, shots - shots_of(history) + shots_of(own), out_of_shots)
        if verdict is None:
            return None
        of_model = characterization.verdict(rounds, 0)
        assert of_model is not None
        doubts = (of_model.reason,) * (of_model.status == "failed") + of_model.warnings
        return replace(verdict, warnings=tuple(dict.fromkeys(doubts + verdict.warnings)))

    def outcome(
        self,
        verdict: Verdict,
        history: Sequence[Iteration],
        spent: Spent,
        late_incidents: tuple[Incident, ...],
    ) -> Outcome:
        (characterization, rounds), *calibrations = self.stages(history)
        whole = characterization.outcome(verdict, rounds, spent, late_incidents)
        if not calibrations:
            return whole
        calibration, own = calibrations[-1]
        last = self._last_outcome(history)
        numbers = [each.number for each in history if _is_calibration(each)][-len(own) :]
        assert last.best_iteration is not None
        changes = {"max_iterations": self.setup.loop.max_iterations}
        loop = calibration.setup.loop.model_copy(update=changes)
        return replace(
            whole,
            best_iteration=numbers[last.best_iteration - 1],
            pulses=last.pulses,
            estimates=last.estimates,
            fitted=calibration.setup.model_copy(update={"loop": loop}),
        )

    def later_plans(self, first: Any) -> Sequence[tuple[str, Plan]]:
        return self._characterization.later_plans(first)

    def estimates(self, iteration: Iteration) -> Mapping[str, GateEstimate]:
        return self._owner(iteration).estimates(iteration)

    def figures(self, iteration: Iteration) -> dict[str, float]:
        return self._owner(iteration).figures(iteration)

    def remarks(self, iteration: Iteration) -> list[str]:
        is_last = iteration.number == len(ROUNDS)
        return (
            self._owner(iteration).remarks(iteration)
            + ["synthesis follows if the model is usable"] * is_last
        )

    def _owner(self, iteration: Iteration) -> Routine:
        return (
            Calibration(self.setup, {}, Earlier())
            if _is_calibration(iteration)
            else self._characterization
        )

    def _last_outcome(self, history: Sequence[Iteration]) -> Outcome:
        calibration, own = self.stages(history)[-1]
        return calibration.outcome(Verdict("interrupted", ""), own, Spent(), ())

    def _probes_next(self, history: Sequence[Iteration]) -> bool:
        if not history or not _is_calibration(history[-1]):
            return len(history) < len(ROUNDS)
        _, *calibrations = self.stages(history)
        calibration, own = calibrations[-1]
        if (
            len(calibrations) > _REFINEMENTS
            or self._max_shots - shots_of(history) < _LEAST_SHOTS_TO_REFINE
        ):
            return False
        poor = [each.judgement.health.poor for each in own]
        if verdict := calibration.verdict(own, shots_of(own)):
            return verdict.status == "failed" and any(poor)
        # With the target met, only a poor fit can withhold the verdict, and more shots do not help.
        bound = max(each.upper_95 for each in own[-1].judgement.best_estimates.values())
        return poor[-2:] == [True, True] or bound <= calibration.setup.loop.target_infidelity

    def _for_the_model(self) -> Setup:
        shots = min(_USUAL.max_shots, int(_MODEL_SHARE * self._max_shots))
        loop = self.setup.loop.model_copy(update={"max_shots": shots})
        return self.setup.model_copy(update={"loop": loop})

    def _for_gates(self, before: Sequence[Iteration], first: Iteration | None) -> Setup:
        """Of the calibration that follows these iterations, and begins with ``first``."""
        loop, earlier = self.setup.loop, [each for each in before if _is_calibration(each)]
        fitted = self._characterization.fitted_by(before[-1].judgement)
        changes: dict[str, Any] = {
            "max_shots": self._max_shots - shots_of(before),
            "max_iterations": max(
                loop.max_iterations - len(earlier), min(loop.max_iterations, _LEAST_ITERATIONS)
            ),
        }
        if earlier:
            changes["target_infidelity"] = self.stages(before)[1][0].setup.loop.target_infidelity
        elif first and loop.target_infidelity == _USUAL.target_infidelity:
            changes["target_infidelity"] = reachable_target(
                fitted, _gradients(before[-1]), first.request
            )
        return fitted.model_copy(update={"loop": loop.model_copy(update=changes)})


def _is_calibration(iteration: Iteration) -> bool:
    return isinstance(iteration.request, TrialPlan)


def shots_of(iterations: Sequence[Iteration]) -> int:
    return sum(iteration.spent.shots for iteration in iterations)


def _kept_shots(iterations: Sequence[Iteration]) -> int:
    """What faults cost is taken from the whole budget, and not from the model's share."""
    lost = sum(incident.shots_set_aside for each in iterations for incident in each.incidents)
    return shots_of(iterations) - lost


def _gradients(round_: Iteration) -> Triple:
    b12, b23, b34 = round_.judgement.values.gradients_per_ns[0].tolist()
    return b12, b23, b34
