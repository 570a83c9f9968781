"""A run that goes wrong names the real cause."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.calibration.failures import failure
from instruments.errors import InstrumentFault
from tests.devices import device, finish


def attenuated(*decibels):
    lines = [{"channel": n, "attenuation_dB": each} for n, each in enumerate(decibels, 1)]
    return {"simulator__wiring": {"lines": lines}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"simulator__faults": "dead_line"}, "as if the line of detuning 23 were dead"),
        ({"simulator__gradients_per_ns": [1, 7, 1]}, "wrong sign"),
        ({"simulator__gradients_per_ns": [-1, 7, -1]}, "wrong sign"),
        ({"simulator__faults": "dnp_off", "scanline__relock_ms": 100}, "DNP"),
        ({"scanline__dnp": False}, "DNP"),
        ({"simulator__detuning_gain": [1.05, 1, 0.95]}, "loop.gates: all"),
        (attenuated(40.915, 40.915, 40.915), "as if every line had 0.9 dB more attenuation"),
        (attenuated(40.5, 40, 40), "as if the line of detuning 12 had 0.5 dB more attenuation"),
        (
            attenuated(40, 46, 40) | {"loop__max_shots": 20_000},
            "as if the line of detuning 23 were dead, or far too weak",
        ),
        ({"simulator__faults": "dead_line", "loop__max_shots": 2000}, "23 were dead"),
        (attenuated(34, 34, 34), "amplitude or attenuation"),
        ({"simulator__j0_per_ns": 1.4}, "as if every exchange were 1.4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hopeless_case_fails_with_its_cause(keys, cause):
    ending = finish(device(**keys).calibration()).verdict
    assert ending.status == "failed"
    assert cause in ending.reason


def test_a_chip_that_differs_in_every_way_gets_no_single_cause():
    ending = finish(device(simulator__device="lab").calibration()).verdict
    assert ending.status == "failed"
    assert "as if" not in ending.reason and "exchange law" in ending.reason


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_dead_line_leaves_estimates_that_follow_the_truth(seed):
    chip = device(seed, simulator__faults="dead_line", loop__max_shots=20_000)
    stepper = chip.calibration()
    outcome = finish(stepper)
    truths = [chip.truth(iteration.pulses)["CNOT"] for iteration in stepper.history]
    for iteration, true in zip(stepper.history, truths, strict=True):
        estimate = iteration.judgement.estimates["CNOT"]
        assert np.abs(estimate.errors).max() < np.pi / 2
        assert estimate.coherent_infidelity == pytest.approx(true, abs=0.08)
    assert truths[outcome.best_iteration - 1] < min(truths) + 0.04


@pytest.mark.parametrize("kind", ["no_trigger", "sensor_saturation"])
@pytest.mark.parametrize(
    ("shots", "at"), [(2000, 1), (5000, 1), (5000, 2), (10_000, 2), (20_000, 3)]
)
def test_a_lasting_fault_is_named_however_few_shots_there_are(kind, shots, at):
    fault = {"kind": kind, "lasting": True, "at": at}
    chip = device(simulator__faults=fault, loop__max_shots=shots)
    with chip.dry_run.rack() as instruments, pytest.raises(InstrumentFault) as raised:
        finish(chip.calibration(instruments))
    assert raised.value.kind == kind


@pytest.mark.parametrize(("shots", "at"), [(8000, 1), (5000, 2), (9000, 2)])
def test_a_budget_that_went_on_a_passing_fault_says_so(shots, at):
    chip = device(simulator__faults={"kind": "no_trigger", "at": at}, loop__max_shots=shots)
    with chip.dry_run.rack() as instruments:
        ending = finish(chip.calibration(instruments)).verdict
    assert ending.status == "budget_spent"
    assert "Faults cost" in ending.reason and "trigger" in ending.reason


@pytest.mark.parametrize(
    ("b34", "loose"),
    [([1, 1.011, 1.026, 1.029, 0.952], False), ([1, 1.04, 0.95, 1.06, 0.97], True)],
)
def test_one_stray_reading_is_no_loose_lock(b34, loose):
    chip = device()
    first = chip.calibration().step()
    readings = np.column_stack([np.ones(5), b34])
    counts = replace(
        first.counts, gradients_per_ns=readings, gradient_errors_per_ns=0.01 * readings
    )
    assert (
        "b34 wanders" in str(failure(chip.card, [replace(first, counts=counts)], False))
    ) == loose


def test_swapped_lines_are_warned_of():
    swapped = {"lines": [{"channel": 3}, {"channel": 2}, {"channel": 1}]}
    for wiring, warned in ((swapped, True), (None, False)):
        ending = finish(
            device(simulator__wiring=wiring, loop__max_shots=2000).calibration()
        ).verdict
        assert any("other qubit" in warning for warning in ending.warnings) == warned
