"""An instrument that is slow, or strict about its messages, in the ways that real ones are."""

from dataclasses import replace

import pytest

from instruments.adapt import as_awg
from instruments.errors import InstrumentFault, ProgramRefused
from tests.instruments.parts import commands_heard, front_panel, run, shots


@pytest.fixture
def awg5208(open_rack, clock):
    return open_rack("AWG5208")


def test_an_end_that_is_reported_seconds_late_is_no_runaway(awg5208, clock):
    awg5208.emulator.end_lag = 600
    run(awg5208.awg, shots())
    assert clock.now_s == pytest.approx(3) and front_panel(awg5208, "AWGC:RST?") == "0"


def test_the_wait_for_the_end_can_be_set(rack, clock):
    rack.awg.instrument.metadata["end_timeout_s"] = 1.5
    awg = as_awg(rack.awg.instrument)
    awg.upload(shots())
    awg.play()
    rack.emulator.running, rack.emulator._resting = True, False
    with pytest.raises(InstrumentFault, match=r"1\.5 s .* end_timeout_s"):
        awg.wait_until_done()
    assert clock.now_s == pytest.approx(1.5, abs=0.02) and rack.emulator.is_safe


def test_the_end_of_the_run_before_does_not_cut_a_run_short(awg5208, clock):
    program = replace(shots(), sample_rate_hz=1e5)
    run(awg5208.awg, program)
    awg5208.emulator.start_lag, began_s = 10**6, clock.now_s
    awg5208.awg.play()
    awg5208.awg.wait_until_done()
    assert clock.now_s - began_s == pytest.approx(program.duration_s, abs=0.02)


def test_nothing_is_sent_while_the_clock_changes(awg5208, chip):
    awg5208.emulator.clock_overlaps = True
    assert front_panel(awg5208, "CLOC:SRAT 2e9;:OUTP1 ON") == "" and awg5208.emulator.errors
    heard = commands_heard(awg5208.emulator)
    for _ in range(2):
        run(awg5208.awg, shots())
    assert chip.playbacks[-1].sample_rate_hz == 1e9
    assert sum(command.startswith("CLOCK:SRATE") for command in heard) == 1


def test_tracks_are_waited_for(awg5208, chip):
    awg5208.emulator.assignment_lag = 50
    run(awg5208.awg, shots())
    assert chip.playbacks[0].volts_per_code[:3].all()


def test_a_track_that_never_comes_is_a_slow_load(awg5208):
    awg5208.awg.instrument.timeout(2)
    awg5208.emulator.assignment_lag = 10**6
    with pytest.raises(InstrumentFault, match="after 2 s") as fault:
        awg5208.awg.upload(shots())
    assert fault.value.kind == "slow_load"


@pytest.mark.parametrize("options", [(), ("25", "DC")])
def test_an_awg5208_without_sequencing_is_refused(awg5208, options):
    awg5208.emulator.options = options
    heard = commands_heard(awg5208.emulator)
    with pytest.raises(ProgramRefused, match="sequencing option"):
        awg5208.awg.upload(shots())
    assert not heard


def test_every_command_is_a_message_of_its_own(rack, monkeypatch):
    messages, respond = [], rack.emulator._execute
    monkeypatch.setattr(
        rack.emulator,
        "_execute",
        lambda header, arguments: (
            messages.append((rack.emulator.messages, header)) or respond(header, arguments)
        ),
    )
    for _ in range(2):
        run(rack.awg, shots())
    numbers = [number for number, _ in messages]
    commands = [(number, header) for number, header in messages if not header.endswith("?")]
    assert ":MMEMORY:DELETE" in dict(commands).values()
    assert all(numbers.count(number) == 1 for number, _ in commands)


def test_the_emulator_can_drop_the_rest_of_a_message_that_fails(rack):
    assert front_panel(rack, 'MMEM:DEL "missing";*OPC?') == ""
    rack.emulator.drops_rest_after_error = False
    assert front_panel(rack, 'MMEM:DEL "missing";*OPC?') == "1"
