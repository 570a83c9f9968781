"""Check the gates at intervals, and correct them when a drift is both clear and costly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Annotated

import numpy as np
from scipy.linalg import block_diag

from gsc_lab.apparatus.electronics import playable
from gsc_lab.circuits.sequences import Sequences
from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT, GATE_NAMES, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.model.knobs import stubborn_errors
from gsc_lab.model.time_steps import with_fixed_steps
from gsc_lab.protocol.named import shipped_design
from gsc_lab.readout.doubts import rack_doubts
from gsc_lab.routine import Iteration, Outcome, Routine, Verdict
from gsc_lab.shots import Counts, Incident, Spent
from gsc_lab.starting import starting_gates
from gsc_lab.tracking.belief import DRIFT, ERRORS, MOVED, STEADY, DriftBelief
from gsc_lab.tracking.check import Check, CheckPlan, check_sequences
from gsc_lab.tracking.gates import DriftingGates
from gsc_lab.tracking.reading import DriftMeter
from gsc_lab.tracking.result import Tracked, has_jumped
from gsc_lab.values import PAIRS, Floats, Pulse, Stored
from instruments.awg import AwgLimits

MOST_HOURS = 240
"""A run holds 0.7 MB for each hour in memory. Another run can go on from it."""

_USUAL_INTERVAL_S, _MOST_BUSY = 120.0, 1 / 8
_SHOTS_OF_EACH = 900
"""They leave about 3e-5 of the drift unknown, which is what it adds between two checks."""
_UNTUNED_INFIDELITY = 2e-4
"""What a gate that was not calibrated is taken to have, beyond what the idle J23 causes."""
_CLEAR_SIGMAS = 3.5
"""In three dimensions, noise passes this in one check of 150."""
_LEAST_WORTH_CORRECTING = 3e-5
_MOST_UNEXPLAINED = 3
_FAR_OFF = 10
"""Times the target."""


@dataclass(frozen=True, eq=False)
class TrackTask:
    hours: Annotated[float, Stored("", "h", "For how long to track")]
    interval_s: Annotated[
        float, Stored("", "s", "From check to check, or 0 for the usual", "interval")
    ]
    tuned_gate: Annotated[tuple[str, ...], Stored("tuned_gate", "", "Gates that were calibrated")]
    errors: Annotated[Floats, Stored("tuned_gate pauli", "rad", "As the calibration left them")]
    covariance: Annotated[Floats, Stored("tuned_gate pauli other_pauli", "rad2", "Of those")]
    leakage: Annotated[Floats, Stored("tuned_gate", "1", "As the calibration found it")]

    @classmethod
    def of(
        cls, hours: float, interval_s: float | None, earlier: Mapping[str, GateEstimate]
    ) -> "TrackTask":
        if not (isinstance(hours, Real) and 0 < hours <= MOST_HOURS):
            raise BadInput(f"Track for more than 0 and up to {MOST_HOURS} hours, not {hours!r}.")
        most_s = 3600 * MOST_HOURS
        if not (interval_s is None or (isinstance(interval_s, Real) and 0 < interval_s <= most_s)):
            raise BadInput(f"The interval is above 0 and up to {most_s:,} s, not {interval_s!r}.")
        if "CNOT" not in earlier:
            raise BadInput(
                "Tracking starts from what a calibration knew of the pulses. Name a run of "
                "calibrate, tune or track whose pulses are unchanged, and that was no dry run if "
                "this one is on a rack."
            )
        names = ("errors", "covariance", "leakage")
        known = (np.array([getattr(each, name) for each in earlier.values()]) for name in names)
        return cls(float(hours), float(interval_s or 0), tuple(earlier), *known)


class Tracking(Routine):
    name, task_type, plan_type, judgement_type = "track", TrackTask, CheckPlan, Check
    keeps_pulses_current = True
    task: TrackTask
    _belief: DriftBelief | None = None
    _has_planned = _was_unexplained = False

    @cached_property
    def _names(self) -> tuple[str, ...]:
        """The gates that checks play, and any others that the calibration played."""
        played = shipped_design("joint").gates
        return tuple(gate for gate in GATE_NAMES if gate in played or gate in self.pulses)

    @cached_property
    def _gates(self) -> DriftingGates:
        calibrated = {gate: self.pulses[gate] for gate in self._names}
        return DriftingGates(with_fixed_steps(self.setup.believed), calibrated)

    @cached_property
    def _meter(self) -> DriftMeter:
        return DriftMeter(self.setup, self._gates)

    @cached_property
    def _sequences(self) -> Sequences:
        _, slopes = self._gates.change(self._gates.calibrated, np.zeros(3))
        lines = check_sequences(self._names, slopes, self.setup.prepared)
        return Sequences(np.arange(len(lines)) + 1, lines, _SHOTS_OF_EACH)

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        return starting_gates(self.setup, self.pulses, self._names)

    def plan(
        self, history: Sequence[Iteration], shots: int, limits: AwgLimits
    ) -> tuple[str, CheckPlan]:
        latest, is_first = history[-1] if history else None, not self._has_planned
        self._has_planned = True
        if latest is None or is_first:
            # Nobody knows for how long the run was stopped, or what state it left the AWG in.
            last = latest.judgement if latest else None
            return "check", self.check_plan(last, limits, 0.0, math.inf)
        busy_s = latest.spent.lab_time_s - latest.spent.lab_free_s
        interval_s = self.task.interval_s or max(_USUAL_INTERVAL_S, busy_s / _MOST_BUSY)
        wait_s = max(min(interval_s, self._left_s(history)) - busy_s, 0.0)
        # A jump is seen to about a tenth, so its correction is checked at once, but only once.
        check = latest.judgement
        was_planned = latest.request.wait_s > 0 or math.isinf(latest.request.elapsed_s)
        was_planned |= len(history) > 1 and not history[-2].judgement.explained
        if (check.account != STEADY and check.corrected and was_planned) or not check.explained:
            wait_s = 0.0
        return "check", self.check_plan(check, limits, wait_s, wait_s + busy_s)

    def check_plan(
        self, last: Check | None, limits: AwgLimits, wait_s: float, elapsed_s: float
    ) -> CheckPlan:
        pulses = self._gates.calibrated
        made_for_mV: Floats = np.zeros(3)
        if last:
            pulses, made_for_mV = last.pulses(pulses), last.corrected_for_mV
        played, prepared = playable(self.setup, limits, pulses), self.setup.prepared
        return CheckPlan(played, self._sequences, prepared, made_for_mV, wait_s, elapsed_s)

    def judge(self, plan: CheckPlan, counts: Counts) -> Check:
        """Counts that no drift explains widen the belief, and leave the pulses alone."""
        elapsed_s = plan.elapsed_s
        belief, account, explained = self._belief or self._calibrated_belief(), MOVED, False
        belief = belief if math.isinf(elapsed_s) else belief.aged(elapsed_s)
        if reading := self._meter.read(plan, counts, belief):
            account = (
                MOVED if math.isinf(elapsed_s) else belief.likeliest_account(reading, elapsed_s)
            )
            explained = belief.after(account).explains(reading)
        if reading and explained:
            belief = belief.after(account).given(reading)
        else:
            # Now the gates may be anywhere, and the estimates must say so.
            belief, account = belief.after(MOVED), MOVED
        self._belief = belief

        drift_mV, covariance = belief.mean[DRIFT], belief.covariance[DRIFT, DRIFT]
        change, slopes = self._gates.change(plan.pulses, drift_mV)
        pulses, next_change, pending_mV = plan.pulses, change, drift_mV - plan.made_for_mV
        if corrected := explained and self._is_worth_correcting(pending_mV, covariance, slopes):
            pulses = self._gates.corrected(drift_mV)
            next_change, _ = self._gates.change(pulses, drift_mV)
            # A jump in the middle of a check leaves that one unexplained, and shows in the next.
            account = MOVED if self._was_unexplained and account == STEADY else account
        self._was_unexplained = not explained
        to_errors = np.hstack([slopes, np.eye(len(slopes))]).reshape(
            len(self._names), ERROR_COUNT, -1
        )
        tuned = [self._names.index(gate) for gate in self.task.tuned_gate]
        errors, next_errors = (
            (belief.mean[ERRORS] + each).reshape(-1, ERROR_COUNT)[tuned]
            for each in (change, next_change)
        )
        return Check(
            drift_mV=drift_mV,
            drift_errors_mV=np.sqrt(covariance.diagonal()),
            account=account,
            explained=explained,
            corrected=corrected,
            corrected_for_mV=drift_mV if corrected else plan.made_for_mV,
            samples_mV=np.concatenate([pulses[gate] for gate in plan.pulses]),
            tuned_gate=self.task.tuned_gate,
            errors=errors,
            next_errors=next_errors,
            covariance=to_errors[tuned] @ belief.covariance @ to_errors[tuned].swapaxes(1, 2),
            leakage=self.task.leakage,
        )

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        if out_of_shots:
            return Verdict("failed", "Faults used up the shots of a check.")
        if not history:
            return None
        recent = [each.judgement.explained for each in history[-_MOST_UNEXPLAINED:]]
        if len(recent) == _MOST_UNEXPLAINED and not any(recent):
            return Verdict(
                "failed",
                f"In {_MOST_UNEXPLAINED} checks in a row, no drift of the detunings fits the "
                "counts. Something else has changed, or the jump was too large. Calibrate again, "
                "with this run's folder as the card's pulses.",
            )
        if self._left_s(history) > 0 or not recent[-1]:
            return None
        found = Tracked(history).summary()
        reason = (
            f"Checks: {found['checks']}, corrections: {found['corrections']}, jumps: "
            f"{len(found['jumps'])}. The rack was busy for {found['busy_share']:.0%} of the time."
        )
        doubts = rack_doubts(self.setup, [each.counts for each in history])
        return Verdict("finished", reason, (*self._doubts(history[-1].judgement), *doubts))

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
        pulses, estimates = current_pulses(history[-1]), history[-1].judgement.best_estimates
        return replace(outcome, best_iteration=len(history), pulses=pulses, estimates=estimates)

    def result(self, history: Sequence[Iteration]) -> Tracked | None:
        return Tracked(history) if history else None

    def estimates(self, iteration: Iteration) -> Mapping[str, GateEstimate]:
        return iteration.judgement.estimates

    def figures(self, iteration: Iteration) -> dict[str, float]:
        drifts_mV = zip(PAIRS, iteration.judgement.drift_mV.tolist(), strict=True)
        return {f"drift_{name}_mV": drift_mV for name, drift_mV in drifts_mV}

    def remarks(self, iteration: Iteration) -> list[str]:
        check = iteration.judgement
        remarks = {
            "drift {:+.0f} {:+.0f} {:+.0f} µV".format(*1e3 * check.drift_mV): check.explained,
            "no drift fits": not check.explained,
            check.account: has_jumped(iteration),
            "corrected": check.corrected,
        }
        return [remark for remark, holds in remarks.items() if holds]

    def _left_s(self, history: Sequence[Iteration]) -> float:
        return 3600 * self.task.hours - sum(each.spent.lab_time_s for each in history)

    def _calibrated_belief(self) -> DriftBelief:
        errors = self._gates.modelled_errors.reshape(-1, ERROR_COUNT).copy()
        # The other gates suit the chip, whatever the model makes of them.
        errors *= [stubborn_errors(*each) for each in self._gates.calibrated.items()]
        variance = _UNTUNED_INFIDELITY / (INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT)
        blocks = np.tile(variance * np.eye(ERROR_COUNT), (len(errors), 1, 1))
        tuned = [self._names.index(gate) for gate in self.task.tuned_gate]
        errors[tuned], blocks[tuned] = self.task.errors, self.task.covariance
        covariance = block_diag(np.zeros((3, 3)), *blocks)
        return DriftBelief(np.append(np.zeros(3), errors), covariance, self._gates.scale)

    def _is_worth_correcting(self, pending_mV: Floats, covariance: Floats, slopes: Floats) -> bool:
        squares = np.sum((slopes @ pending_mV).reshape(-1, ERROR_COUNT) ** 2, axis=1)
        least = max(self.setup.loop.target_infidelity / 2, _LEAST_WORTH_CORRECTING)
        is_clear = pending_mV @ np.linalg.solve(covariance, pending_mV) > _CLEAR_SIGMAS**2
        return bool(is_clear and INFIDELITY_PER_SQUARED_ERROR * squares.max() > least)

    def _doubts(self, check: Check) -> list[str]:
        gate, worst = max(
            check.best_estimates.items(), key=lambda item: item[1].coherent_infidelity
        )
        if worst.coherent_infidelity < _FAR_OFF * max(self.setup.loop.target_infidelity, 1e-4):
            return []
        return [
            f"{gate} is left with a coherent error of {worst.coherent_infidelity:.1e}, which no "
            "correction for drift removes. Calibrate again, or move the dots' DC voltages back."
        ]


def current_pulses(latest: Iteration) -> dict[str, Pulse]:
    return latest.judgement.pulses(latest.pulses)
