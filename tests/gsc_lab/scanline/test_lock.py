"""The DNP lock at the gradients that labs use, 30 to 60 MHz, and above."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from gsc_lab.model.parameters import Model
from gsc_lab.scanline.feedback import relock_ladder
from gsc_lab.scanline.stages import ramps_in
from tests.devices import device


def per_ns(frequency_MHz):
    return 2e-3 * np.pi * frequency_MHz


@given(st.floats(25, 100), st.sampled_from([1, 1.2, 2.4]))
@settings(max_examples=200, derandomize=True, deadline=None)
def test_the_feedback_locks_where_the_card_says(frequency_MHz, rate_GHz):
    gradient = per_ns(frequency_MHz)
    ladder = relock_ladder(Model(gradients_per_ns=(gradient, 7, -1), sample_rate_GHz=rate_GHz))
    time_ns = ladder[-1][0] / rate_GHz
    lock_points = (np.pi / 2 + 2 * np.pi * np.arange(12)) / time_ns
    assert np.abs(lock_points - gradient).min() < 0.013
    walked = 0.0
    for samples in ladder:
        phase = walked * samples[0] / rate_GHz - np.pi / 2
        walked = (np.pi / 2 + 2 * np.pi * round(phase / 2 / np.pi)) * rate_GHz / samples[0]
    assert walked == pytest.approx(gradient, abs=0.013)


@pytest.mark.parametrize("frequency_MHz", [30, 42, 50, 60])
def test_a_low_gradient_holds_and_a_slip_is_read_and_mended(frequency_MHz):
    gradient = per_ns(frequency_MHz)
    chip = device(
        own_gates=True,
        model__gradients_per_ns=[gradient, 7, -1],
        scanline__relock_ms=300,
        simulator__faults={"kind": "lost_lock", "at": 3},
    )
    rack = chip.rack()
    rack.measure(chip.request([""], 2000))  # Only the first upload relocks unasked.
    counts = rack.measure(chip.request([""], 60_000))[0]
    (incident,) = rack.settle_accounts()[1]
    slipped = per_ns(float(incident.message.split("reads ")[1].split()[0]))
    assert slipped == pytest.approx(gradient + 0.19, abs=0.06)
    assert counts.gradients_per_ns[:, 0].mean() == pytest.approx(gradient, abs=0.01)


@pytest.mark.parametrize(("given", "adiabatic"), [({}, True), ({"scanline__ramp_ns": 100}, False)])
def test_ramps_that_the_card_leaves_open_are_slow_enough_for_a_low_gradient(given, adiabatic):
    chip = device(own_gates=True, model__gradients_per_ns=[per_ns(30), 7, -1], **given)
    model, ramp_mV = chip.card.model, ramps_in(chip.card)[:, 0]

    def hamiltonian(time_ns):
        exchange = np.exp(np.interp(time_ns, np.arange(ramp_mV.size), ramp_mV) / model.eps0_mV)
        return np.array([[per_ns(30), exchange], [exchange, -per_ns(30)]]) / 2

    start, end = (np.linalg.eigh(hamiltonian(t))[1] + 0j for t in (0, ramp_mV.size))
    solved = solve_ivp(
        lambda t, state: -1j * hamiltonian(t) @ state, (0, ramp_mV.size), start[:, 0], rtol=1e-8
    )
    assert (abs(end[:, 1] @ solved.y[:, -1]) ** 2 < 2e-5) == adiabatic
