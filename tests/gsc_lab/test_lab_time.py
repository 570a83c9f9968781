"""The rack and the calibration on the lab clock, through the stock drivers."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.errors import CalibrationFailed
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.scanline.relock import LockWatch
from gsc_lab.settings import Setup
from gsc_lab.stepper import Stepper
from tests.devices import device, finish


def timed(seed=1, **keys):
    return device(seed, **{"scanline__relock_ms": 300, "simulator__clock": {}, **keys})


def measured(chip, lacks=None, shots=12_000):
    with chip.dry_run.rack() as lab:
        lab.emulator.lacks, rack = lacks, chip.rack(lab)
        counts, _ = rack.measure(chip.request(["CNOT", "X1"], shots))
        assert lab.emulator.is_safe
    assert np.abs(counts.gradients_per_ns - 1).max() < 0.06
    return lab.emulator, *rack.settle_accounts()


def test_the_time_is_what_the_steps_cost():
    chip = timed(simulator__clock={"upload_s_per_MB": 20, "run_s": 3, "jump_s": 0.1, "host_s": 7})
    emulator, spent, incidents = measured(chip)
    assert (emulator.uploads, emulator.runs, incidents) == (1, 1, ())
    assert (spent.lab_host_s, spent.lab_upload_s) == pytest.approx(
        (7, 2e-5 * emulator.uploaded_bytes)
    )
    assert spent.lab_play_s == pytest.approx(
        3 + 0.75 + 4 * 0.1 + 0.0357 + spent.device_time_s, rel=1e-3
    )
    assert spent.lab_time_s == pytest.approx(chip.dry_run.clock.now_s())


@pytest.mark.parametrize("keys", [{"scanline__jumps": False}, {"simulator__awg": "AWG5208"}])
def test_without_jumps_every_group_is_started_and_relocked(keys):
    emulator, spent, incidents = measured(timed(**keys), shots=14_000)
    assert emulator.runs > 1 and not incidents
    assert spent.device_time_s > 0.75 * emulator.runs


@pytest.mark.parametrize(
    ("lacks", "kind"),
    [("subsequences", "refused_upload"), ("jumps", "no_trigger"), ("position", "no_standby")],
)
def test_an_ability_that_the_hardware_lacks_is_done_without(lacks, kind, clock):
    emulator, spent, incidents = measured(timed(), lacks)
    assert [incident.kind for incident in incidents] == [kind, kind]
    assert spent.uploads == 3 and len(emulator.memory.sequences) == 1


def test_the_plain_way_is_tried_even_with_no_retries():
    _, spent, incidents = measured(timed(loop__max_retries=0), "subsequences")
    assert (spent.uploads, len(incidents)) == (2, 1)


def test_a_lock_that_never_held_with_jumps_is_tried_without(caplog):
    with pytest.raises(CalibrationFailed, match="DNP"):
        measured(timed(loop__max_retries=0, simulator__faults="dnp_off"), shots=4000)
    assert "Trying without subsequences" in caplog.text


def test_going_through_the_history_is_not_booked_to_the_next_iteration():
    chip = timed()
    first = chip.calibration().step()

    class Slow(Calibration):
        def judge(self, plan, counts):
            chip.dry_run.clock.wait(500)
            return super().judge(plan, counts)

    lab, routine = chip.dry_run.sampler(), Slow(chip.card, first.pulses, Earlier({}))
    assert Stepper.on_rack(routine, lab, lab, 1, [first], False).step().spent.lab_host_s < 500


def test_a_sequence_that_does_not_end_by_itself_is_noticed(clock):
    _, _, (incident,) = measured(timed(), "ending")
    assert incident.kind == "runaway"


@pytest.fixture
def clock(monkeypatch):
    from instruments import waiting
    from tests.instruments.parts import Clock

    monkeypatch.setattr(waiting, "time", Clock())


def test_a_slip_is_mended_with_no_upload():
    emulator, _, (incident,) = measured(timed(simulator__faults="lost_lock"), shots=20_000)
    assert (incident.kind, emulator.uploads, emulator.runs) == ("lost_lock", 1, 1)


def test_pumps_that_are_weaker_than_the_card_says_get_more_time():
    _, spent, incidents = measured(timed(scanline__relock_ms=20, simulator__clock={"host_s": 60}))
    assert {incident.kind for incident in incidents} == {"lost_lock"} and spent.uploads > 1


@pytest.mark.parametrize("gradient", [1.0, 0.314])
def test_the_lock_comes_back_after_hours(gradient):
    chip = timed(own_gates=True, model__gradients_per_ns=[gradient, 7, -1], scanline__shots=200)
    rack = chip.rack()
    for _ in range(8):
        rack.leave_free(1e4)
        rack.measure(chip.request([""], 600))
    spent, incidents = rack.settle_accounts()
    assert spent.lab_free_s == pytest.approx(8e4) and not incidents


def test_the_relock_follows_the_pause():
    watch, scanline = LockWatch(), Setup().scanline
    assert watch.needed(scanline, 0).from_afar
    watch.held(100)
    assert watch.needed(scanline, 100) is None
    assert not watch.needed(scanline, 108).from_afar and watch.needed(scanline, 160).from_afar


def test_slow_uploads_get_few_iterations_and_one_to_confirm():
    def run(target, **start):
        chip = device(loop__target_infidelity=target, simulator__initial_infidelity=0.03)
        stepper = chip.calibration(**start)
        stepper._device._awg.limits = replace(stepper._device.limits, upload_s=10)
        return finish(stepper)

    first = run(3e-4)
    again = run(5e-4, pulses=first.pulses, earlier=first.estimates)
    assert first.verdict.status == again.verdict.status == "converged"
    assert first.spent.uploads <= 4 and again.spent.uploads == 1
    assert device().truth(again.pulses)["CNOT"] < 3e-4


@pytest.mark.parametrize("budget", [6000, 40_000])
def test_a_large_drift_does_not_pass_for_a_small_one_when_uploads_are_slow(budget):
    chip = device(loop__max_shots=budget, simulator__detuning_offset_mV=[0, -0.15, 0])
    known = GateEstimate(np.zeros(15), 3e-6 * np.eye(15), 4e-5, 8e-5, 0.0)
    stepper = chip.calibration(pulses=chip.gates, earlier={"CNOT": known})
    stepper._device._awg.limits = replace(stepper._device.limits, upload_s=10)
    first = stepper.step()
    assert first.judgement.estimates["CNOT"].upper_95 > chip.truth(first.pulses)["CNOT"] / 2 > 0.03
