"""Nothing beyond a limit reaches the AWG."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.errors import BadInput
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import scanline_program
from gsc_lab.scanline.relock import longest_relock, with_relock
from gsc_lab.settings import Setup
from instruments.awg import Segment
from instruments.errors import ProgramRefused
from instruments.models import AWG_LIMITS
from instruments.output import check_program
from tests.instruments.parts import shots

LIMITS = AWG_LIMITS["AWG5014C"]


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (shots([0.451]), "Channel 1: sample 1 of segment 0 .* beyond the limit"),
        (shots([np.nan]), "not a finite voltage"),
        (shots([0.3], amplitude_Vpp=0.5), "0.5 Vpp spans"),
        (shots([0.45]), "rounded to the DAC's steps"),
        (shots(amplitude_Vpp=4.6), "amplitude"),
        (shots(limit_V=np.nan), "cannot serve"),
        (shots(channels=(1, 5)), "channels 1 to 4"),
        (shots(channels=(2, 2)), "distinct"),
        (shots(repeats=0), "repeats"),
        (shots(repeats=1001), "8,008 sequence rows"),
        (replace(shots(), sample_rate_hz=2e9), "sample rate"),
        (replace(shots(), order=np.array([0, 9])), "names segments"),
        (replace(shots(), order=np.array([], int)), "one or more"),
    ],
)
def test_a_refusal_names_its_cause(program, cause):
    with pytest.raises(ProgramRefused, match=cause):
        check_program(program, LIMITS)


@pytest.mark.parametrize(
    ("volts", "cause"), [(np.zeros((3, 249)), "at least 250"), (np.full((3, 250), 0.1), "at 0 V")]
)
def test_a_segment_must_be_long_enough_and_a_program_rest_at_zero(volts, cause):
    segment = Segment(volts, np.zeros(volts.shape[1], bool))
    with pytest.raises(ProgramRefused, match=cause):
        check_program(replace(shots(), segments=(segment,), order=np.array([0])), LIMITS)


def random_setup(rng, limits):
    count = rng.integers(3, 5)
    lines = [
        {
            "channel": int(channel),
            "attenuation_dB": rng.uniform(28, 40),
            "amplitude_Vpp": rng.uniform(0.8, 1.5),
            "limit_V": rng.uniform(0.25, 0.8),
            "delay_ns": float(rng.integers(5)),
            "bias_tee_us": rng.uniform(20, 500) if rng.random() < 0.15 else None,
        }
        for channel in rng.permutation(limits.channels)[:count] + 1
    ]
    coupling = np.eye(3, count) + rng.normal(0, 0.08, (3, count))
    return Setup(
        wiring={"lines": lines, "cross_capacitance": coupling.tolist()},
        scanline={"shots": 100, "relock_ms": 1, "dnp": bool(rng.integers(2))},
    )


def random_program(rng, setup, limits):
    settings = shipped_design("theta").settings[:4]
    pulses = {
        gate: rng.uniform(-1.47, 0.65, (rng.integers(5, 60), 3)) * rng.choice([1, 2], p=[0.9, 0.1])
        for gate in sorted({gate for setting in settings for gate in setting.gates})
    }
    if rng.random() < 0.1:
        pulses[settings[0].gates[0]][2, 1] = rng.choice([np.nan, 1e3])
    request = TrialPlan((pulses,), settings, 100, 100, "10").request()
    [batch] = lay_out(setup, limits, request, rng)
    relock = longest_relock(setup.scanline) if rng.integers(2) else None
    return with_relock(setup, limits, scanline_program(setup, limits, request, batch), relock)


def with_limit_at_its_peak(rng, program):
    """Within a DAC step of the peak, where rounding decides."""
    peak_V = max(np.abs(segment.volts[0]).max() for segment in program.segments)
    first = replace(program.outputs[0], limit_V=peak_V + rng.uniform(0, 3e-5))
    return replace(program, outputs=(first, *program.outputs[1:]))


@pytest.mark.parametrize(("seed", "model"), list(enumerate(AWG_LIMITS)))
def test_random_cards_and_pulses_never_put_a_code_beyond_a_limit(rack, chip, seed):
    rng, limits, emulator = np.random.default_rng(seed), rack.awg.limits, rack.emulator
    refused = 0
    for _ in range(24):
        messages = emulator.messages
        try:
            program = random_program(rng, random_setup(rng, limits), limits)
            if rng.random() < 0.5:
                program = with_limit_at_its_peak(rng, program)
            rack.awg.upload(program)
        except (BadInput, ProgramRefused):
            refused += 1
            assert emulator.messages == messages
            continue
        rack.awg.play()
        playback = chip.playbacks.pop()
        codes = np.hstack([waveform.codes for waveform in playback.waveforms])
        peaks_V = np.abs(codes).max(axis=1) * playback.volts_per_code + np.abs(playback.offset_V)
        allowed_V = np.zeros(limits.channels)
        for output in program.outputs:
            allowed_V[output.channel - 1] = output.limit_V
        assert np.abs(codes).max() <= limits.full_scale_code
        assert np.all(peaks_V <= allowed_V * (1 + 1e-9))
    assert 0 < refused < 20
