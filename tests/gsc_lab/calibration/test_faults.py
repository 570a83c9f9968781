"""Whole calibrations through the stock drivers, with each fault injected."""

from typing import get_args

import pytest

from instruments.errors import InstrumentFault
from simulators.faults import FaultKind
from tests.devices import device, finish

# The archive's tests cover the disk, and test_convergence the faults of the set-up.
KINDS = [kind for kind in get_args(FaultKind) if kind not in ("full_disk", "dnp_off", "dead_line")]
SEEN_AS = {"sensor_swap": "sensor_jump"}
QUICK = {
    "simulator__initial_infidelity": 0.02,
    "loop__target_infidelity": 4e-3,
    "loop__max_shots": 60_000,
}


def faulty(kind, **fault):
    relock_ms = 300 if kind == "lost_lock" and not fault.get("lasting") else 5
    return device(**QUICK, scanline__relock_ms=relock_ms, simulator__faults={"kind": kind, **fault})


@pytest.mark.parametrize("kind", KINDS)
def test_a_passing_fault_is_logged_and_the_calibration_is_correct(kind):
    chip = faulty(kind)
    with chip.dry_run.rack() as instruments:
        stepper = chip.calibration(instruments)
        outcome = finish(stepper)
        assert instruments.emulator.is_safe
    (incident,) = [incident for it in stepper.history for incident in it.incidents]
    assert incident.kind == SEEN_AS.get(kind, kind)
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 4e-3
    assert not any(it.judgement.health.poor for it in stepper.history)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "lost_lock"])
def test_a_lasting_fault_stops_the_run_with_its_cause(kind):
    chip = faulty(kind, lasting=True, at=2 if kind in ("stale_program", "old_buffers") else 1)
    with chip.dry_run.rack() as instruments:
        stepper = chip.calibration(instruments)
        with pytest.raises(InstrumentFault, match="4 times in a row") as raised:
            finish(stepper)
        assert raised.value.kind == SEEN_AS.get(kind, kind)
        assert instruments.emulator.is_safe
        assert instruments.emulator.uploads <= 6


def test_a_lock_that_slips_at_every_jump_is_held_in_the_plain_way():
    chip = faulty("lost_lock", lasting=True, at=1)
    with chip.dry_run.rack() as instruments:
        stepper = chip.calibration(instruments)
        outcome = finish(stepper)
    assert {incident.kind for incident in stepper.history[0].incidents} == {"lost_lock"}
    assert outcome.verdict.status == "converged" and chip.truth(outcome.pulses)["CNOT"] < 4e-3


def test_a_lock_that_does_not_outlast_the_pauses_is_renewed_before_every_group():
    chip = device(**QUICK, scanline__relock_ms=300, simulator__nuclei={"pause_ms": 1500})
    stepper = chip.calibration()
    outcome = finish(stepper)
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 4e-3
    assert 1 <= sum(len(iteration.incidents) for iteration in stepper.history) <= 3
