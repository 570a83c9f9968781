from dataclasses import replace

import numpy as np
import pytest
from qcodes.parameters import DelegateParameter
from qcodes.validators import Enum, Numbers
from scipy import stats

from instruments.digitiser import Digitiser
from instruments.errors import InstrumentFault, ProgramRefused
from simulators.alazar.converter import Converter
from simulators.signals import SensorSignals
from tests.instruments.parts import EchoChip, acquisition, measure, shots

LEVELS_V = np.array([0.1, 0.2, 0.3, 0.4])


@pytest.fixture
def rack(open_rack):
    return open_rack()


@pytest.mark.parametrize("repeats", [1, 4, 40], ids=["one buffer", "several", "buffers reused"])
def test_each_record_belongs_to_its_pulse(rack, repeats):
    assert isinstance(rack.digitiser, Digitiser)
    for levels_V in (LEVELS_V, LEVELS_V[::-1]):
        records = measure(rack, shots(levels_V, repeats))
        expected_V = np.outer(np.tile(levels_V, repeats), [1, -0.5])
        assert records.mean_V == pytest.approx(expected_V, abs=2e-3)
        assert not records.clipped.any() and records.raw is None


def test_raw_records_are_left_justified_offset_binary(rack):
    records = measure(rack, shots(), keep_raw=True)
    assert records.raw.shape == (16, 2, 384) and not (records.raw % 4).any()
    # The vendor's formula, for 14 bits and a range of 4 V.
    volts = 4 * ((records.raw >> 2) - 8191.5) / 8191.5
    assert volts.mean(axis=2) == pytest.approx(records.mean_V, abs=1e-6)


def test_each_channel_has_its_own_range_and_clipping_is_flagged(rack):
    board = rack.digitiser.instrument
    board.channel_selection("BD")
    board.channel_range2(0.2)
    board.channel_range4(1)
    records = measure(rack, shots([0.1, 0.3], repeats=1))
    assert records.clipped.tolist() == [[False, False], [True, False]]
    assert records.mean_V == pytest.approx(np.array([[0.1, -0.05], [0.2, -0.15]]), abs=2e-3)


def test_a_saturated_input_is_not_taken_for_old_buffers(open_rack):
    rack = open_rack(chip=EchoChip(0))
    rack.digitiser.instrument.channel_range1(0.1)
    assert measure(rack, shots([0.3, 0.3])).clipped[:, 0].all()


def test_noise_is_white_and_means_scatter_as_the_density_says(open_rack):
    density = 2.7e-5
    rack = open_rack(chip=EchoChip(density))
    records = measure(rack, shots([0.0] * 100, repeats=40), keep_raw=True)
    scaled = records.mean_V / (density / np.sqrt(2 * 3.84e-6))
    assert stats.kstest(scaled.ravel(), "norm").pvalue > 1e-4
    assert scaled.std() == pytest.approx(1, abs=0.04)
    assert abs(np.corrcoef(scaled.T)[0, 1]) < 0.07
    volts = 4 * (records.raw[:500, 0] / 4 - 8191.5) / 8191.5
    assert volts.std() == pytest.approx(density * np.sqrt(100e6 / 2), rel=0.02)
    assert abs(np.mean(volts[:, 1:] * volts[:, :-1])) < 0.03 * volts.var()


def test_records_follow_steps_sample_by_sample():
    rng = np.random.default_rng(2)
    steps_s = np.append(0, np.sort(rng.uniform(0, 1e-3, 400)))
    signals = SensorSignals(np.empty(0), steps_s, rng.uniform(-1.2, 1.2, (401, 2)), 0.0)
    opens_s, words = np.sort(rng.uniform(0, 1e-3, 300)), np.empty((300, 256, 2), np.uint16)
    Converter(rng).fill(words, signals, opens_s, 1e8, np.array([1.0, 2.0]))
    times_s = opens_s[:, None] + np.arange(256) / 1e8
    volts = signals.levels_V[np.searchsorted(steps_s, times_s, side="right") - 1]
    codes = np.clip(8191.5 * (1 + volts / [1, 2]), 0, 2**14 - 1)
    assert np.abs(words / 4 - codes).max() <= 0.501


def test_the_record_lies_inside_the_window(rack):
    # The level steps at the next trigger, 8 µs on, which a late window must not reach.
    rack.digitiser.instrument.sample_rate(50_000_000)
    program = replace(shots(), sample_rate_hz=5e8)
    records = measure(rack, program, delay_s=1e-7, window_s=6e-6, trigger_spacing_s=16e-6)
    assert rack.digitiser.instrument.trigger_delay() == 8
    assert records.mean_V[:4, 0] == pytest.approx(LEVELS_V, abs=2e-3)


def test_the_board_misses_triggers_that_come_before_it_has_re_armed(rack):
    assert measure(rack, shots(), window_s=5.12e-6, delay_s=0.32e-6).mean_V.shape == (16, 2)
    with pytest.raises(InstrumentFault) as fault:
        measure(rack, shots(), window_s=5.12e-6, delay_s=0.4e-6, trigger_spacing_s=1e-3)
    assert fault.value.kind == "window_too_long"


def test_impossible_acquisitions_are_refused_without_starting_the_awg(rack):
    for change, cause in [
        ({"window_s": 2e-6}, "too short"),
        ({"trigger_spacing_s": 6e-6}, "re-arm"),
        ({"records_per_buffer": 5}, "whole buffers"),
        ({"delay_s": np.nan}, "delay_s"),
        ({"records": 10**5, "records_per_buffer": 10**5}, "MiB"),
    ]:
        with pytest.raises(ProgramRefused, match=cause):
            rack.digitiser.check_acquisition(acquisition(shots(), **change))
        with pytest.raises(ProgramRefused, match=cause):
            rack.digitiser.record(acquisition(shots(), **change), pytest.fail)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("sample_rate", 125_000_000, "125 MS/s"),
        ("channel_selection", "A", "two channels"),
        ("clock_source", "FAST_EXTERNAL_CLOCK", "unknown"),
        ("clock_source", "EXTERNAL_CLOCK_10MHz_REF", "external_sample_rate must be"),
        ("trigger_source1", "DISABLE", "must trigger on the AWG's marker"),
        ("trigger_source1", "CHANNEL_B", "which is a sensor"),
    ],
)
def test_unusable_board_settings_are_named(rack, name, value, cause):
    rack.digitiser.instrument.parameters[name](value)
    with pytest.raises(ProgramRefused, match=cause):
        rack.digitiser.check_acquisition(acquisition(shots()))


def with_reference(board, rate_hz, decimation):
    board.clock_source("EXTERNAL_CLOCK_10MHz_REF")
    board.sample_rate("UNDEFINED")
    board.external_sample_rate(rate_hz)
    board.decimation(decimation)


@pytest.mark.parametrize("rate_hz", [100_000_000, 125_000_000])
@pytest.mark.parametrize("decimation", [1, 2, 5, 10])
def test_a_10_mhz_reference_gives_eight_rates(rack, rate_hz, decimation):
    with_reference(rack.digitiser.instrument, rate_hz, decimation)
    slow = replace(shots(), sample_rate_hz=1e8)
    window = {"window_s": 320 * decimation / rate_hz, "delay_s": 0, "trigger_spacing_s": 80e-6}
    records = measure(rack, slow, keep_raw=True, **window)
    assert records.raw.shape[2] == 320
    assert records.mean_V[:4, 0] == pytest.approx(LEVELS_V, abs=2e-3)


@pytest.mark.parametrize(
    ("rate_hz", "decimation"), [(80_000_000, 1), (50_000_000, 1), (100_000_000, 4)]
)
def test_driver_and_board_refuse_any_other_rate_with_a_reference(rack, rate_hz, decimation):
    board = rack.digitiser.instrument
    with_reference(board, rate_hz, decimation)
    with pytest.raises(ProgramRefused, match="decimation 1, 2, 5 or 10"):
        rack.digitiser.record(acquisition(shots()), pytest.fail)
    with pytest.raises(RuntimeError, match="error 513"):
        board.sync_settings_to_card()


@pytest.mark.parametrize(
    ("name", "validator"),
    [
        ("trigger_delay", Numbers(0, 4)),
        ("samples_per_record", Numbers(512, 2048)),
        ("records_per_buffer", Numbers(5, 10)),
        ("buffer_timeout", Numbers(0, 1000)),
        ("interleave_samples", Enum("DISABLED")),
        ("trigger_slope1", Enum("TRIG_SLOPE_NEGATIVE")),
    ],
)
def test_the_labs_validators_refuse_before_anything_is_set(rack, name, validator):
    board = rack.digitiser.instrument
    board.parameters[name].add_validator(validator)
    before = {key: each.cache.get(False) for key, each in board.parameters.items()}
    with pytest.raises(ProgramRefused, match=f"{name} is limited"):
        rack.digitiser.check_acquisition(acquisition(shots()))
    with pytest.raises(ProgramRefused, match=f"{name} is limited"):
        rack.digitiser.record(acquisition(shots()), pytest.fail)
    assert before == {key: each.cache.get(False) for key, each in board.parameters.items()}


def test_a_delegates_validator_binds_in_its_own_unit(rack):
    board = rack.digitiser.instrument
    delay = board.add_parameter(
        "delay_ns", DelegateParameter, source=board.trigger_delay, scale=0.1, vals=Numbers(0, 80)
    )
    rack.digitiser.check_acquisition(acquisition(shots()))
    delay.vals = Numbers(0, 79)
    with pytest.raises(ProgramRefused, match="delay_ns is limited"):
        rack.digitiser.check_acquisition(acquisition(shots()))


def test_a_default_outside_the_labs_limits_is_not_put_back(rack):
    board = rack.digitiser.instrument
    board.samples_per_record.add_validator(Numbers(256, 512))
    assert measure(rack, shots()).mean_V[:4, 0] == pytest.approx(LEVELS_V, abs=2e-3)
    assert (board.samples_per_record(), board.interleave_samples()) == (384, "DISABLED")


def test_the_board_is_synced_only_after_a_change(rack, monkeypatch):
    board, syncs = rack.digitiser.instrument, []
    measure(rack, shots())
    sync = board.sync_settings_to_card
    monkeypatch.setattr(board, "sync_settings_to_card", lambda: syncs.append(sync()))
    measure(rack, shots())
    assert not syncs
    board.channel_range1(2)
    measure(rack, shots())
    assert len(syncs) == 1


def test_a_board_that_listens_elsewhere_sees_no_trigger(rack):
    rack.digitiser.instrument.trigger_source1("CHANNEL_C")
    with pytest.raises(InstrumentFault, match="no trigger"):
        measure(rack, shots())


def test_the_labs_own_transfer_settings_are_put_back(rack):
    board = rack.digitiser.instrument
    measure(rack, shots())
    assert (board.interleave_samples(), board.samples_per_record()) == ("DISABLED", 1024)
    assert "allocate_and_post_buffer" not in vars(board)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_reaches_the_caller_and_disarms_the_board(rack, chip, monkeypatch, error):
    def fail(playback):
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(chip, "play", fail)
        measure(rack, shots())
    assert not rack.board.armed
    assert measure(rack, shots()).mean_V[:4, 0] == pytest.approx(LEVELS_V, abs=2e-3)
