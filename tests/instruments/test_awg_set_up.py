"""The lab's own settings survive a run, and whatever may bias the chip is never disturbed."""

from contextlib import closing

import numpy as np
import pytest
from qcodes.instrument_drivers.tektronix import TektronixAWG5014

from gsc_lab import Calibrator
from instruments.adapt import as_awg
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.tektronix import awg5014c
from simulators.awg import awg_file
from simulators.awg.scpi import ScpiError
from tests.instruments.parts import commands_heard, front_panel, run, shots

IN_THE_FILE = {
    "AWGC:CLOC:SOUR": "EXT",
    "SOUR1:ROSC:SOUR": "EXT",
    "SOUR1:ROSC:TYPE": "VAR",
    "SOUR1:ROSC:FREQ": 100e6,
    "SOUR1:ROSC:MULT": 12,
    "TRIG:SOUR": "INT",
    "TRIG:IMP": 50,
    "TRIG:LEV": 0.3,
    "TRIG:SLOP": "NEG",
    "TRIG:POL": "NEG",
    "TRIG:TIM": 1e-3,
    "TRIG:WVAL": "LAST",
    "EVEN:IMP": 50,
    "EVEN:LEV": -0.7,
    "EVEN:POL": "NEG",
    "EVEN:JTIM": "SYNC",
    "SOUR4:VOLT": 2.5,
    "SOUR4:VOLT:OFFS": -0.35,
    "SOUR4:COMB:FEED": '"ESIG"',
    "AWGC:DOUT4": 1,
    "SOUR2:SKEW": 3e-10,
    "OUTP3:FILT:FREQ": 100e6,
    "OUTP4:FILT:FREQ": 20e6,
    "AWGC:DC2:VOLT:OFFS": 1.5,
    **{f"SOUR{n}:MARK{m}:VOLT:HIGH": 2 + m / 10 for n in (1, 4) for m in (1, 2)},
    **{f"SOUR{n}:MARK{m}:VOLT:LOW": -m / 10 for n in (1, 4) for m in (1, 2)},
    **{f"SOUR{n}:MARK{m}:DEL": m * 2e-10 for n in (1, 4) for m in (1, 2)},
}
BY_COMMAND = {"AWGC:CLOC:DRAT": 4, "AWGC:EVEN:JMOD": "DJUM", "SOUR4:PHAS": 30}


def choose(rack, settings):
    """Returns a function that says which of them have changed since."""
    for header, value in settings.items():
        front_panel(rack, f"{header} {value}")
    assert not rack.emulator.errors
    chosen = {header: front_panel(rack, f"{header}?") for header in settings}
    return lambda: {h for h, reply in chosen.items() if front_panel(rack, f"{h}?") != reply}


def refuse(rack, monkeypatch, refused):
    execute = rack.emulator._execute

    def choosy(header, arguments):
        if refused(header):
            raise ScpiError(-113, header)
        return execute(header, arguments)

    monkeypatch.setattr(rack.emulator, "_execute", choosy)


def test_the_emulator_resets_what_a_setup_does_not_name(open_rack):
    rack = open_rack("AWG5014C")
    settings = {**IN_THE_FILE, **BY_COMMAND, "AWGC:DC:STAT": 1, "OUTP4": 1}
    changed = choose(rack, settings)
    rack.emulator.respond('MMEM:DATA "bare",', b"\x06\0\0\0\x02\0\0\0MAGIC\0\x88\x13")
    front_panel(rack, 'AWGC:SRES "bare"')
    assert changed() == set(settings)


def test_an_awg5014c_keeps_its_settings_even_during_the_load(open_rack):
    rack = open_rack("AWG5014C")
    changed, heard = choose(rack, IN_THE_FILE), commands_heard(rack.emulator)
    run(rack.awg, shots())
    assert not changed()
    mended = [each for each in heard if not each.startswith(("*", "MMEM", "AWGCONTROL:S"))]
    assert mended == [*(f"OUTPUT{n}:STATE 1" for n in (1, 2, 3)), "AWGCONTROL:RUN"]


def test_our_records_are_those_that_qcodes_writes_for_the_same_settings(open_rack, monkeypatch):
    rack = open_rack("AWG5014C")
    choose(rack, IN_THE_FILE | {"SOUR1:ROSC:TYPE": "FIX", "SOUR1:ROSC:FREQ": 10e6})
    stock, files, split = rack.awg.instrument, [], awg_file.split_records
    monkeypatch.setattr(awg_file, "split_records", lambda file: files.append(file) or split(file))
    rack.awg.upload(shots())
    ours, theirs = split(files[0]), stock.generate_sequence_cfg() | stock.generate_channel_cfg()
    kinds = TektronixAWG5014.AWG_FILE_FORMAT_HEAD | {
        name.removesuffix("N") + str(n): kind
        for name, kind in TektronixAWG5014.AWG_FILE_FORMAT_CHANNEL.items()
        for n in (1, 2, 3, 4)
    }
    values = {
        name: np.frombuffer(value, f"<{kinds[name]}").item()
        for name, value in ours.items()
        if not name.startswith(("MAGIC", "VERSION", "WAVEFORM", "SEQUENCE"))
    }
    # The stock driver reads a marker's delay in seconds, and then takes it for nanoseconds.
    theirs |= {name: value * 1e9 for name, value in theirs.items() if "_SKEW" in name}
    assert {name: values[name] for name in theirs} == pytest.approx(theirs)


@pytest.mark.parametrize("fault", [{}, {"kind": "slow_load", "at": 1}])
def test_what_no_record_holds_is_put_back_even_after_a_failed_upload(open_rack, fault):
    rack = open_rack("AWG5014C", **fault)
    changed = choose(rack, BY_COMMAND | {"MMEM:CDIR": '"C:\\Bj\xf6rn"'})
    if fault:
        with pytest.raises(InstrumentFault):
            rack.awg.upload(shots())
        assert changed()
        rack.awg.recover()
    rack.awg.upload(shots())
    assert not changed()


def test_dc_outputs_that_are_on_at_zero_volts_stay_on(open_rack):
    rack = open_rack("AWG5014C")
    changed = choose(rack, {"AWGC:DC:STAT": 1})
    run(rack.awg, shots())
    assert not changed()


def test_a_record_that_is_ignored_is_mended_or_else_reported(open_rack, monkeypatch, caplog):
    rack = open_rack("AWG5014C")
    changed = choose(rack, IN_THE_FILE | BY_COMMAND)
    monkeypatch.setattr(awg5014c, "kept_records", lambda replies, used: {})
    rack.awg.upload(shots())
    assert not changed()
    refuse(rack, monkeypatch, lambda header: header.endswith("DRATE"))
    rack.awg.upload(shots())
    assert "DRATe of simulated_awg from 4 to 1" in caplog.text
    refuse(rack, monkeypatch, lambda header: header.endswith("CLOCK:SOURCE"))
    with pytest.raises(InstrumentFault, match="from EXT to INT"):
        rack.awg.upload(shots())


def test_an_instrument_need_not_know_the_rarer_queries(rack, monkeypatch):
    refuse(rack, monkeypatch, lambda header: any(w in header for w in ("COUPLE", "TYPE", "*OPT")))
    changed = choose(rack, {"MMEM:CDIR": '"C:\\lab"'})
    for _ in range(2):
        run(rack.awg, shots())
    assert rack.emulator.runs == 2 and not changed()


def test_off_a_socket_no_query_is_sent_while_another_may_still_be_answered(rack, monkeypatch):
    monkeypatch.setattr(rack.awg._link._transport, "is_socket", False)
    refuse(rack, monkeypatch, lambda header: header == "*IDN?")
    front_panel(rack, "INST:COUP:SOUR ALL")
    with pytest.raises(ProgramRefused, match="coupled"):
        rack.awg.upload(shots())


@pytest.mark.parametrize(
    ("model", "set_up", "words"),
    [
        ("AWG5014C", 'SOUR1:COMB:FEED "ESIG";:OUTP1 ON', "Channel 1 .* Add Input"),
        ("AWG5014C", 'SOUR3:COMB:FEED "ESIG"', "Channel 3 .* Add Input"),
        ("AWG5014C", 'SOUR4:COMB:FEED "ESIG";:OUTP4 ON', "Channel 4 .* Add Input"),
        ("AWG5014C", "SOUR4:VOLT:OFFS -0.3;:OUTP4 ON", "Channel 4 .* -0.3 V"),
        ("AWG5014C", "SOUR2:VOLT:OFFS 0.001;:OUTP2 ON", "Channel 2 .* 0.001 V"),
        ("AWG5014C", "OUTP4 ON;:OUTP1 ON", "Channel 4 .* not in the wiring"),
        ("AWG5014C", "AWGC:DC3:VOLT:OFFS -1.2;:AWGC:DC:STAT 1", "DC outputs .* 0, 0, -1.2, 0 V"),
        ("AWG5014C", "INST:COUP:SOUR PAIR", "coupled"),
        ("AWG5208", "SOUR8:VOLT:OFFS 0.3;:OUTP8 ON", "Channel 8 .* 0.3 V"),
        ("AWG5208", "SOUR1:VOLT:OFFS 0.3;:OUTP1 ON", "Channel 1 .* 0.3 V"),
        ("AWG5208", "OUTP5 ON", "Channel 5 .* not in the wiring"),
        ("AWG5208", "OUTP2:PATH ACD;:OUTP2 ON", "Channel 2 .* AC path"),
        ("AWG5208", "INST:MODE FGEN;:OUTP1 ON", "Channel 1 .* function generator"),
        ("AWG5208", "INST:COUP:SOUR ALL", "coupled"),
    ],
)
def test_what_may_bias_the_chip_is_refused_and_nothing_is_touched(rack, set_up, words):
    front_panel(rack, set_up)
    assert not rack.emulator.errors
    heard = commands_heard(rack.emulator)
    with pytest.raises(ProgramRefused, match=words):
        rack.awg.upload(shots())
    rack.awg.make_safe()
    rack.awg.recover()
    assert not heard


def test_the_calibrator_leaves_a_biased_and_running_awg_as_it_is(rack):
    front_panel(rack, "SOUR4:VOLT:OFFS 0.3;:OUTP4 ON;:OUTP1 ON")
    rack.emulator.running = True
    with (
        closing(Calibrator("gsc", rack.awg.instrument, rack.digitiser)) as calibrator,
        pytest.raises(ProgramRefused, match="Channel 4"),
    ):
        calibrator.step()
    assert rack.emulator.running and rack.emulator.outputs_on == (1, 4)


def test_ctrl_c_before_the_first_upload_leaves_the_labs_run_alone(rack, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("gsc_lab.rack.scanline_program", interrupt)
    front_panel(rack, "OUTP4 ON")
    rack.emulator.running = True
    with (
        closing(Calibrator("gsc", rack.awg.instrument, rack.digitiser)) as calibrator,
        pytest.raises(KeyboardInterrupt),
    ):
        calibrator.step()
    assert rack.emulator.running and rack.emulator.outputs_on == (4,)


@pytest.mark.parametrize("played", [False, True])
def test_an_output_that_goes_on_later_stops_the_run_and_stays_on(rack, played):
    run(rack.awg, shots()) if played else rack.awg.upload(shots())
    front_panel(rack, "OUTP4 ON")
    with pytest.raises(ProgramRefused, match="Channel 4"):
        rack.awg.play()
    rack.awg.make_safe()
    assert rack.emulator.outputs_on == (4,) and rack.emulator.runs == played


def test_the_safe_state_spares_a_bias_and_the_labs_own_run(rack, caplog):
    run(rack.awg, shots())
    rack.awg.make_safe()
    front_panel(rack, "SOUR2:VOLT:OFFS 0.3;:OUTP2 ON;:OUTP1 ON;:OUTP4 ON")
    rack.emulator.running = True
    rack.awg.make_safe()
    assert rack.emulator.outputs_on == (2, 4) and rack.emulator.running
    assert "channel 2, 4" in caplog.text


def test_outputs_that_we_left_on_are_no_obstacle(rack):
    run(rack.awg, shots())
    run(rack.awg, shots(channels=(2, 4)))
    assert rack.emulator.outputs_on == (2, 4)
    after_a_kill = as_awg(rack.awg.instrument)
    run(after_a_kill, shots(channels=(2, 4)))
    after_a_kill.make_safe()
    assert rack.emulator.is_safe and rack.emulator.runs == 3


def test_an_awg5208_keeps_the_labs_waveforms_and_other_channels(open_rack):
    rack = open_rack("AWG5208")
    stock, memory = rack.awg.instrument, rack.emulator.memory
    file = stock.makeSEQXFile([0], [1], [0], [0], [0], [[np.zeros((2, 2400))]], [1], "rabi")
    stock.sendSEQXFile(file, "rabi.seqx")
    stock.loadSEQXFile("rabi.seqx")
    changed = choose(
        rack,
        {"SOUR5:VOLT": 0.3, "SOUR5:VOLT:OFFS": 0.2, "SOUR5:DAC:RES": 12, "MMEM:CDIR": '"D:\\lab"'},
    )
    stock.ch5.setSequenceTrack("rabi", 1)
    assert stock.ch5.assigned_asset() == "rabi,1"
    for level_V in (0.1, 0.2, 0.2):
        run(rack.awg, shots([level_V], channels=(1,)))
    assert not changed() and stock.ch5.assigned_asset() == "rabi,1"
    assert "rabi" in memory.sequences and "wfmch1pos1" in memory.waveforms
    assert (len(memory.sequences), len(memory.waveforms)) == (3, 3)
