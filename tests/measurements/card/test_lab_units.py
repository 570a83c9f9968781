import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

from gsc_lab.errors import BadInput
from measurements import Card, load_card

BOHR_MHZ_PER_MT = 1e-9 * constants.value("Bohr magneton in Hz/T")


def in_MHz(per_ns):
    return np.array(per_ns) / (2 * np.pi) * 1e3


@pytest.mark.parametrize("section", ["model", "simulator", "uncertainty"])
def test_a_frequency_is_the_angular_one_over_two_pi(section):
    typed = {"gradients_MHz": [42, 1100, 55], "J0_mhz": 200, "residual_exchange_MHz": [1, 0, 2]}
    found = getattr(load_card({section: typed}), section)
    assert in_MHz(found.gradients_per_ns) == pytest.approx([42, 1100, 55])
    assert in_MHz(found.j0_per_ns) == pytest.approx(200)
    assert in_MHz(found.residual_exchange_per_ns) == pytest.approx([1, 0, 2])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.1, 2), st.sampled_from([-1, 1]))
def test_a_field_follows_from_the_bohr_magneton_and_the_size_of_g(size, sign):
    card = load_card(
        {"model.gradients_mT": [7, 180, -9], "simulator.gradients_mT": [8, 170, -9]},
        {"model.g_factor": sign * size},
    )
    per_mT = size * BOHR_MHZ_PER_MT
    assert in_MHz(card.model.gradients_per_ns) / per_mT == pytest.approx([7, 180, -9], rel=1e-4)
    assert in_MHz(card.simulator.gradients_per_ns) / per_mT == pytest.approx([8, 170, -9], rel=1e-4)
    assert in_MHz(card.model.hyperfine_noise_per_ns) / per_mT == pytest.approx(0.3, rel=1e-4)


def test_a_quantity_in_two_units_is_refused_but_an_override_replaces_it(tmp_path):
    path = tmp_path / "card.yaml"
    path.write_text("model:\n  j0_MHz: 100\n  j0_per_ns: 1\n", encoding="utf-8")
    with pytest.raises(BadInput, match=r"line 3: model.j0_per_ns .* model.j0_MHz; see .*line 2"):
        load_card(path)
    with pytest.raises(BadInput, match="same quantity"):
        load_card(None, ["model.gradients_MHz=[1,2,3]", "model.gradients_mT=[1,2,3]"])
    with pytest.raises(BadInput, match="same quantity"):
        load_card(None, ["model={j0_MHz: 100, j0_per_ns: 1}"])
    assert load_card({"model.j0_MHz": 100}, ["model.j0_per_ns=2"]).model.j0_per_ns == 2
    replaced = load_card({"model.j0_per_ns": 2}, ["model.j0_MHz=500"])
    assert replaced.model.j0_per_ns == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.gradients_MHz=[42e6, 1.1e9, 55e6]", r"gradients_MHz .* Hz\? .*\[42, 1100, 55\]"),
        ("model.gradients_mT=[7, 9]", "model.gradients_mT needs 3 values"),
        ("model.j0_MHz=-1", "model.j0_MHz is .* greater than 0"),
        ("model.j0_MHz=100 MHz", "model.j0_MHz must be a number, with no unit"),
        ("model.gradient_MHz=1", r"nearest valid key is model.gradients_MHz\."),
        ("model.g_factor=0", "g_factor .* between 0.01 and 100"),
        ("simulator.sensors.fidelity=92", r"per cent\? Then write 0.92"),
    ],
)
def test_an_error_names_the_key_as_it_was_typed(setting, message):
    with pytest.raises(BadInput, match=message):
        load_card(None, [setting])


def test_mappings_take_python_values(tmp_path):
    card = load_card(
        {"sample": "007", "pulses": tmp_path, "loop": {"max_shots": 1e4}},
        {"model.eps0_mV": np.array([0.2, 0.3, 0.4]), "scanline": {"dnp": False}},
    )
    assert (card.sample, card.pulses, card.loop.max_shots) == ("007", tmp_path, 10_000)
    assert (card.model.eps0_mV, card.scanline.dnp) == ((0.2, 0.3, 0.4), False)
    assert load_card(card.model_dump()) == card
    assert load_card({}, {}) == Card()
    with pytest.raises(BadInput, match=r"override loop.max_shot: unknown key"):
        load_card(None, {"loop.max_shot": 5})
    with pytest.raises(BadInput, match="cannot hold a set"):
        load_card({"sample": {1}})


def test_none_in_another_unit_leaves_the_quantity_alone():
    in_lab_units = {"model.gradients_MHz": [42, 1100, -55]}
    expected = load_card(in_lab_units)
    assert load_card(in_lab_units, ["model.gradients_mT=none"]) == expected
    assert load_card(in_lab_units | {"model.gradients_mT": None}) == expected
    assert load_card(expected, ["model.gradients_MHz=none"]) == expected


def test_an_entry_in_mT_takes_the_g_factor_wherever_that_is_set():
    changes = ["model.gradients_mT[1]=40", "model.g_factor=2"]
    card = load_card({"model.gradients_MHz": [42, 1100, -55]}, changes)
    expected = [42, 80 * BOHR_MHZ_PER_MT, -55]
    assert in_MHz(card.model.gradients_per_ns) == pytest.approx(expected, rel=1e-4)
