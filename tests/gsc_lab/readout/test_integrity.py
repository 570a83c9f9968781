"""Records that belong to other pulses, or to a sensor that jumped, never pass as good."""

import numpy as np
import pytest

from gsc_lab.readout.integrity import check_records
from gsc_lab.scanline.layout import CLOSING_REFERENCES
from instruments.digitiser import Records
from instruments.errors import InstrumentFault
from tests.gsc_lab.readout.records import CHIPS, CONTRAST_V, EVEN, SINGLET_V, draw_labels


def group(rng, shots=4000, chip="default", mix=EVEN):
    labels = draw_labels(rng, shots)
    return labels, CHIPS[chip].records(rng, labels, mix)


def fault_in(sensor_V, labels, previous_labels=None):
    try:
        check_records(Records(sensor_V, np.zeros(sensor_V.shape, bool)), labels, previous_labels)
    except InstrumentFault as fault:
        return fault.kind
    return None


@pytest.mark.parametrize("chip", CHIPS)
def test_good_records_pass(chip):
    rng, previous, alarms = np.random.default_rng(0), None, 0
    for shots in (500, 1000, 2000, 4000) * 10:
        for mix in (EVEN, (0.85, 0.05, 0.05, 0.05)):
            labels, sensor_V = group(rng, shots, chip, mix)
            alarms += fault_in(sensor_V, labels, previous) is not None
            previous = labels
    # At 1e-3 for each group, one alarm in these 80 is no surprise, but two are.
    assert alarms <= (CHIPS[chip].wrong_triplets == 0.1)


def test_outcomes_that_change_during_a_group_are_no_fault():
    rng = np.random.default_rng(4)
    for chip in (CHIPS["default"], CHIPS["95 %"]) * 5:
        labels = draw_labels(rng, 4000)
        early, late = (chip.records(rng, labels, mix) for mix in (EVEN, (0.55, 0.15, 0.15, 0.15)))
        assert fault_in(np.concatenate([early[:2000], late[2000:]]), labels) is None


@pytest.mark.parametrize("shots", [500, 2000, 4000])
@pytest.mark.parametrize("kind", ["missed_trigger", "extra_trigger"])
def test_a_trigger_that_slips_anywhere_is_caught(shots, kind):
    rng, found = np.random.default_rng(1), []
    for fraction in np.linspace(0, 1, 60):
        labels, sensor_V = group(rng, shots)
        place = int(fraction * (labels.size - CLOSING_REFERENCES.size - 1))
        if kind == "missed_trigger":
            sensor_V[place:] = np.roll(sensor_V[place:], -1, axis=0)
        else:
            sensor_V[place:] = np.roll(sensor_V[place:], 1, axis=0)
        found.append(fault_in(sensor_V, labels))
    assert all(found)
    assert found.count(kind) > 0.9 * len(found)


def test_a_stale_program_is_known_by_its_references():
    rng = np.random.default_rng(2)
    (old_labels, sensor_V), (labels, _) = group(rng), group(rng)
    assert fault_in(sensor_V, labels, old_labels) == "stale_program"


@pytest.mark.parametrize("fraction", [0.05, 0.2, 0.5, 0.8, 0.97])
def test_a_sensor_that_jumps_or_swaps_is_caught(fraction):
    labels, sensor_V = group(np.random.default_rng(3))
    mirror_V = 2 * SINGLET_V + CONTRAST_V.sum(axis=1)
    late = np.arange(labels.size)[:, None] > fraction * labels.size
    assert fault_in(sensor_V + late * [0.03, 0], labels) == "sensor_jump"
    assert (
        fault_in(np.where(late & [True, False], mirror_V - sensor_V, sensor_V), labels)
        == "sensor_jump"
    )


def test_a_small_jump_of_a_noiseless_sensor_is_caught():
    labels, sensor_V = group(np.random.default_rng(5), chip="noiseless")
    sensor_V[3000:, 1] += 0.06 * CONTRAST_V[1, 1]
    assert fault_in(sensor_V, labels) == "sensor_jump"


@pytest.mark.parametrize("level_V", [0.0, 0.01])
def test_a_dead_sensor_is_named(level_V):
    rng = np.random.default_rng(6)
    labels, sensor_V = group(rng)
    sensor_V[:, 1] = rng.normal(0, level_V, labels.size)
    with pytest.raises(InstrumentFault, match="on qubit 2") as raised:
        check_records(Records(sensor_V, np.zeros(sensor_V.shape, bool)), labels, None)
    assert raised.value.kind == "no_contrast"


@pytest.mark.parametrize("chip", ["90 %, wide triplet", "90 %, wide singlet", "short T1"])
def test_faults_are_named_on_poor_chips_too(chip):
    rng, right = np.random.default_rng(7), []
    for _ in range(15):
        (labels, sensor_V), other = group(rng, chip=chip), draw_labels(rng, 4000)
        late = np.arange(labels.size)[:, None] > rng.uniform(0.15, 0.85) * labels.size
        slipped_V = np.where(late, np.roll(sensor_V, 1, axis=0), sensor_V)
        right.append(
            [
                fault_in(slipped_V, labels) == "extra_trigger",
                fault_in(sensor_V + late * [0.03, 0], labels) == "sensor_jump",
                fault_in(sensor_V, other, labels) == "stale_program",
                fault_in(sensor_V, other) == "no_contrast",
            ]
        )
    assert np.sum(right, axis=0).min() >= 13
