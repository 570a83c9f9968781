import socket
import threading
from contextlib import closing, nullcontext
from importlib.resources import files

import numpy as np
import pytest
import qcodes
from qcodes.instrument import Instrument
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440
from qcodes.instrument_drivers.tektronix import TektronixAWG5014

from instruments.adapt import as_awg, as_digitiser
from instruments.errors import InstrumentFault, ProgramRefused, StationError
from instruments.station import open_station
from simulators.faults import FaultSchedule
from simulators.rack import emulated_instruments, simulated_rack
from tests.instruments.parts import acquisition, measure, shots

TEMPLATE = (files("measurements") / "templates" / "station.yaml").read_text(encoding="utf-8")
PLACEHOLDER = "PUT-THE-VISA-ADDRESS-HERE"


def filled_in(hardware):
    text = TEMPLATE.replace(PLACEHOLDER, hardware.address)
    text = text.replace(
        "type: qcodes.instrument_drivers.tektronix.TektronixAWG5014", "type: DRIVER"
    )
    text = text.replace("DRIVER", hardware.emulator.driver)
    return text.replace("board_id: 1", f"board_id: 1\n      dll_path: {hardware.dll_path}")


def opened(tmp_path, text, awg="awg"):
    (tmp_path / "station.yaml").write_text(text, encoding="utf-8")
    return open_station(tmp_path / "station.yaml", awg, "digitiser")


def test_the_template_works_once_it_is_filled_in(tmp_path, chip, model, capsys):
    with emulated_instruments(chip, FaultSchedule(), np.random.default_rng(0), model) as hardware:
        unused = "  magnet:\n    type: no.such.Driver\n    colour: blå\n"
        with opened(tmp_path, filled_in(hardware) + unused) as (station, awg, digitiser):
            awg.upload(shots([0.25]))
            records = digitiser.record(acquisition(shots([0.25])), awg.play)
            assert records.mean_V[:, 0] == pytest.approx(0.25, abs=2e-3)
            assert set(station.components) == {"awg", "digitiser"}
    assert not Instrument.exist("awg") and not Instrument.exist("digitiser")
    assert capsys.readouterr().out == ""


def test_the_template_reaches_nothing_as_it_is(tmp_path):
    with pytest.raises(StationError, match="no valid address"), opened(tmp_path, TEMPLATE):
        pass


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("instruments:", "instruments: [", "not valid YAML"),
        ("instruments:", "instrument:", "section named instruments"),
        ("  awg:", "  tek:", "no instrument is named awg. It has: tek, digitiser"),
        ("    parameters:", "    paramters:", "digitiser.*paramters"),
        ('terminator: "\\n"', "", "needs terminator"),
        ('terminator: "\\n"', "terminator: \\n", "in double quotes"),
        ("AlazarTechATS9440", "AlazarTechATS9441", "AlazarTechATS9441"),
        ("channel_range1:", "channel_rnage1:", "channel_rnage1"),
        ("{initial_value: AB}", "{initial_value: XY}", "XY"),
        ("2.56e-6", "soon", "rearm_time_s must be a positive number"),
    ],
)
def test_a_mistake_is_named_and_nothing_stays_open(tmp_path, hardware, old, new, cause):
    text = filled_in(hardware).replace(old, new)
    with pytest.raises(StationError, match=cause), opened(tmp_path, text):
        pass
    assert not Instrument.exist("awg") and not Instrument.exist("digitiser")


def test_a_missing_file_is_named(tmp_path):
    with (
        pytest.raises(StationError, match="cannot be read"),
        open_station(tmp_path / "x", "a", "b"),
    ):
        pass


def test_an_awg_that_is_switched_off_is_an_instrument_fault(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{not_listening.getsockname()[1]}::SOCKET"
        text = TEMPLATE.replace(PLACEHOLDER, address)
        with pytest.raises(InstrumentFault, match="Cannot open awg"), opened(tmp_path, text):
            pass


def test_the_re_arm_time_comes_from_the_station_file(tmp_path, hardware):
    with (
        opened(tmp_path, filled_in(hardware).replace("2.56e-6", "5e-6")) as (_, _, digitiser),
        pytest.raises(ProgramRefused, match="5 µs to re-arm"),
    ):
        digitiser.check_acquisition(acquisition(shots()))


@pytest.mark.parametrize("ending", [None, ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_however_a_station_is_left_the_awg_is_safe(tmp_path, hardware, ending):
    expected = pytest.raises(ending) if ending else nullcontext()
    with expected, opened(tmp_path, filled_in(hardware)) as (_, awg, _):
        awg.upload(shots())
        awg.play()
        assert hardware.emulator.outputs_on
        if ending:
            raise ending
    assert hardware.emulator.is_safe


def test_an_awg_that_played_nothing_for_us_is_left_alone(tmp_path, hardware):
    hardware.emulator.respond("OUTP4 ON")
    with opened(tmp_path, filled_in(hardware)):
        pass
    assert hardware.emulator.outputs_on == (4,)


def test_a_users_open_instruments_are_used_and_left_open(hardware):
    with (
        closing(TektronixAWG5014("tek", hardware.address, terminator="\n", visalib="@py")) as tek,
        closing(AlazarTechATS9440("ats", dll_path=hardware.dll_path)) as ats,
    ):
        awg, digitiser = as_awg(tek), as_digitiser(ats)
        assert as_awg(awg) is awg and as_digitiser(digitiser) is digitiser
        awg.upload(shots([0.05]))
        records = digitiser.record(acquisition(shots([0.05])), awg.play)
        assert records.mean_V[:, 0] == pytest.approx(0.05, abs=2e-3)
        awg.recover()
        assert tek.clock_freq() == 1e9 and ats.IDN()["model"] == "ATS9440"
        with pytest.raises(StationError, match="ats is a AlazarTechATS9440"):
            as_awg(ats)
        with pytest.raises(StationError, match="cannot be the digitiser"):
            as_digitiser(tek)
    with pytest.raises(InstrumentFault, match="closed"):
        awg.make_safe()


def test_parameters_are_set_in_the_order_of_the_file(tmp_path, hardware):
    text = filled_in(hardware).replace(
        "  digitiser:",
        "    parameters: {'channels[0].amp': {initial_value: 0.3}, ch1.amp: {initial_value: 0.2}}\n"
        "  digitiser:",
    )
    with opened(tmp_path, text) as (_, awg, _):
        assert awg.instrument.ch1.amp() == 0.2


def test_the_users_monitor_and_default_station_are_left_alone(tmp_path, hardware, monkeypatch):
    monkeypatch.setitem(qcodes.config["station"], "use_monitor", True)
    monkeypatch.setattr(qcodes.station, "Monitor", lambda *_: pytest.fail("It was restarted."))
    before = qcodes.Station.default
    with opened(tmp_path, filled_in(hardware)):
        assert qcodes.Station.default is before


def test_racks_follow_one_another_repeatably_and_leave_no_threads(chip):
    threads, means_V = set(threading.enumerate()), []
    for seed in (1, 1, 2):
        with simulated_rack(chip, FaultSchedule(), np.random.default_rng(seed)) as rack:
            means_V.append(measure(rack, shots()).mean_V)
    assert np.array_equal(means_V[0], means_V[1]) and not np.array_equal(means_V[0], means_V[2])
    assert set(threading.enumerate()) <= threads
