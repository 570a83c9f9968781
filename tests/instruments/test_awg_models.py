"""What is particular to one model, and second opinions from QCoDeS on both file formats."""

import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from qcodes.instrument_drivers.tektronix import TektronixAWG5208
from qcodes.instrument_drivers.tektronix.AWGFileParser import parse_awg_file

from instruments.errors import InstrumentFault
from instruments.models import AWG_LIMITS
from instruments.output import program_size, to_dac
from instruments.tektronix.awg_file import awg_file
from instruments.tektronix.names import content_names
from instruments.tektronix.seqx_file import seqx_file
from tests.instruments.parts import commands_heard, front_panel, meant_volts, played_volts, shots

RAMP = np.linspace(-1, 1, 2400)
MARKER = (np.arange(2400) < 10).astype(int)


def test_qcodes_reads_our_setup_file(tmp_path):
    program = shots([0.1, -0.4], repeats=6)
    checked = to_dac(program, AWG_LIMITS["AWG5014C"])
    content = awg_file(checked, content_names(checked), {})
    (tmp_path / "ours.awg").write_bytes(content)
    sequence, settings = parse_awg_file(str(tmp_path / "ours.awg"))
    waveforms, markers, _, loops, waits, go_tos, jumps, channels = sequence
    volts, trigger = meant_volts(program)
    # QCoDeS's reader puts 0 V one code higher than we do.
    assert np.abs(np.array([np.concatenate(w) for w in waveforms]) / 2 - volts).max() < 2 / 2**14
    assert np.array_equal(np.concatenate(markers[0]), trigger)
    assert (channels, loops) == ([1, 2, 3], [1] * 24)
    assert not any(waits + go_tos + jumps)
    assert (settings["SAMPLING_RATE"], settings["ANALOG_AMPLITUDE_2"]) == (1e9, 1.0)
    assert program_size(program).upload_bytes == pytest.approx(len(content), rel=0.2)


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {path: archive.read(path) for path in archive.namelist()}


def undated(content):
    return re.sub(rb"<Timestamp>[^<]*", b"", content)


def test_our_sequence_file_is_the_one_that_qcodes_writes():
    limits = AWG_LIMITS["AWG5208"]
    checked = to_dac(replace(shots([0.1, -0.2]), order=np.array([0, 2, 2, 1, 0])), limits)
    names, segments = content_names(checked), checked.table.segments
    ours = unzipped(seqx_file(checked, names, limits.full_scale_code))

    def stock_file(name, loops, segments):
        none, scale = [0] * len(loops), limits.full_scale_code
        data = [
            [np.array([checked.codes[n][row] / scale, checked.triggers[n]]) for n in segments]
            for row in range(3)
        ]
        return unzipped(
            TektronixAWG5208.makeSEQXFile(none, loops, none, none, none, data, [2] * 3, name)
        )

    def unnamed(table):
        return re.sub(rb'<AssetName>[^<]*|offset="\d+"', b"", undated(table))

    stock = stock_file(names.subsequence, [1, 2, 1, 1], segments)
    table = f"Sequences/{names.subsequence}.sml"
    assert unnamed(ours[table]) == unnamed(stock[table])
    assert ours[table].startswith(b'<DataFile offset="%09d"' % len(ours[table]))
    for step, segment in enumerate(segments, 1):
        waveform = ours[f"Waveforms/{names.waveforms[segment][0]}.wfmx"]
        assert undated(waveform) == undated(stock[f"Waveforms/wfmch1pos{step}.wfmx"])
    assert ours["setup.xml"] == stock_file(names.sequence, [1], [0])["setup.xml"]


def load_with_stock_driver(rack, samples=2400, loops=(2, 1), go_to=(0, 0), waits=(0, 0)):
    """A ramp and its negative on channel 1 at 1 Vpp. Returns the error queue's first entry."""
    stock, ramps = rack.awg.instrument, [RAMP[:samples], -RAMP[:samples]]
    if rack.awg.limits.model == "AWG5014C":
        markers = [[MARKER[:samples]] * 2]
        content = stock.make_awg_file(
            [ramps], markers, markers, loops, waits, go_to, [0, 0], preservechannelsettings=False
        )
        stock.send_awg_file("stock.awg", content)
        stock.write('AWGControl:SREStore "stock.awg"')
        stock.ch1.amp(1)
    else:
        data = [[np.array([ramp / 2, MARKER[:samples]]) for ramp in ramps]]
        content = stock.makeSEQXFile(waits, loops, [0, 0], [0, 0], go_to, data, [1], "ramps")
        stock.sendSEQXFile(content, "stock.seqx")
        stock.loadSEQXFile("stock.seqx")
        stock.ch1.setSequenceTrack("ramps", 1)
        stock.ch1.resolution(15)
        stock.ch1.awg_amplitude(1)
    stock.ch1.state(1)
    stock.write("AWGControl:RUN")
    return stock.ask("SYSTem:ERRor?")


def test_the_emulator_plays_what_the_stock_driver_uploads(rack, chip):
    assert load_with_stock_driver(rack).startswith("0,")
    volts, marker = played_volts(chip.playbacks[0])
    assert np.abs(volts[0] - np.concatenate([RAMP, RAMP, -RAMP]) / 2).max() < 1e-4
    assert np.array_equal(marker, np.tile(MARKER, 3))
    assert not rack.emulator.running


@pytest.mark.parametrize("endless", [{"go_to": (0, 1)}, {"loops": (1, 0)}, {"waits": (0, 1)}])
def test_a_sequence_that_does_not_end_runs_until_it_is_stopped(rack, endless):
    load_with_stock_driver(rack, **endless)
    assert rack.emulator.running
    rack.awg.make_safe()
    assert rack.emulator.is_safe


@pytest.mark.parametrize(
    ("model", "mistake"),
    [
        ("AWG5014C", {"samples": 249}),
        ("AWG5014C", {"loops": (1, 65_537)}),
        ("AWG5014C", {"go_to": (0, 3)}),
        ("AWG5208", {"loops": (1, 2**20 + 1)}),
        ("AWG5208", {"go_to": (0, 3)}),
    ],
)
def test_the_emulator_refuses_what_the_stock_driver_lets_through(rack, chip, mistake):
    assert load_with_stock_driver(rack, **mistake).startswith("-222,")
    assert not chip.playbacks


@pytest.mark.parametrize(
    ("model", "meddling"),
    [
        ("AWG5014C", "SEQ:ELEM1:LOOP:INF 1"),
        ("AWG5014C", 'SOUR2:COMB:FEED "ESIG"'),
        ("AWG5014C", "SOUR1:FREQ 1.1e9"),
        ("AWG5208", "SOUR2:CASS:CLE"),
        ("AWG5208", "CLOC:SRAT 2e9"),
        ("AWG5208", "INST:MODE FGEN"),
    ],
)
def test_a_sequence_that_was_meddled_with_is_not_played(rack, meddling):
    rack.awg.upload(shots())
    front_panel(rack, meddling)
    assert not rack.emulator.errors
    with pytest.raises(InstrumentFault, match="changed since the upload"):
        rack.awg.play()
    assert rack.emulator.runs == 0


@pytest.mark.parametrize(
    ("choice", "remedy"), [("OUTP:OFF ON", "All Outputs Off"), ("OUTP2:PATH ACD", "DC output path")]
)
def test_an_awg5208_leaves_the_users_own_switches_to_the_user(open_rack, choice, remedy):
    rack = open_rack("AWG5208")
    front_panel(rack, choice)
    heard = commands_heard(rack.emulator)
    with pytest.raises(InstrumentFault, match=remedy):
        rack.awg.upload(shots())
    rack.awg.recover()
    assert not heard
