import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsc_lab.errors import BadInput
from gsc_lab.model.edges import StepResponse, arrived
from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import (
    noisy_propagators,
    propagator,
    propagators,
    propagators_with_generators,
)
from gsc_lab.model.response import at_dots_mV, line_taps
from gsc_lab.model.time_steps import time_steps, with_fixed_steps
from tests.gsc_lab.model import plain

RINGING = StepResponse(time_ns=(0, 0.7, 1.9, 3.3, 8), value=(0, 0.2, 1.08, 0.97, 1))
quick = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32)


def random_case(seed, time_step_ns=0.2):
    """The top of the range reaches J = 150 rad/ns, at which a step is cut into pieces."""
    rng = np.random.default_rng(seed)
    model = Model(
        eps0_mV=tuple(rng.uniform(0.2, 0.4, 3)),
        j0_per_ns=tuple(rng.uniform(0.5, 2, 3)),
        exchange_bend=tuple(rng.uniform(-0.02, 0.01, 3)),
        residual_exchange_per_ns=tuple(rng.uniform(0, 0.02, 3)),
        capacitive_coupling_ns=rng.uniform(-0.005, 0.005),
        time_step_ns=time_step_ns,
        gradients_per_ns=tuple(rng.uniform(-1, 1, 3) * [2, 20, 2]),
        rise_time_ns=rng.uniform(0.3, 3),
        step_response=RINGING if rng.random() < 0.3 else None,
        sample_rate_GHz=rng.choice([0.5, 1, 1.2, 2.4, 6]),
        charge_noise_exponent=rng.choice([0, 0.7]),
        detuning_gain=tuple(rng.uniform(0.9, 1.1, 3)),
        detuning_offset_mV=tuple(rng.uniform(-0.05, 0.05, 3)),
    )
    top_mV = rng.uniform(0, 5) * min(model.eps0_mV)
    return model, rng.uniform(model.idle_mV, top_mV, (rng.integers(1, 25), 3)), rng


def plain_propagators(model, pulse, noise):
    steps = time_steps(model)
    seen_mV = plain.seen_mV(model, pulse, steps.per_sample)
    return [
        plain.propagator(model, seen_mV + slow + fast, model.gradients_per_ns + b, steps.step_ns)
        for slow, b, fast in zip(noise.charge_mV, noise.gradient_per_ns, noise.fast_mV, strict=True)
    ]


@quick
@given(seeds)
def test_the_propagator_is_the_plain_one(seed):
    model, pulse, _ = random_case(seed)
    steps = time_steps(model)
    seen_mV = plain.seen_mV(model, pulse, steps.per_sample)
    expected = plain.propagator(model, seen_mV, model.gradients_per_ns, steps.step_ns)
    assert plain.distance(propagator(model, pulse), expected) < 1e-8


@quick
@given(seeds)
def test_the_default_steps_give_what_very_short_ones_do(seed):
    model, pulse, _ = random_case(seed, None)
    pulse, steps = np.minimum(pulse, 2.4 * min(model.eps0_mV)), int(400 / model.sample_rate_GHz)
    seen_mV, step_ns = plain.seen_mV(model, pulse, steps), 1 / (steps * model.sample_rate_GHz)
    expected = plain.propagator(model, seen_mV, model.gradients_per_ns, step_ns)
    overlap = np.vdot(propagator(model, pulse)[:, 1:5], expected[:, 1:5]) / 4
    assert 1 - abs(overlap) ** 2 < 1e-5


@quick
@given(seeds, st.integers(1, 19))
def test_every_realisation_is_the_plain_one_however_the_lanes_fill(seed, count):
    model, pulse, rng = random_case(seed)
    noise = draw_noise(model, rng, count, len(pulse))
    expected = plain_propagators(model, pulse, noise)
    for ours, theirs in zip(noisy_propagators(model, pulse, noise), expected, strict=True):
        assert plain.distance(ours, theirs) < 1e-8


@quick
@given(seeds, st.integers(1, 19))
def test_many_models_at_once_give_what_each_gives_alone(seed, count):
    model, pulse, rng = random_case(seed, None)
    models = [
        with_fixed_steps(model).changed(
            gradients_per_ns=rng.normal(0, 5, 3),
            capacitive_coupling_ns=rng.normal(0, 1e-3),
            line_slowing=rng.uniform(0.8, 1.2, 3),
        )
        for _ in range(count)
    ]
    alone = np.array([propagator(each, pulse) for each in models])
    assert propagators(models, pulse) == pytest.approx(alone, abs=1e-9)


@quick
@given(seeds, st.sampled_from([None, 0.2]))
def test_the_generators_match_finite_differences(seed, time_step_ns):
    model, pulse, rng = random_case(seed, time_step_ns)
    taps = line_taps(model) * np.array(model.detuning_gain)[:, None, None, None]
    devices = at_dots_mV(model, pulse)[None], np.array([model.gradients_per_ns]), taps[None]
    (unitary,), (generators,) = propagators_with_generators(model, *devices)
    nudge = 1e-6 * rng.standard_normal(pulse.shape)
    change = (propagator(model, pulse + nudge) - propagator(model, pulse - nudge))[:, 1:5] / 2
    predicted = unitary @ (np.tensordot(nudge, generators, 2) @ [1, 1j]).T
    assert unitary == pytest.approx(propagator(model, pulse), abs=2e-4)
    assert np.abs(predicted - change).max() < 2e-3 * np.abs(change).max() + 1e-12


def test_a_lone_qubit_follows_rabis_formula():
    exchange, samples = 1.7, 9
    sharp = StepResponse(time_ns=(0, 1e-6), value=(0, 1))
    model = Model(gradients_per_ns=(0.8, 7, -1), step_response=sharp)
    pulse = np.tile([model.eps0_mV * np.log(exchange), -20, -20], (samples, 1))
    rate = np.hypot(exchange, 0.8)
    flipped = (exchange / rate * np.sin(rate * samples / 2)) ** 2
    populations = np.abs(propagator(model, pulse)[:, 1]) ** 2
    assert populations == pytest.approx([0, 1 - flipped, 0, flipped, 0, 0], abs=1e-9)


def test_the_default_line_rises_in_its_rise_time():
    times_ns = np.linspace(0, 8, 8001)
    low, high = np.interp([0.1, 0.9], arrived(Model().rise_time_ns, times_ns), times_ns)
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
