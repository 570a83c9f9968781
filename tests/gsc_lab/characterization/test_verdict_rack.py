"""Faults that stop the rack before any count, and the shots with which it names them."""

import re

import numpy as np
import pytest

from gsc_lab.errors import CalibrationFailed
from gsc_lab.readout.cross_check import CROSS_CHECKS, LostLock, SilentQubit
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, IS_TRIPLET, Request, Shot
from tests.devices import device


def wired(channels=(1, 2, 3), dead=None):
    lines = [{"channel": c, "attenuation_dB": 120 if c == dead else 40} for c in channels]
    return {"simulator__wiring": {"lines": lines}}


def named(reason):
    return set(re.findall("dead|swapped|no exchange", reason))


def failure_of(chip, rack=None, allowance=10**6):
    idle = Shot([np.full((4, 3), chip.card.model.idle_mV)])
    with pytest.raises(CalibrationFailed) as raised:
        (rack or chip.rack()).measure(Request([idle], 2000, allowance=allowance))
    return str(raised.value)


@pytest.mark.parametrize(
    ("keys", "word", "channels"),
    [
        (wired(dead=1), "dead", "1"),
        (wired(dead=3) | {"simulator__device": "lab"}, "dead", "3"),
        (wired((2, 1, 3)) | {"simulator__device": "lab"}, "swapped", "12"),
        (wired((1, 3, 2)), "swapped", "32"),
        ({"simulator__j0_per_ns": [1, 1, 1e-6]}, "no exchange", "3"),
    ],
)
def test_the_rack_names_the_fault_and_its_channels_and_no_other(keys, word, channels):
    reason = failure_of(device(loop__max_retries=1, **keys))
    assert named(reason) == {word}
    assert re.findall(r"channel (\d)", reason) == list(channels)


def test_a_blind_sensor_is_not_taken_for_a_dead_line(monkeypatch):
    chip, rng = device(loop__max_retries=1), np.random.default_rng(0)
    sampler = chip.dry_run.sampler()
    record = sampler.record

    def blinded(*arguments):
        records = record(*arguments)
        records.mean_V[:, 1] = rng.normal(0, 0.01, len(records.mean_V))
        return records

    monkeypatch.setattr(sampler, "record", blinded)
    monkeypatch.setattr(chip.dry_run, "sampler", lambda: sampler)
    reason = failure_of(chip)
    assert reason.startswith("The sensor of qubit 2") and not named(reason)


def test_the_search_for_a_cause_keeps_to_the_allowance():
    chip = device(loop__max_retries=0, **wired(dead=1))
    for allowance, opening in ((3000, "The references do not tell"), (5000, "The line of")):
        rack = chip.rack()
        assert failure_of(chip, rack, allowance).startswith(opening)
        assert rack.settle_accounts()[0].shots <= allowance


@pytest.mark.parametrize("top_mV", [0.6528, -0.2])
def test_no_cross_check_leaves_the_detuning_range(top_mV):
    setup = device().card.setup
    model = setup.model.model_copy(update={"detuning_range_mV": (-1.4688, top_mV)})
    for check in CROSS_CHECKS.values():
        shots = check(setup.model_copy(update={"model": model})).request(10**6).shots
        played_mV = np.concatenate([piece for shot in shots for piece in shot.waveform_mV])
        assert played_mV.min() >= -1.4688 and played_mV.max() <= top_mV


def records(settings, silent=None, precessing=(True, True)):
    """``settings`` has each qubit's chance of a triplet."""
    rng, times = np.random.default_rng(1), np.arange(FIRST_SETTING_LABEL - FIRST_PRECESSION_LABEL)
    chances = np.vstack([IS_TRIPLET, np.outer(np.sin(times) ** 2, precessing), settings])
    if silent is not None:
        chances[:FIRST_PRECESSION_LABEL, silent] = 0
    labels = np.repeat(
        np.arange(len(chances)), [60] * 4 + [12] * times.size + [300] * len(settings)
    )
    triplets = rng.random((labels.size, 2)) < 0.03 + 0.9 * chances[labels]
    return triplets @ [[1, 0.2], [0.2, -1]] + rng.normal(0, 0.3, triplets.shape), labels


def test_a_lost_lock_is_blamed_on_the_exchange_only_if_the_top_holds_no_singlet():
    check, waits = LostLock(device().card.setup), [[0.5, 0.5]] * 3
    assert check.cause(*records([[0.02, 0.02]] * 4 + waits)) is None
    # A gradient near zero turns nothing in the rack's short monitors.
    assert check.cause(*records([[0, 0]] * 4 + waits, precessing=(False, False))) is None
    assert check.cause(*records([[0.02, 0.5]] * 4 + waits)).startswith("Pair 34 has no exchange")


def test_a_qubit_that_precesses_without_contrast_points_to_its_loading():
    reason = SilentQubit(device().card.setup).cause(*records(np.zeros((4, 2)), silent=0))
    assert "load_triplet_mV" in reason and not named(reason)


def test_a_range_too_narrow_to_test_a_swap_leaves_both_causes():
    setup = device().card.setup
    model = setup.model.model_copy(update={"detuning_range_mV": (-1.4688, -0.2)})
    check = SilentQubit(setup.model_copy(update={"model": model}))
    reason = check.cause(*records(np.zeros((4, 2)), silent=0, precessing=(False, True)))
    assert named(reason) == {"dead", "swapped"}
