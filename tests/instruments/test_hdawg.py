"""What is the HDAWG's own. The contract and fault suites hold the rest."""

import json
from dataclasses import replace

import numpy as np
import pytest
from qcodes.validators import Numbers
from zhinst.core import compile_seqc

from instruments.adapt import as_awg
from instruments.awg import Segment, Standby
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.output import to_dac
from instruments.zurich import hdawg, sequencer
from instruments.zurich.sequencer import sequencing
from simulators.hdawg import server
from simulators.hdawg.core import Core
from tests.instruments.parts import SHOT_SAMPLES, meant_volts, played_volts, run, shots

SETTLING_S = 10 * SHOT_SAMPLES / 1e9


@pytest.fixture
def model():
    return "HDAWG8"


def with_standby(program, lead_in=(70_000, 3)):
    volts = np.pad(np.full((len(program.outputs), SHOT_SAMPLES - 2), 0.05), ((0, 0), (1, 1)))
    silent = [Segment(volts / n, np.zeros(SHOT_SAMPLES, bool)) for n in range(1, len(lead_in) + 1)]
    rungs = tuple(enumerate(lead_in, len(program.segments)))
    standby = Standby(rungs, (rungs[-1][0], 2_000_000))
    return replace(program, segments=(*program.segments, *silent), standby=standby)


def of_lengths(lengths):
    segments = tuple(Segment(np.zeros((3, n)), np.zeros(n, bool)) for n in lengths)
    return replace(shots(), segments=segments, order=np.arange(len(segments)))


@pytest.fixture(autouse=True)
def brief_settling(monkeypatch):
    """The tests write out every sample that the chip hears."""
    for module in (sequencer, hdawg):
        monkeypatch.setattr(module, "SETTLING_S", SETTLING_S)


def hears(chip, program):
    (played, marker), (meant, trigger) = played_volts(chip.playbacks[-1]), meant_volts(program)
    if program.standby:
        settling = round(SETTLING_S * program.sample_rate_hz)
        assert played[0, :settling].any() and not marker[:settling].any()
        played, marker = played[:, settling:], marker[settling:]
    return np.allclose(played[:3], meant, atol=2e-5) and np.array_equal(marker, trigger)


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (of_lengths([32] * 1025), "command table has room for 1,024"),
        (replace(shots(), sample_rate_hz=3e9), "outside the HDAWG8's range"),
        (of_lengths([2048] * 129), "overflow the HDAWG's waveform cache"),
        (of_lengths([40]), "multiple of 16"),
        (with_standby(shots(), [1] * 15), "lead-in of 13 segments"),
        (replace(with_standby(shots()), standby=Standby(((5, 1),), (5, 2**31))), "count a hold"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_it_cannot_play_is_refused_with_nothing_sent(rack, program, cause):
    messages = rack.emulator.messages
    with pytest.raises(ProgramRefused, match=cause):
        rack.awg.upload(program)
    assert rack.emulator.messages == messages


def test_the_vendors_compiler_lets_three_of_those_through(rack):
    crowded = sequencing(to_dac(of_lengths([2048] * 129), rack.awg.limits)).source
    for source, rate_hz in (
        ("executeTableEntry(1024);", 1e9),
        ("waitWave();", 3e9),
        (crowded, 1e9),
    ):
        assert compile_seqc(source, "HDAWG8", samplerate=rate_hz)[0]


@pytest.mark.parametrize("lengths", [[32] * 1024, [1024] * 256, [1040] * 64 + [1008] * 128])
def test_all_that_the_limits_promise_is_taken(rack, chip, lengths):
    run(rack.awg, of_lengths(lengths))
    assert chip.playbacks[0].order.size == 4 * len(lengths)


def test_the_compiled_loops_play_what_the_source_says():
    source = """
        repeat (getUserReg(1)) { executeTableEntry(7); repeat (3) { executeTableEntry(2); } }
        repeat (getUserReg(0)) { executeTableEntry(9); }
        repeat (5000000) { executeTableEntry(1023); }
    """
    assembly = Core(compile_seqc(source, "HDAWG8", samplerate=1e9)[0]).assembly
    for outer in (0, 1, 2, 5):
        runs = assembly.run([0, outer])
        assert sum(plays for entries, plays in runs if entries == [1023]) == 5_000_000
        played = [
            entry for entries, plays in runs if entries != [1023] for entry in entries * plays
        ]
        assert played == [7, 2, 2, 2] * outer


def test_other_samples_order_and_repeats_need_no_new_sequence(rack, chip):
    first = with_standby(shots())
    second = with_standby(shots([0.3, -0.2, 0.1, 0.05], repeats=2), lead_in=[50])
    second = replace(second, order=second.order[[4, 5, 0, 1, 6, 7, 2, 3]])
    for program, loads in ((first, 1), (second, 1), (with_standby(shots([0.1] * 9)), 2)):
        run(rack.awg, program)
        assert hears(chip, program) and rack.emulator.loads == loads


@pytest.mark.parametrize("change", ["rate", "cores", "someone else's"])
def test_the_sequence_is_loaded_anew_when_it_may_not_be_the_same(rack, chip, change):
    run(rack.awg, shots())
    if change == "someone else's":
        rack.emulator.cores[1] = Core(compile_seqc("waitWave();", "HDAWG8", samplerate=1e9)[0])
    program = shots(channels=(1, 2, 5) if change == "cores" else (1, 2, 3))
    run(rack.awg, replace(program, sample_rate_hz=2e9 if change == "rate" else 1e9))
    assert rack.emulator.loads == 2 and len(chip.playbacks) == 2 and not rack.emulator.errors


def test_it_pumps_between_plays_and_ends_by_itself(rack, chip):
    program, clock = with_standby(shots()), rack.awg.lab_clock
    rack.awg.upload(program)
    for _ in range(3):
        rack.awg.play()
        rack.awg.wait_until_done()
        assert rack.emulator.holding and hears(chip, program)
    assert clock.now_s() == pytest.approx(70_003 * 4e-6 + 3 * (SETTLING_S + program.duration_s))
    clock.wait(8.01)
    assert not rack.emulator.holding and not rack.emulator.read("awgs/0/enable")
    rack.awg.stand_by(afresh=False)
    assert rack.emulator.holding
    rack.awg.stand_down()
    assert not rack.emulator.holding and len(chip.playbacks) == 3


def test_a_hold_that_we_stopped_is_no_fault(rack):
    run(rack.awg, with_standby(shots()))
    rack.awg.make_safe()
    rack.awg.wait_until_done()


def test_a_sequence_that_would_not_end_is_noticed_behind_its_hold(open_rack, clock):
    rack = open_rack("HDAWG8", kind="runaway", at=1)
    run(rack.awg, with_standby(shots()))
    with pytest.raises(InstrumentFault) as fault:
        rack.awg.stand_down()
    assert fault.value.kind == "runaway" and rack.emulator.is_safe


@pytest.mark.parametrize(
    "node",
    [
        "awgs/1/outputs/0/amplitude",
        "awgs/3/synchronization/enable",
        "awgs/0/single",
        "awgs/1/time",
        "awgs/0/outputs/1/hold",
        "awgs/0/outputs/0/gains/1",
        "awgs/1/outputs/0/modulation/mode",
        "sines/1/enables/0",
        "sigouts/2/precompensation/enable",
        "sigouts/0/direct",
        "triggers/out/0/source",
        "system/awg/channelgrouping",
    ],
)
def test_nothing_plays_once_a_mode_has_changed(rack, node):
    run(rack.awg, shots())
    rack.emulator.write([(node, int(not rack.emulator.nodes[node]))])
    with pytest.raises(InstrumentFault, match=node):
        rack.awg.play()
    assert rack.emulator.runs == 1 and rack.emulator.is_safe


def test_an_upload_undoes_what_the_last_user_left_behind(rack, chip):
    left = {"sigouts/0/range": 5, "sigouts/0/offset": 1, "sigouts/1/on": 1, "awgs/0/time": 3}
    rack.emulator.write([*left.items(), ("awgs/2/synchronization/enable", 1)])
    rack.emulator.nodes |= {"awgs/0/outputs/0/amplitude": 0.5, "sigouts/1/offset": 3e-5}
    run(rack.awg, shots())
    assert hears(chip, shots()) and rack.emulator.outputs_on == (1, 2, 3)


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ({"sigouts/3/on": 1}, "Channel 4 .* is not in the wiring"),
        ({"sigouts/0/on": 1, "sigouts/0/offset": 0.2}, "on with an offset of 0.2 V"),
        ({"sigouts/2/on": 1, "sines/3/enables/0": 1}, "on with a sine generator"),
        ({"sigouts/0/on": 1, "awgs/0/ready": 1}, "on with a hold of its last sample"),
        ({"awgs/3/enable": 1}, "a core that the wiring does not use"),
        ({"sigouts/1/precompensation/enable": 1}, "precompensation"),
        ({"sigouts/1/direct": 1}, "direct output, which spans 0.8 Vpp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_labs_own_use_is_left_undisturbed(rack, nodes, cause):
    rack.emulator.nodes |= nodes
    before = dict(rack.emulator.nodes)
    with pytest.raises(ProgramRefused, match=cause):
        rack.awg.upload(shots())
    rack.awg.recover()
    assert rack.emulator.nodes == before


def test_a_direct_output_plays_what_fits_its_range(rack, chip):
    rack.emulator.nodes["sigouts/0/direct"] = 1
    program = shots([0.1], amplitude_Vpp=0.3)
    run(rack.awg, program)
    assert hears(chip, program)


def test_firmware_that_cannot_start_cores_together_is_refused(rack):
    del rack.emulator.nodes["awgs/0/synchronization/enable"]
    with pytest.raises(ProgramRefused, match="Update LabOne"):
        rack.awg.upload(shots())


def test_the_labs_limits_and_steps_on_the_stock_driver_bind(rack, clock):
    span = rack.awg.instrument.sigouts[1].range
    span.vals = Numbers(0.2, 1)
    with pytest.raises(ProgramRefused, match="range would be set to 2 Vpp"):
        rack.awg.upload(shots(amplitude_Vpp=1.5))
    span.step, span.post_delay = 0.2, 1
    rack.awg.upload(shots([0.1], amplitude_Vpp=0.4))
    assert (span(), clock.now_s) == (0.4, 3)


def test_the_lab_can_start_one_core_alone_afterwards(rack, chip):
    run(rack.awg, shots())
    rack.awg.make_safe()
    rack.emulator.write([("awgs/0/enable", 1)])
    assert len(chip.playbacks) == 2


def test_a_core_that_does_not_start_is_noticed_behind_the_hold(rack, monkeypatch):
    rack.awg.upload(with_standby(shots()))
    write = rack.emulator.write
    monkeypatch.setattr(
        rack.emulator, "write", lambda pairs: write([p for p in pairs if p != ("awgs/1/enable", 1)])
    )
    with pytest.raises(InstrumentFault, match="Not all cores"):
        rack.awg.play()
    assert rack.emulator.is_safe


def test_outputs_go_off_even_if_the_cores_refuse_to_stop(rack, monkeypatch):
    run(rack.awg, shots())
    write = rack.emulator.write

    def refusing(pairs):
        if ("awgs/0/enable", 0) in pairs:
            raise RuntimeError("no")
        write(pairs)

    with monkeypatch.context() as patch, pytest.raises(InstrumentFault, match="refused"):
        patch.setattr(rack.emulator, "write", refusing)
        rack.awg.make_safe()
    assert not rack.emulator.outputs_on


def test_a_new_adapter_stops_what_a_killed_run_left_playing(rack):
    run(rack.awg, with_standby(shots()))
    as_awg(rack.awg.instrument).make_safe()
    assert rack.emulator.is_safe


def test_nothing_starts_until_the_outputs_have_settled(rack, clock):
    rack.awg.upload(shots())
    rack.emulator.nodes["sigouts/2/busy"] = 1
    with pytest.raises(InstrumentFault, match="clock and outputs"):
        rack.awg.play()
    assert rack.emulator.runs == 0 and rack.emulator.is_safe


def test_a_sequencers_error_is_a_fault(rack):
    rack.awg.upload(shots())
    rack.awg.play()
    rack.emulator.nodes["awgs/1/sequencer/status"] = 8
    with pytest.raises(InstrumentFault, match="reports an error"):
        rack.awg.wait_until_done()
    assert rack.emulator.is_safe


def test_samples_that_load_wrongly_are_noticed(rack, monkeypatch):
    write = Core.write_wave
    monkeypatch.setattr(Core, "write_wave", lambda core, slot, words: write(core, slot, words // 2))
    with pytest.raises(InstrumentFault, match="other samples"):
        rack.awg.upload(shots())


def leave_the_data_server(monkeypatch, listed):
    """Until it is connected again, reads come back empty. Returns the interfaces asked for."""
    asked, serial, usual_get = [], server.SERIAL, server.Connection.get
    monkeypatch.setitem(server._TEXTS, "/zi/devices/connected", "")
    monkeypatch.setitem(server._TEXTS, "/zi/devices", json.dumps({serial.upper(): listed}))

    def get(*arguments, **options):
        return usual_get(*arguments, **options) if asked else {}

    def connect(connection, device, interface):
        asked.append(interface)
        server._TEXTS["/zi/devices/connected"] = device

    monkeypatch.setattr(server.Connection, "get", get)
    monkeypatch.setattr(server.Connection, "connectDevice", connect, raising=False)
    return asked


@pytest.mark.parametrize(
    ("in_use", "offered", "chosen"),
    [("USB", "1GbE,USB", "USB"), ("none", "USB,1GbE", "1GbE"), ("", "USB", "USB")],
)
def test_a_device_that_has_left_is_reconnected_and_made_safe(
    rack, monkeypatch, in_use, offered, chosen
):
    rack.awg.upload(shots())
    rack.awg.play()
    asked = leave_the_data_server(monkeypatch, {"INTERFACE": in_use, "INTERFACES": offered})
    with pytest.raises(InstrumentFault) as fault:
        rack.awg.wait_until_done()
    assert fault.value.kind == "lost_connection_in_run"
    assert asked == [chosen] and rack.emulator.is_safe
