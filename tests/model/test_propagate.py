import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsc_lab.errors import BadInput
from gsc_lab.model.noise import NoiseDraws, draw_noise
from gsc_lab.model.parameters import Model, StepResponse
from gsc_lab.model.propagate import (
    final_populations,
    noisy_propagators,
    propagator,
    propagator_with_gradient,
)
from gsc_lab.model.response import step_ns, step_response, steps_per_sample
from tests.model import plain

RINGING = StepResponse(time_ns=(0, 0.7, 1.9, 3.3, 8), value=(0, 0.2, 1.08, 0.97, 1))
quick = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32)


def random_case(seed):
    """The top of the range reaches J = 150 rad/ns, at which a step is cut into pieces."""
    rng = np.random.default_rng(seed)
    model = Model(
        eps0_mV=rng.uniform(0.2, 0.4),
        j0_per_ns=rng.uniform(0.5, 2),
        gradients_per_ns=tuple(rng.uniform(-1, 1, 3) * [2, 20, 2]),
        rise_time_ns=rng.uniform(0.3, 3),
        step_response=RINGING if rng.random() < 0.3 else None,
        sample_rate_GHz=rng.choice([0.5, 1, 1.2, 2.4, 6]),
        charge_noise_exponent=rng.choice([0, 0.7]),
        detuning_gain=tuple(rng.uniform(0.9, 1.1, 3)),
        detuning_offset_mV=tuple(rng.uniform(-0.05, 0.05, 3)),
    )
    top_mV = rng.uniform(0, 5) * model.eps0_mV
    return model, rng.uniform(model.idle_mV, top_mV, (rng.integers(1, 25), 3)), rng


def plain_propagators(model, pulse, noise, settled_mV):
    seen_mV = plain.seen_mV(model, pulse, settled_mV, steps_per_sample(model))
    return [
        plain.propagator(model, seen_mV + slow + fast, model.gradients_per_ns + b, step_ns(model))
        for slow, b, fast in zip(noise.charge_mV, noise.gradient_per_ns, noise.fast_mV, strict=True)
    ]


@quick
@given(seeds)
def test_the_propagator_is_the_plain_one(seed):
    model, pulse, _ = random_case(seed)
    seen_mV = plain.seen_mV(model, pulse, model.idle_mV, steps_per_sample(model))
    expected = plain.propagator(model, seen_mV, model.gradients_per_ns, step_ns(model))
    assert plain.distance(propagator(model, pulse), expected) < 1e-8


@quick
@given(seeds, st.integers(1, 19))
def test_every_realisation_is_the_plain_one_however_the_lanes_fill(seed, count):
    model, pulse, rng = random_case(seed)
    noise = draw_noise(model, rng, count, len(pulse))
    expected = plain_propagators(model, pulse, noise, model.idle_mV)
    for ours, theirs in zip(noisy_propagators(model, pulse, noise), expected, strict=True):
        assert plain.distance(ours, theirs) < 1e-8


@quick
@given(seeds, st.integers(1, 35))
def test_populations_start_from_a_settled_line_and_the_first_sample_is_not_played(seed, count):
    model, pulse, rng = random_case(seed)
    pulse, settled_mV = np.minimum(pulse, 2 * model.eps0_mV), rng.uniform(-1.4, 0, 3)
    noise = draw_noise(model, rng, count, len(pulse))
    waveform_mV = np.vstack([settled_mV, pulse])
    ours = final_populations(model, waveform_mV, np.array(model.gradients_per_ns), noise)
    expected = np.abs(plain_propagators(model, pulse, noise, settled_mV))[:, :, 1] ** 2
    assert ours == pytest.approx(expected, abs=2e-5)


@quick
@given(seeds)
def test_the_gradient_matches_finite_differences(seed):
    model, pulse, rng = random_case(seed)
    unitary, gradient = propagator_with_gradient(model, pulse)
    nudge = 1e-6 * rng.standard_normal(pulse.shape)
    change = (propagator(model, pulse + nudge) - propagator(model, pulse - nudge)) / 2
    assert unitary == pytest.approx(propagator(model, pulse), abs=1e-9)
    assert np.abs(np.tensordot(nudge, gradient, 2) - change).max() < 1e-4 * np.abs(change).max()


def test_a_lone_qubit_follows_rabis_formula():
    model = Model(gradients_per_ns=(0.8, 7, -1))
    exchange, samples = 1.7, 9
    level_mV = [model.eps0_mV * np.log(exchange), -20, -20]
    quiet = NoiseDraws(np.zeros((1, 3)), np.zeros((1, 3)), np.zeros((1, 5 * samples, 3)))
    waveform_mV = np.tile(level_mV, (samples + 1, 1))
    (populations,) = final_populations(model, waveform_mV, np.array(model.gradients_per_ns), quiet)
    rate = np.hypot(exchange, 0.8)
    flipped = (exchange / rate * np.sin(rate * samples / 2)) ** 2
    assert populations == pytest.approx([0, 1 - flipped, 0, flipped, 0, 0], abs=1e-5)


def test_the_default_line_rises_in_its_rise_time():
    times_ns = np.linspace(0, 8, 8001)
    low, high = np.interp([0.1, 0.9], step_response(Model(), times_ns), times_ns)
    assert high - low == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize(
    ("pulse", "cause"),
    [
        (np.zeros((0, 3)), "one or more rows"),
        (np.zeros((5, 2)), "three detunings"),
        (np.full((5, 3), np.nan), "NaN"),
        (np.full((5, 3), 500.0), "in mV"),
    ],
)
def test_a_malformed_pulse_is_refused(pulse, cause):
    with pytest.raises(BadInput, match=cause):
        propagator(Model(), pulse)


def test_noise_for_another_length_never_reaches_the_unchecked_kernel():
    noise = draw_noise(Model(), np.random.default_rng(0), 4, 5)
    with pytest.raises(BadInput, match="was not drawn for"):
        noisy_propagators(Model(), np.zeros((6, 3)), noise)
