"""What every AWG must do, seen from the chip's end of the cables."""

from dataclasses import replace

import numpy as np
import pytest

from instruments.awg import Awg, Output, Program, Segment
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.models import AWG_LIMITS
from simulators.hdawg.server import Connection
from tests.instruments.parts import (
    clear_memory,
    cut_connection,
    is_hdawg,
    meant_volts,
    played_volts,
    run,
    set_level,
    shots,
)


@pytest.fixture(params=AWG_LIMITS)
def model(request):
    """Every supported AWG, so that a new one meets the whole contract suite."""
    return request.param


def random_program(rng, limits):
    channels = rng.permutation(limits.channels)[: rng.integers(1, 5)] + 1
    amplitudes_Vpp = rng.uniform(0.3, 1.5, channels.size).round(3)
    segments = []
    for samples in limits.min_segment_samples + limits.granularity * rng.integers(0, 40, 4):
        volts = rng.uniform(-0.5, 0.5, (channels.size, samples)) * amplitudes_Vpp[:, None]
        volts[:, [0, -1]] = 0
        volts[:, 1:3] = np.outer(amplitudes_Vpp, [0.5, -0.5])
        segments.append(Segment(volts, rng.random(samples) < 0.1))
    outputs = tuple(Output(int(n), a, a / 2) for n, a in zip(channels, amplitudes_Vpp, strict=True))
    order = np.repeat(rng.integers(4, size=12), rng.integers(1, 4, 12))
    return Program(
        outputs, rng.choice([1e9, 1.2e9, 5e8]), tuple(segments), order, rng.integers(1, 4)
    )


def test_the_chip_gets_each_program_to_within_half_a_dac_step(rack, chip):
    assert isinstance(rack.awg, Awg)
    rng, limits = np.random.default_rng(1), rack.awg.limits
    for _ in range(8):
        program = random_program(rng, limits)
        run(rack.awg, program)
        (played, marker), (meant, trigger) = played_volts(chip.playbacks[-1]), meant_volts(program)
        rows = [output.channel - 1 for output in program.outputs]
        steps_V = [[out.amplitude_Vpp / 2 / limits.full_scale_code] for out in program.outputs]
        assert np.abs((played[rows] - meant) / steps_V).max() <= 0.5 + 1e-6
        assert not np.delete(played, rows, axis=0).any()
        assert np.array_equal(marker, trigger)
        assert chip.playbacks[-1].sample_rate_hz == program.sample_rate_hz
    assert not rack.emulator.errors


def test_one_upload_plays_many_times_as_one_playback(rack, chip):
    rack.awg.upload(shots())
    assert rack.emulator.is_safe and not chip.playbacks
    for _ in range(3):
        rack.awg.play()
        rack.awg.wait_until_done()
    assert (rack.emulator.uploads, rack.emulator.runs) == (1, 3)
    assert chip.playbacks[0] is chip.playbacks[2]


def test_a_run_longer_than_one_row_can_loop_is_played_in_full(rack, chip):
    plays = min(rack.awg.limits.max_loops, 2**20) + 3
    program = replace(shots([0.1]), order=np.array([0]), repeats=plays)
    rack.awg.upload(program)
    rack.awg.play()
    assert chip.playbacks[0].order.size == plays


def test_a_full_sequence_table_plays(rack, chip):
    rows = rack.awg.limits.max_elements
    run(rack.awg, replace(shots([0.1]), order=np.arange(rows) % 2, repeats=1))
    assert chip.playbacks[0].order.size == rows


def test_a_program_ends_at_zero_volts_with_no_help_from_the_host(rack, chip):
    rack.awg.upload(shots())
    rack.awg.play()
    cut_connection(rack)
    assert not rack.emulator.running
    assert not played_volts(chip.playbacks[0])[0][:, -1].any()


def test_a_refused_program_sends_nothing_and_the_last_one_stays(rack, chip):
    rack.awg.upload(shots([0.2]))
    messages = rack.emulator.messages
    for level_V in (0.46, -0.46, np.nan):
        with pytest.raises(ProgramRefused):
            rack.awg.upload(shots([level_V]))
    assert rack.emulator.messages == messages
    rack.awg.play()
    assert rack.emulator.peak_V[0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("meddling", "kind"),
    [
        ({"channel": 1, "amplitude_Vpp": 1.2}, "over_limit"),
        ({"channel": 1, "offset_V": -0.1}, "over_limit"),
        ({"channel": 2, "amplitude_Vpp": 0.9}, "wrong_setting"),
        ({"channel": 2, "offset_V": 0.01}, "wrong_setting"),
        (None, "stale_program"),
    ],
)
def test_settings_are_read_back_before_every_run(rack, meddling, kind):
    run(rack.awg, shots())
    set_level(rack, **meddling) if meddling else clear_memory(rack)
    with pytest.raises(InstrumentFault) as fault:
        rack.awg.play()
    assert fault.value.kind == kind
    assert rack.emulator.runs == 1 and rack.emulator.is_safe


def test_a_waveform_changed_behind_the_drivers_back_reaches_the_chip(rack, chip):
    run(rack.awg, shots([0.2]))
    rack.emulator.rewrite(lambda codes: codes // 2)
    rack.awg.play()
    peaks_V = [played_volts(playback)[0].max() for playback in chip.playbacks]
    assert peaks_V == pytest.approx([0.2, 0.1], abs=1e-4)


def test_make_safe_reconnects_if_it_must(rack):
    rack.awg.upload(shots())
    rack.awg.play()
    cut_connection(rack)
    assert rack.emulator.outputs_on
    rack.awg.make_safe()
    assert rack.emulator.is_safe


def test_ctrl_c_at_any_reply_leaves_it_safe_and_usable(rack, monkeypatch):
    line = (Connection, "get") if is_hdawg(rack) else (rack.awg.instrument.visa_handle, "read_raw")
    program = shots([0.1], repeats=1, channels=(1, 3) if is_hdawg(rack) else (1,))
    read, replies_left = getattr(*line), np.inf

    def read_or_interrupt(*arguments, **options):
        nonlocal replies_left
        if (replies_left := replies_left - 1) == 0:
            raise KeyboardInterrupt
        return read(*arguments, **options)

    monkeypatch.setattr(*line, read_or_interrupt)
    for replies in range(1, 200):
        replies_left = replies
        try:
            run(rack.awg, program)
        except KeyboardInterrupt:
            assert not rack.emulator.outputs_on
            rack.awg.make_safe()
            assert rack.emulator.is_safe
        else:
            break
    replies_left = np.inf
    assert 20 < replies < 199


def test_nothing_plays_before_an_upload_or_after_recovery(rack):
    for _ in range(2):
        with pytest.raises(InstrumentFault, match="no program"):
            rack.awg.play()
        rack.awg.upload(shots())
        rack.awg.recover()
    assert rack.emulator.runs == 0
