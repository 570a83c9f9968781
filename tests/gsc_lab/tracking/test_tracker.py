"""Checks on a chip whose changes the test chooses, behind ideal instruments."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab import BadInput, DriftTracker
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.routine import Iteration
from gsc_lab.shots import Spent
from gsc_lab.stepper import Stepper
from gsc_lab.tracking.routine import Tracking, TrackTask
from tests.devices import device, finish

KNOWN = {"CNOT": GateEstimate(np.zeros(15), 3e-6 * np.eye(15), 4e-5, 8e-5, 0.0)}


def chip_with(offset_mV=(0, 0, 0), seed=1, **keys):
    keys |= {"simulator__detuning_offset_mV": list(offset_mV), "scanline__relock_ms": 300}
    return device(seed, **keys)


@pytest.fixture
def tracked():
    """A tracker, and a way to put another chip behind its instruments."""
    chip = chip_with()
    lab = chip.dry_run.sampler()

    def swap_for(other):
        lab._chip = other.dry_run.chip
        return other

    return DriftTracker(lab, lab, chip.card.setup, chip.gates, KNOWN, seed=1), swap_for


def test_an_unchanged_chip_is_left_alone(tracked):
    checks = [tracked[0].check() for _ in range(3)]
    assert not any(check.corrected for check in checks) and checks[-1].explained
    assert np.abs(checks[-1].drift_mV).max() < 0.004


@pytest.mark.parametrize("jump_mV", [(0.03, 0, 0), (0, -0.04, 0), (-0.03, 0.05, 0.06)])
def test_a_jump_is_measured_and_all_gates_are_corrected(tracked, jump_mV):
    tracker, swap_for = tracked
    tracker.check()
    chip = swap_for(chip_with(jump_mV, seed=2))
    first, second = tracker.check(), tracker.check()
    before, after = chip.truth(chip.gates), chip.truth(second.pulses)
    assert first.corrected and second.drift_mV == pytest.approx(jump_mV, abs=0.006)
    assert after["CNOT"] < 2 * second.estimates["CNOT"].upper_95 < before["CNOT"] / 2
    assert max(after.values()) < 3e-4
    lowest, highest = chip.card.model.detuning_range_mV
    assert all(lowest <= pulse.min() and pulse.max() <= highest for pulse in second.pulses.values())


def test_a_jump_in_the_middle_of_a_check_is_reported_and_its_correction_checked_at_once():
    before, after = chip_with(), chip_with((0.06, 0, 0), seed=2)
    routine, history = Tracking(before.card, before.gates, TrackTask.of(1, None, KNOWN)), []
    limits = before.rack().limits
    for chips in ([before], [before, after], [after]):
        design, plan = routine.plan(history, 0, limits)
        measured = [chip.rack().measure(plan.request())[0] for chip in chips]
        counts = replace(measured[0], settings=sum(each.settings for each in measured))
        check = routine.judge(plan, counts)
        history.append(Iteration(len(history) + 1, design, plan, counts, check, Spent(), (), None))
    assert [each.judgement.explained for each in history] == [True, False, True]
    (jump,) = routine.result(history).summary()["jumps"]
    assert jump["change_mV"] == pytest.approx([0.06, 0, 0], abs=0.008)
    assert routine.plan(history, 0, limits)[1].wait_s == 0


def test_a_change_that_is_no_drift_stops_the_run_and_moves_nothing():
    chip = chip_with(
        simulator__gradients_per_ns=[1.08, 7, -0.92], simulator__detuning_gain=[1.1] * 3
    )
    outcome = finish(
        Stepper(Tracking(chip.card, chip.gates, TrackTask.of(1, None, KNOWN)), chip.rack())
    )
    assert (outcome.verdict.status, outcome.iterations) == ("failed", 3)
    assert "no drift of the detunings" in outcome.verdict.reason
    assert outcome.estimates["CNOT"].upper_95 > chip.truth(outcome.pulses)["CNOT"]
    assert outcome.pulses["CNOT"] == pytest.approx(chip.gates["CNOT"], abs=1e-3)


@pytest.mark.parametrize(
    ("hours", "interval_s", "known", "cause"),
    [
        (0, None, KNOWN, "hours"),
        (float("nan"), None, KNOWN, "hours"),
        (1, -5, KNOWN, "interval"),
        (1, None, {}, "what a calibration knew"),
    ],
)
def test_a_task_that_makes_no_sense_is_refused(hours, interval_s, known, cause):
    with pytest.raises(BadInput, match=cause):
        TrackTask.of(hours, interval_s, known)
