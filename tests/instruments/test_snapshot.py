import enum
import json
from contextlib import closing
from dataclasses import make_dataclass
from pathlib import PurePosixPath

import numpy as np
import pytest
from qcodes.instrument import ChannelList, Instrument, InstrumentChannel

from instruments.snapshot import compact_snapshot, instrument_snapshot
from simulators.rack import AWG_NAME, DIGITISER_NAME
from tests.instruments.parts import measure, shots

Mode = enum.Enum("Mode", {"FAST": "fast"})
Gain = enum.IntEnum("Gain", {"HIGH": 100})
COMPLEX = {"__dtype__": "complex", "re": 1.0, "im": -2.0}


@pytest.fixture
def meter():
    with closing(Instrument("meter")) as meter:
        yield meter


def raising(error):
    def get():
        raise error

    return get


def test_the_snapshot_is_small_and_current(rack):
    measure(rack, shots(amplitude_Vpp=0.9))
    snapshot = compact_snapshot(rack.station)["instruments"]
    assert len(json.dumps(snapshot, allow_nan=False)) < 12_000
    awg, digitiser = snapshot[AWG_NAME], snapshot[DIGITISER_NAME]
    assert "unread" not in awg and not rack.emulator.errors
    assert 0.9 in (awg["parameters"].get(name) for name in ("ch2.amp", "ch2.awg_amplitude"))
    assert digitiser["parameters"]["IDN"]["model"] == "ATS9440"
    assert digitiser["parameters"]["channel_range1"] == 4


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (np.int32(7), 7),
        (np.uint64(2**63), 2**63),
        (np.float32(0.5), 0.5),
        (np.longdouble(0.25), 0.25),
        (np.bool_(True), True),
        (np.str_("on"), "on"),
        (np.array(3), 3),
        (np.array([[1.5, np.nan], [-np.inf, 0]]), [[1.5, "nan"], ["-inf", 0.0]]),
        (np.zeros((200, 100), "int16"), {"shape": [200, 100], "dtype": "int16"}),
        (np.array(["2020-01-01"], "datetime64[ns]"), ["2020-01-01T00:00:00.000000000"]),
        (np.timedelta64(5, "ms"), "5 milliseconds"),
        (1 - 2j, COMPLEX),
        (np.array([1 - 2j], "complex64"), [COMPLEX]),
        (Mode.FAST, "fast"),
        (Gain.HIGH, 100),
        (b"ok\xff", "ok\\xff"),
        (PurePosixPath("a/b"), "a/b"),
        ((np.int8(1), {2, 1}, {np.int64(3): None}), [1, [1, 2], {"3": None}]),
        (make_dataclass("Point", ["x"])(np.int16(4)), {"x": 4}),
    ],
)
def test_values_and_metadata_keep_their_kind(meter, value, stored):
    meter.add_parameter("value", get_cmd=lambda: value)
    meter.metadata["value"] = value
    snapshot = instrument_snapshot(meter)
    for section in ("parameters", "metadata"):
        assert json.dumps(snapshot[section]["value"], allow_nan=False) == json.dumps(stored)


def test_only_a_class_that_can_answer_is_asked_who_it_is(meter, caplog):
    assert "IDN" not in instrument_snapshot(meter)["parameters"] and not caplog.records
    meter.ask_raw = lambda _: "Lab,Meter,7,1.0"
    assert instrument_snapshot(meter)["parameters"]["IDN"]["serial"] == "7"


def test_an_identity_with_a_getter_of_its_own_is_kept(meter):
    meter.remove_parameter("IDN")
    meter.add_parameter("IDN", get_cmd=lambda: {"serial": "7"})
    assert instrument_snapshot(meter)["parameters"]["IDN"] == {"serial": "7"}


def test_metadata_that_contains_itself_ends(meter):
    meter.metadata["itself"] = meter.metadata
    assert instrument_snapshot(meter)["metadata"] == {"itself": "..."}


@pytest.mark.parametrize("error", [ValueError("bad reply"), TimeoutError("no reply")])
def test_getters_that_raise_cost_only_their_own_values(meter, error):
    for name in "abcd":
        meter.add_parameter(name, get_cmd=raising(error))
    meter.add_parameter("later", get_cmd=lambda: 5)
    snapshot = instrument_snapshot(meter)
    assert snapshot["parameters"]["later"] == 5
    assert list(snapshot["unread"]) == list("abcd") and "reply" in snapshot["unread"]["a"]


def test_queries_that_a_live_instrument_ignores_do_not_end_the_snapshot(open_rack):
    stock = open_rack().awg.instrument
    for name in "abc":
        stock.add_parameter(name, get_cmd=raising(TimeoutError()))
    snapshot = instrument_snapshot(stock)
    assert list(snapshot["unread"]) == list("abc") and "ch4.m2.low" in snapshot["parameters"]


def test_the_snapshot_of_a_dead_instrument_ends_early(open_rack):
    stock = open_rack().awg.instrument
    stock.visa_handle.close()
    snapshot = instrument_snapshot(stock)
    assert list(snapshot["unread"])[1:] == [snapshot["unread_from"]]


def test_channels_are_read_once_wherever_they_are_kept(meter):
    channels = {name: InstrumentChannel(meter, name) for name in ("named", "listed", "hidden")}
    for channel in channels.values():
        channel.add_parameter("volts", get_cmd=lambda: 1)
    meter.add_submodule("named", channels["named"])
    shown = [channels["named"], channels["listed"]]
    meter.add_submodule("all", ChannelList(meter, "all", InstrumentChannel, shown))
    hidden = ChannelList(meter, "rest", InstrumentChannel, [channels["hidden"]], snapshotable=False)
    meter.add_submodule("rest", hidden)
    assert list(instrument_snapshot(meter)["parameters"]) == [
        "named.volts",
        "all.listed.volts",
    ]


def test_a_parameter_that_can_only_be_set_shows_its_last_value(meter):
    meter.add_parameter("level", get_cmd=False, set_cmd=lambda value: None)
    assert "level" not in instrument_snapshot(meter)["parameters"]
    meter.level(3)
    assert instrument_snapshot(meter)["parameters"]["level"] == 3


def test_the_snapshot_starts_no_measurement(meter):
    meter.add_parameter("trace", get_cmd=pytest.fail, snapshot_get=False)
    assert instrument_snapshot(meter)["parameters"]["trace"] is None
