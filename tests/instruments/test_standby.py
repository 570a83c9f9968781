"""An AWG5014C that is started once, and then jumps to its program."""

from dataclasses import replace

import numpy as np
import pytest

from instruments.awg import Segment, Standby, StandbyAwg
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.output import program_size, to_dac
from simulators.awg.awg_file import split_records
from tests.instruments.parts import SHOT_SAMPLES, meant_volts, played_volts, run, shots


def with_standby(program, hold_plays=200_000, level_V=0.05):
    volts = np.pad(np.full((len(program.outputs), SHOT_SAMPLES - 2), level_V), ((0, 0), (1, 1)))
    silent = [Segment(share * volts, np.zeros(SHOT_SAMPLES, bool)) for share in (1, 0.5)]
    first = len(program.segments)
    standby = Standby(((first, 70_000), (first + 1, 3)), (first + 1, hold_plays))
    return replace(program, segments=(*program.segments, *silent), standby=standby)


def test_one_start_serves_every_play(open_rack, chip):
    rack, program = open_rack(), with_standby(shots(repeats=50))
    rack.awg.upload(program)
    for afresh in (False, False, True):
        rack.awg.stand_by(afresh)
        rack.awg.play()
        rack.awg.wait_until_done()
        assert rack.emulator.holding
    assert (rack.emulator.runs, len(chip.playbacks)) == (1, 3)
    (played, marker), (meant, trigger) = played_volts(chip.playbacks[-1]), meant_volts(program)
    assert np.abs(played[:3] - meant).max() < 1e-4 and np.array_equal(marker, trigger)
    assert rack.awg.lab_clock.now_s() == pytest.approx(2 * 70_003 * 4e-6 + 3 * program.duration_s)
    rack.awg.make_safe()
    assert rack.emulator.is_safe and not rack.emulator.errors


def test_the_hold_ends_by_itself_and_is_then_begun_anew(open_rack):
    rack = open_rack()
    run(rack.awg, with_standby(shots()))
    rack.awg.lab_clock.wait(0.79)
    assert rack.emulator.holding
    rack.awg.lab_clock.wait(0.02)
    assert not rack.emulator.holding and not rack.emulator.running
    rack.awg.play()
    assert rack.emulator.runs == 2


def test_repeats_cost_no_upload_and_the_size_is_foreseen(open_rack):
    sizes = []
    for repeats in (1, 30):
        rack, program = open_rack(), with_standby(shots(np.tile([0.1, 0.2], 50), repeats))
        # Equal waveforms are sent once, which the estimate does not know.
        for segment in program.segments:
            segment.volts[:, 5] = 0.01, 0.02, 0.03
        program = replace(program, order=np.tile([0, 100, 1, 100], 50))
        rack.awg.upload(program)
        sizes.append(rack.emulator.uploaded_bytes)
        assert sizes[-1] == pytest.approx(program_size(program).upload_bytes, rel=0.3)
    assert sizes[0] == sizes[1]


def test_the_records_are_named_and_sized_as_spyre_writes_them(open_rack, monkeypatch):
    rack, files = open_rack(), []
    monkeypatch.setattr(rack.emulator, "_parse", spy(rack.emulator._parse, files))
    rack.awg.upload(with_standby(shots(channels=(2,))))
    records = split_records(files[0])
    assert records["SEQUENCE_IS_SUBSEQ_4"] == b"\1\0\0\0"
    assert records["SEQUENCE_SUBSEQ_NAME_4"] == records["SUBSEQ_NAME_1"]
    assert "SEQUENCE_WAVEFORM_NAME_CH_2_4" not in records
    assert records["SEQUENCE_GOTO_3"] == b"\5\0"
    assert (records["SUBSEQ_LENGTH_1"], len(records["SUBSEQ_TIMESTAMP_1"])) == (b"\10\0\0\0", 16)
    assert {"SUBSEQ_LOOP_8_1_8", "SUBSEQ_WAVEFORM_NAME_CH_2_8_1_8"} < records.keys()


def spy(function, seen):
    return lambda argument: (seen.append(argument), function(argument))[1]


def test_a_hold_that_was_made_endless_is_not_played(open_rack):
    rack = open_rack()
    rack.awg.upload(with_standby(shots()))
    rack.emulator.respond("SEQuence:ELEMent8:LOOP:INFinite 1")
    with pytest.raises(InstrumentFault, match="ELEMent8:LOOP"):
        rack.awg.stand_by(False)
    assert rack.emulator.is_safe and not rack.emulator.runs


@pytest.mark.parametrize(
    ("standby", "cause"),
    [
        (Standby((), (5, 1)), "needs a lead-in"),
        (Standby(((9, 1),), (5, 1)), "program lacks"),
        (Standby(((5, 0),), (5, 1)), "not 0 times"),
        (Standby(((5, 1),), (4, 1)), "would trigger"),
        (Standby(((5, 1),), (5, 10**10)), "sequence rows"),
    ],
)
def test_the_gate_refuses_an_unsound_standby(open_rack, standby, cause):
    with pytest.raises(ProgramRefused, match=cause):
        open_rack().awg.upload(replace(with_standby(shots()), standby=standby))


def test_the_limits_hold_for_a_standby_too(open_rack):
    limits, program = open_rack().awg.limits, with_standby(shots())
    with pytest.raises(ProgramRefused, match="beyond the limit"):
        to_dac(with_standby(shots(), level_V=0.48), limits)
    program.segments[-1].volts[:, -1] = 0.01
    with pytest.raises(ProgramRefused, match="end at 0 V"):
        to_dac(program, limits)


def test_an_awg_that_cannot_stand_by_refuses(open_rack):
    rack = open_rack("AWG5208")
    assert not isinstance(rack.awg, StandbyAwg)
    with pytest.raises(ProgramRefused, match="cannot stand by"):
        rack.awg.upload(with_standby(shots()))
