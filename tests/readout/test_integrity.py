"""Records that belong to other pulses, or to a sensor that jumped, never pass as good."""

import numpy as np
import pytest

from gsc_lab.measuring import IS_TRIPLET, Request
from gsc_lab.protocol.named import load_design
from gsc_lab.readout.integrity import check_records
from gsc_lab.scanline.layout import CLOSING_REFERENCES, lay_out
from gsc_lab.scanline.settings import ScanlineSettings
from instruments.digitiser import Records
from instruments.errors import InstrumentFault


def group(rng, shots=4000, noise=0.21):
    request = Request(({},), load_design("joint").settings, shots, shots)
    labels = lay_out(request, ScanlineSettings(), 8000, rng)[0].group_labels
    outcomes = np.where(labels < 4, labels, rng.integers(4, size=labels.size))
    decayed = rng.random((labels.size, 2)) < 0.01
    return labels, 0.05 * (IS_TRIPLET[outcomes] * ~decayed + rng.normal(0, noise, decayed.shape))


def fault_in(sensor_V, labels, previous_labels=None):
    try:
        check_records(Records(sensor_V, np.zeros(sensor_V.shape, bool)), labels, previous_labels)
    except InstrumentFault as fault:
        return fault.kind
    return None


@pytest.mark.parametrize("shots", [1000, 2000, 4000])
@pytest.mark.parametrize("noise", [0.02, 0.21, 0.33])
def test_good_records_pass(shots, noise):
    rng = np.random.default_rng(0)
    assert not any(fault_in(*group(rng, shots, noise)[::-1]) for _ in range(60))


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
    late = np.arange(labels.size)[:, None] > fraction * labels.size
    assert fault_in(sensor_V + late * [0.03, 0], labels) == "sensor_jump"
    assert (
        fault_in(np.where(late & [True, False], 0.05 - sensor_V, sensor_V), labels) == "sensor_jump"
    )
