"""Each property of the lines is simulated, spoils the gates if ignored, and is compensated."""

import numpy as np
import pytest

from gsc_lab.errors import BadInput, CalibrationFailed
from gsc_lab.protocol.named import shipped_design
from measurements.card.schema import load_card
from tests.devices import device

SEQUENCES = shipped_design("joint").sequences[::8]
"""With perfect gates, each has four equally likely outcomes."""


def lines(**columns):
    rows = zip(*columns.values(), strict=True)
    return [{"channel": n, **dict(zip(columns, row, strict=True))} for n, row in enumerate(rows, 1)]


WIRINGS = {
    "bias tees": {"lines": lines(bias_tee_us=[20, 30, 40])},
    "delays": {"lines": lines(delay_ns=[0, 3, 8])},
    "cross-capacitance": {"cross_capacitance": [[1, 0.1, 0.02], [0.1, 1, 0.1], [0.02, 0.1, 1]]},
    "attenuation": {"lines": lines(attenuation_dB=[39, 41, 39])},
    "swapped channels": {"lines": [{"channel": 3}, {"channel": 2}, {"channel": 1}]},
}


def worst_deviation(**keys):
    chip = device(simulator__detuning_offset_mV=[0, 0, 0], loop__max_retries=0, **keys)
    try:
        return np.abs(chip.frequencies(SEQUENCES, 12_000) - 0.25).max()
    except CalibrationFailed:
        return 1


@pytest.mark.parametrize("name", WIRINGS)
def test_wiring_on_the_card_is_compensated(name):
    assert worst_deviation(wiring=WIRINGS[name]) < 0.06


@pytest.mark.parametrize("name", WIRINGS)
def test_wiring_that_the_card_leaves_out_spoils_the_gates(name):
    assert worst_deviation(simulator__wiring=WIRINGS[name]) > 0.08


@pytest.mark.parametrize(
    ("key", "value", "hint"),
    [
        ("attenuation_dB", -40, "0 to 120 dB"),
        ("delay_ns", 2000, "Is it in ps"),
        ("rise_time_ns", 1.5e-9, "Is it in s"),
    ],
)
def test_a_number_out_of_range_is_refused_with_its_likely_unit(key, value, hint):
    with pytest.raises(BadInput, match=f"{key}.*{hint}"):
        load_card(None, [f"wiring.lines={lines(**{key: [value] * 3})}"])
