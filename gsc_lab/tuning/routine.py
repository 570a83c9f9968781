"""Tune the gates of an unknown chip, and then benchmark them with shots that were kept back.

A run that is resumed with more shots or a lower target calibrates on, and benchmarks anew.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import Any

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.benchmarking.routine import FEWEST_SHOTS, USUAL_SHOTS, Benchmarking, BenchmarkTask
from gsc_lab.characterization.routine import Nothing
from gsc_lab.errors import BadInput
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.routine import Iteration, Outcome, Plan, Routine, Verdict
from gsc_lab.settings import LoopSettings, Setup
from gsc_lab.shots import Counts, Incident, Spent
from gsc_lab.tuning.model_and_gates import ModelAndGates, shots_of
from gsc_lab.values import Pulse
from instruments.awg import AwgLimits

_MAX_SHOTS = 2_990_000
"""In place of the default of ``loop.max_shots``, which is meant for one gate on a known chip."""
_LEAST_BUDGET = 300_000
"""The model's share of this is the least that a characterisation takes."""
_BENCHMARK_SHARE = 1 / 6
_WORTH_TUNING_ON = 100_000
_ANY_VERDICT = Verdict("interrupted", "")


class Tuning(Routine):
    name, task_type = "tune", Nothing

    @classmethod
    def with_defaults(cls, loop: LoopSettings) -> LoopSettings:
        shots = _MAX_SHOTS if loop.max_shots == LoopSettings().max_shots else loop.max_shots
        return loop.model_copy(update={"gates": "all", "max_shots": shots})

    @classmethod
    def overruled(cls, loop: LoopSettings) -> str:
        """A default that was given on purpose cannot be told from one that was left alone."""
        usual, instead = (
            LoopSettings(),
            {
                "target_infidelity": "chooses a target that the gates can reach",
                "max_shots": f"allows itself {_MAX_SHOTS:,} shots",
            },
        )
        return " ".join(
            f"loop.{key} is at its default, so tune {does}. Any other value is kept, such as "
            f"{0.99 * getattr(usual, key):g}."
            for key, does in instead.items()
            if key in loop.model_fields_set and getattr(loop, key) == getattr(usual, key)
        )

    @cached_property
    def _tuner(self) -> ModelAndGates:
        shots = self.setup.loop.max_shots - self._benchmark_shots
        return ModelAndGates(_with_max_shots(self.setup, shots), {}, Nothing())

    @property
    def _benchmark_shots(self) -> int:
        return min(USUAL_SHOTS, int(_BENCHMARK_SHARE * self.setup.loop.max_shots))

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        if self.setup.loop.max_shots < _LEAST_BUDGET:
            raise BadInput(
                f"Tuning an unknown chip takes a loop.max_shots of {_LEAST_BUDGET:,} or more."
            )
        return {}, ()

    def stages(self, history: Sequence[Iteration]) -> list[tuple[Routine, list[Iteration]]]:
        tuning, proving = _divided(history)
        last = [(self._benchmark(tuning), proving)] if proving else []
        return [*self._tuner.stages(tuning), *last]

    def setup_after(self, history: Sequence[Iteration]) -> Setup:
        tuning, _ = _divided(history)
        if self._tuned(history, shots_of(history)):
            return self._tuner.stages(tuning)[-1][0].setup
        return self._tuner.setup_after(tuning)

    def plan(self, history: Sequence[Iteration], shots: int, limits: AwgLimits) -> tuple[str, Plan]:
        tuning, proving = _divided(history)
        if self._tuned(history, shots):
            benchmark, left = self._benchmark(tuning), self.setup.loop.max_shots - shots
            used = max(shots_of(proving), benchmark.task.shots - left)
            return benchmark.plan(proving, used, limits)
        return self._tuner.plan(tuning, shots, limits)

    def judge(self, plan: Any, counts: Counts) -> Any:
        if isinstance(plan, CliffordPlan):
            return self._benchmark(()).judge(plan, counts)
        self._tuner = copy(self._tuner)
        return self._tuner.judge(plan, counts)

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        tuning, proving = _divided(history)
        tuned = self._tuned(history, shots, out_of_shots)
        if tuned is None or tuned.status == "failed":
            return tuned
        benchmark = self._benchmark(tuning)
        proven = benchmark.verdict(proving, shots_of(proving))
        if proven is None:
            obstacle = _obstacle(
                benchmark, out_of_shots or self.setup.loop.max_shots - shots < FEWEST_SHOTS
            )
            return replace(tuned, warnings=(*tuned.warnings, obstacle)) if obstacle else None
        warnings = tuple(dict.fromkeys(tuned.warnings + proven.warnings))
        return replace(proven if proven.status == "failed" else tuned, warnings=warnings)

    def outcome(
        self,
        verdict: Verdict,
        history: Sequence[Iteration],
        spent: Spent,
        late_incidents: tuple[Incident, ...],
    ) -> Outcome:
        tuning, proving = _divided(history)
        tuned = self._tuner.outcome(verdict, tuning, spent, late_incidents)
        return replace(
            tuned,
            iterations=len(history),
            fitted=tuned.fitted and _with_max_shots(tuned.fitted, self.setup.loop.max_shots),
            benchmark=self._benchmark(()).result(proving),
        )

    def later_plans(self, first: Any) -> Sequence[tuple[str, Plan]]:
        return self._tuner.later_plans(first)

    def estimates(self, iteration: Iteration) -> Mapping[str, GateEstimate]:
        return self._owner(iteration).estimates(iteration)

    def figures(self, iteration: Iteration) -> dict[str, float]:
        return self._owner(iteration).figures(iteration)

    def remarks(self, iteration: Iteration) -> list[str]:
        return self._owner(iteration).remarks(iteration)

    def _tuned(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        """A benchmark is given up only if enough is left for tuning after it."""
        tuning, proving = _divided(history)
        verdict = self._tuner.verdict(tuning, shots - shots_of(proving), out_of_shots)
        if verdict is None and proving:
            return self._tuner.verdict(tuning, shots + _WORTH_TUNING_ON)
        return verdict

    def _owner(self, iteration: Iteration) -> Routine:
        return self._benchmark(()) if _is_benchmark(iteration) else self._tuner

    def _benchmark(self, tuning: Sequence[Iteration]) -> Benchmarking:
        """Of the gates that these iterations have tuned. One of their counts seeds the circuits."""
        shots = max(self._benchmark_shots, FEWEST_SHOTS)
        if not tuning:
            return Benchmarking(self.setup, {}, BenchmarkTask(shots))
        calibration, own = self._tuner.stages(tuning)[-1]
        pulses = calibration.outcome(_ANY_VERDICT, own, Spent(), ()).pulses
        seed = int(tuning[-1].counts.settings[..., 0].sum())
        return Benchmarking(calibration.setup, pulses, BenchmarkTask(shots, seed))


def _obstacle(benchmark: Benchmarking, out_of_shots: bool) -> str | None:
    """The gates stay good if they cannot be benchmarked."""
    if out_of_shots:
        return "No shots were left to benchmark the gates. Resume with a larger loop.max_shots."
    try:
        benchmark.refuse_if_too_long(benchmark.pulses)
    except BadInput as error:
        return f"The gates were not benchmarked. {error}"
    return None


def _is_benchmark(iteration: Iteration) -> bool:
    return isinstance(iteration.request, CliffordPlan)


def _divided(history: Sequence[Iteration]) -> tuple[list[Iteration], list[Iteration]]:
    """All that tuned, and the benchmark after them. An earlier one was of other pulses."""
    proving = list(takewhile(_is_benchmark, reversed(history)))[::-1]
    return [each for each in history if not _is_benchmark(each)], proving


def _with_max_shots(setup: Setup, shots: int) -> Setup:
    return setup.model_copy(update={"loop": setup.loop.model_copy(update={"max_shots": shots})})
