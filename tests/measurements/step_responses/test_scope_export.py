import numpy as np
import pytest

from gsc_lab.apparatus.predistortion import line_filter
from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.errors import BadInput
from gsc_lab.model.edges import arrived, edge_of
from gsc_lab.model.settling import settling_samples
from measurements.card.schema import load_card
from tests.measurements.step_responses.traces import (
    ONE_CHANNEL,
    RISE_NS,
    TWO_CHANNELS,
    four_poles,
    recorded,
    table,
)

TIME_NS = np.arange(-400, 1600) * 0.05
TIME_S = 1e-9 * TIME_NS
VOLTS = recorded(four_poles(TIME_NS - 7))
OTHER_VOLTS = recorded(four_poles(TIME_NS / 3), seed=1)


@pytest.fixture
def response_of(tmp_path):
    def read(text, keys=""):
        (tmp_path / "trace.csv").write_text(text, encoding="utf-8")
        named = f"{{file: trace.csv, align: true, {keys}}}"
        (tmp_path / "card.yaml").write_text(f"model.step_response: {named}", encoding="utf-8")
        return load_card(tmp_path / "card.yaml").model.step_response

    return read


def assert_is_the_true_response(response):
    times_ns = np.arange(0, 100, 0.01)
    np.testing.assert_allclose(arrived(response, times_ns), four_poles(times_ns), atol=0.025)
    assert edge_of(response)[1] == pytest.approx(RISE_NS, rel=0.04)


@pytest.mark.parametrize("layout", ONE_CHANNEL)
def test_each_layout_gives_the_true_response(response_of, layout, caplog):
    response = response_of(ONE_CHANNEL[layout](TIME_S, VOLTS))
    assert_is_the_true_response(response)
    assert response.time_ns[-1] == pytest.approx(TIME_NS[-1] - 7, abs=0.1)
    assert not caplog.text


@pytest.mark.parametrize("layout", TWO_CHANNELS)
def test_of_several_channels_the_card_must_name_one(response_of, layout):
    text = TWO_CHANNELS[layout](TIME_S, OTHER_VOLTS, VOLTS)
    with pytest.raises(BadInput, match=r"channels [\w ]*1, [\w ]*2\. .*channel: "):
        response_of(text)
    with pytest.raises(BadInput, match=r"no channel 3\. It holds [\w ]*1, [\w ]*2\."):
        response_of(text, "channel: 3")
    for name in ("2", "ch2", "Channel 2"):
        assert_is_the_true_response(response_of(text, f"channel: {name}"))


def test_a_channel_goes_by_its_name_and_not_its_place(response_of):
    text = "x-axis,2,4\nsecond,Volt,Volt\n" + table(TIME_S, VOLTS, OTHER_VOLTS)
    assert_is_the_true_response(response_of(text, "channel: 2"))
    text = "Time,Channel A,Channel B\n(ns),(V),(V)\n" + table(TIME_NS, OTHER_VOLTS, VOLTS)
    assert_is_the_true_response(response_of(text, "channel: B"))


@pytest.mark.parametrize("header", ["", "time,signal\n", "TIME,CH1\n"])
@pytest.mark.parametrize(("unit", "per_ns"), [("ns", 1), ("ps", 1e3)])
def test_times_with_no_unit_that_need_not_be_seconds_are_asked_about(
    response_of, header, unit, per_ns
):
    text = header + table(per_ns * TIME_NS, VOLTS)
    with pytest.raises(BadInput, match="time_unit: "):
        response_of(text)
    assert_is_the_true_response(response_of(text, f"time_unit: {unit}"))


def test_the_cards_unit_overrules_a_wrong_heading_with_a_warning(response_of, caplog):
    text = "time_ns,value\n" + table(TIME_S, VOLTS)
    with pytest.raises(BadInput, match="time_unit"):
        response_of(text)
    assert_is_the_true_response(response_of(text, "time_unit: s"))
    assert "marked ns, and read as s" in caplog.text


def test_a_factor_in_the_unit_is_not_dropped(response_of):
    text = "Time (10 ns),CH1\n" + table(TIME_NS / 10, VOLTS)
    with pytest.raises(BadInput, match="holds a factor"):
        response_of(text)
    assert_is_the_true_response(response_of(text, "sample_interval_ns: 0.05"))
    assert_is_the_true_response(response_of("t (1 ns),CH1\n" + table(TIME_NS, VOLTS)))


def test_values_with_no_times_need_the_interval(response_of):
    with pytest.raises(BadInput, match="sample_interval_ns: "):
        response_of(table(VOLTS))
    assert_is_the_true_response(response_of(table(VOLTS), "sample_interval_ns: 0.05"))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("∞", "clipped"),
        ("9.9E+37", "clipped"),
        ("", "the value is missing"),
        ("#REF!", "stands in a column of numbers"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(response_of, cell, cause):
    lines = ONE_CHANNEL["InfiniiVision"](TIME_S, VOLTS).splitlines()
    lines[49] = f"{lines[49].partition(',')[0]},{cell}"
    with pytest.raises(BadInput, match=f"line 50: .*{cause}"):
        response_of("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("TIME,CH1\n" + 2 * table(TIME_S, VOLTS), "line 2002: the times must rise.*segments"),
        ("Time (ns),U\n" + table(TIME_NS, VOLTS, form="f").replace(".", ","), "Decimal commas"),
        ("Model,MSO64\nTIME,CH1\n", "no table of numbers"),
        ("Time (s),CH1\n" + table(1e-3 * TIME_NS, VOLTS), "faster time base"),
    ],
    ids=["segments", "commas", "no rows", "slow"],
)
def test_an_export_that_cannot_be_used_names_the_cause(response_of, text, cause):
    with pytest.raises(BadInput, match=cause):
        response_of(text)


def test_a_long_falling_trace_serves_the_model_and_a_line(tmp_path):
    time_ns = np.arange(-20_000, 280_000) * 0.02
    volts = recorded(four_poles(time_ns), step_V=-0.4)
    (tmp_path / "trace.csv").write_text(ONE_CHANNEL["LeCroy"](1e-9 * time_ns, volts))
    named = "{file: trace.csv, align: true}"
    lines = f"[{{channel: 1, step_response: {named}}}, {{channel: 2}}, {{channel: 3}}]"
    (tmp_path / "card.yaml").write_text(f"model.step_response: {named}\nwiring.lines: {lines}")
    card = load_card(tmp_path / "card.yaml")

    assert_is_the_true_response(card.model.step_response)
    assert len(card.model.step_response.value) < 2000
    taps = line_filter(card.wiring.lines[0], 1.0)
    assert (taps[0], np.abs(taps[1:]).max()) == pytest.approx((1, 0), abs=0.02)
    assert settling_samples(card.believed) <= 6
    assert "CNOT" in calibration_gates(card)[0]
