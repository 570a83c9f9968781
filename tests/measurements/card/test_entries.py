import re

import numpy as np
import pytest

from gsc_lab.errors import BadInput
from measurements import Card, load_card

LINES = {"wiring.lines": [{"channel": 4, "limit_V": 0.2}, {"channel": 2}, {"channel": 1}]}


@pytest.mark.parametrize("key", ["wiring.lines[1].limit_V", "Wiring.LINES.1.limit_v"])
def test_an_index_changes_one_entry_and_keeps_the_others(key):
    for card in (LINES, None):
        before, after = (load_card(card, each).wiring.lines for each in ([], [f"{key}=0.3"]))
        assert (after[0], after[2]) == (before[0], before[2])
        assert after[1] == before[1].model_copy(update={"limit_V": 0.3})
    assert load_card({"wiring.lines[1].limit_V": 0.3}).wiring.lines == after


def test_entries_of_matrices_of_shared_values_and_of_other_units():
    settings = [
        "wiring.cross_capacitance[0][2]=0.1",
        "model.eps0_mV[2]=0.3",
        "model.gradients_MHz[0]=50",
        "simulator.sensors.t1_us[1]=40",
        "simulator.faults[0].at=5",
    ]
    card = load_card({"model.gradients_mT": [9, 100, -9], "simulator.faults": "dnp_off"}, settings)
    assert card.wiring.cross_capacitance == ((1, 0, 0.1), (0, 1, 0), (0, 0, 1))
    assert card.model.eps0_mV == (0.272, 0.272, 0.3)
    assert card.model.gradients_per_ns == pytest.approx([0.1 * np.pi, 3.8694, -0.348246])
    assert card.simulator.sensors.t1_us == (200, 40)
    assert (card.simulator.faults[0].kind, card.simulator.faults[0].at) == ("dnp_off", 5)
    lone = load_card(None, ["model.gradients_MHz[0]=50"]).model.gradients_per_ns
    assert lone[1:] == pytest.approx(Card().model.gradients_per_ns[1:])


def test_the_key_that_an_error_names_mends_it():
    broken = {"wiring.lines": [{"channel": 1}, {"channel": 2}, {"channel": 3, "delay_ns": -1}]}
    with pytest.raises(BadInput) as refusal:
        load_card(broken)
    key = re.search(r"wiring\S+", str(refusal.value))[0]
    assert load_card(broken, [f"{key}=1"]).wiring.lines[2].delay_ns == 1


def test_a_response_file_is_found_through_an_index(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "step #1.csv").write_text("time_ns,value\n0,0\n1,0.5\n6,1\n", encoding="utf-8")
    lines = load_card(None, ["wiring.lines[2].step_response=step #1.csv"]).wiring.lines
    assert [bool(line.step_response) for line in lines] == [False, False, True]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("wiring.lines[3].limit_V=1", r"count from 0, and wiring.lines goes from \[0\] to \[2\]"),
        ("wiring.lines[-1].limit_V=1", "count from 0"),
        ("wiring.lines[].limit_V=1", "write an index as a whole number"),
        ("wiring.line[0].limit_V=1", "nearest valid key is wiring.lines"),
        ("wiring.lines[0].limit=1", r"nearest valid key is wiring.lines\[0\].limit_V"),
        ("loop.max_shots[0]=1", "loop.max_shots is no list"),
        ("loop[0]=1", "loop is no list"),
        ("model.eps0_mV[0].x=1", "cannot be set"),
        ("simulator.faults[0].at=1", "simulator.faults is empty"),
        ("simulator.gradients_MHz[0]=1", "is not set, so give the whole"),
        ("simulator.wiring.lines[0].limit_V=1", "is not set, so give the whole"),
    ],
)
def test_a_bad_index_is_explained(setting, message):
    with pytest.raises(BadInput, match=message):
        load_card(None, [setting])
