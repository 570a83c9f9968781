import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsc_lab.apparatus.electronics import line_volts, round_to_dac
from gsc_lab.apparatus.wiring import Line, Wiring
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import acquisition_for, scanline_program
from gsc_lab.settings import Setup
from gsc_lab.shots import FIRST_SETTING_LABEL
from gsc_lab.synthesis.shipped import shipped_gates
from instruments.models import AWG_LIMITS

LIMITS = AWG_LIMITS["AWG5014C"]
JOINT = shipped_design("joint").settings


def compiled(setup, pulses, design=JOINT):
    request = TrialPlan((pulses,), design, 4000, 4000, setup.prepared).request()
    (batch,) = lay_out(setup, LIMITS, request, np.random.default_rng(0))
    return batch, scanline_program(setup, LIMITS, request, batch)


def test_a_scanline_has_a_thousand_pulses_and_half_of_them_pump():
    setup = Setup()
    batch, program = compiled(setup, shipped_gates())
    pump_V = line_volts(setup, np.array([setup.operating_points.pump_mV]))[:, 1:2]
    at_pump = [np.isclose(s.volts, pump_V).all(axis=0).sum() >= 250 for s in program.segments]
    assert program.order.size == 992
    assert np.array(at_pump)[program.order].mean() == 0.5
    assert program.repeats == 8
    acquisition = acquisition_for(setup, program)
    assert acquisition.records == batch.group_labels.size == 8 * 496
    assert acquisition.delay_s + acquisition.window_s == pytest.approx(4e-6)


@pytest.mark.parametrize("cnots", [60, 100, 200])
def test_long_shots_are_pumped_about_as_often_as_short_ones(cnots):
    def pumps_per_s(cnots):
        _, program = compiled(setup, shipped_gates(), (Setting(gates=("CNOT",) * cnots),))
        pumps = [np.isclose(s.volts, pump_V).all(axis=0).sum() / 250 for s in program.segments]
        return np.array(pumps)[program.order].sum() * program.repeats / program.duration_s

    setup = Setup()
    pump_V = line_volts(setup, np.array([setup.operating_points.pump_mV]))[:, 1:2]
    assert pumps_per_s(cnots) == pytest.approx(pumps_per_s(1), rel=0.2)


def test_the_gates_of_a_sequence_abut():
    setup, gates = Setup(), shipped_gates()
    _, program = compiled(setup, gates, (Setting(gates="X1 CNOT Y2"),))
    played = line_volts(setup, np.concatenate([gates["X1"], gates["CNOT"], gates["Y2"]]))[:, 1:-1]
    assert any(played.T.tobytes() in segment.volts.T.tobytes() for segment in program.segments)


@given(st.integers(2000, 10**6), st.integers(1, 20), st.sampled_from(list(AWG_LIMITS.values())))
@settings(max_examples=25, derandomize=True, deadline=None)
def test_a_layout_plays_every_setting_and_fits_the_awg(shots, trials, limits):
    request = TrialPlan((shipped_gates(),) * trials, JOINT, shots + 500 * trials, 10**7, "10")
    batches = lay_out(Setup(), limits, request.request(), np.random.default_rng(0))
    labels = np.concatenate([batch.labels.ravel() for batch in batches])
    assert np.array_equal(np.unique(labels), np.arange(FIRST_SETTING_LABEL + trials * len(JOINT)))
    assert all(2 * batch.group_labels.size < limits.max_elements for batch in batches)
    played = sum(batch.group_labels.size * batch.groups for batch in batches)
    assert 0.5 * request.shots < played <= request.shots


@given(st.integers(0, 2**32), st.floats(20, 46))
@settings(max_examples=25, derandomize=True, deadline=None)
def test_rounding_to_the_dac_stays_in_range_and_moves_a_step_at_most(seed, attenuation_dB):
    lines = [Line(channel=n, attenuation_dB=attenuation_dB) for n in (1, 2, 3)]
    setup = Setup(wiring=Wiring(lines=lines))
    lowest, highest = setup.model.detuning_range_mV
    pulse = np.clip(np.random.default_rng(seed).uniform(-2, 1, (30, 3)), lowest, highest)
    rounded = round_to_dac(setup, LIMITS, pulse)
    step_mV = setup.wiring.detuning_mV_per_V[0, 0] / 2 / LIMITS.full_scale_code
    assert lowest <= rounded.min() and rounded.max() <= highest
    assert np.abs(rounded - pulse).max() <= 1.01 * step_mV
    assert round_to_dac(setup, LIMITS, rounded) == pytest.approx(rounded, abs=1e-12)
