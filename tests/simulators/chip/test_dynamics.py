"""The chip against SciPy, which gets only the waveform and the Hamiltonian."""

from functools import partial

import numpy as np
import pytest
from scipy.special import gammainc

from gsc_lab.apparatus.electronics import playable
from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.budget import error_budget
from gsc_lab.model.fidelity import coherent_infidelity, infidelity
from gsc_lab.scanline.stages import ramps_out
from simulators.chip.spins import outcome_chances
from tests.devices import device
from tests.simulators.chip import outside
from tests.simulators.chip.waveforms import (
    MV_PER_CODE,
    READOUT_MV,
    T0,
    T_PLUS,
    S,
    chip_chances,
    codes_of,
    playback,
)

LOAD_MV = np.tile([3.2, -1.4688, 3.2], (40, 1))
IDLE_MV, TOP_MV = np.full(3, -1.4688), np.array([0.6528, -1.4688, 0.6528])
NO_OFFSET = {"simulator__detuning_offset_mV": [0, 0, 0]}


def four_poles(t, rise_time_ns=1.5):
    return gammainc(4, 4.936 * np.maximum(t, 0) / rise_time_ns)


def plain_exchange(shot_mV):
    """For the default card. More than 600 rad/ns would change nothing but the stepper's time."""
    arriving = outside.through_lines(with_return(shot_mV) * MV_PER_CODE, [four_poles] * 3)
    return lambda t: np.minimum(np.exp((arriving(t) + READOUT_MV) / 0.272), 600)


def lab_exchange(chip, codes):
    built = chip.dry_run.chip.description
    dots, to_mV = built.dots, np.array([cable.detuning_mV_per_V for cable in built.cables]).T

    def response(time_ns, value, delay_ns, t):
        return np.interp(t - delay_ns, time_ns, value)

    lines = [
        partial(response, np.array(c.response.time_ns), np.array(c.response.value), c.delay_ns)
        for c in built.cables
    ]
    arriving = outside.through_lines(codes * 0.5 / 8191, lines)

    def exchange(t):
        x = (to_mV @ arriving(t) + READOUT_MV + dots.detuning_offset_mV) / dots.eps0_mV
        tunable = dots.j0_per_ns * np.exp(x + dots.exchange_bend * x**2)
        # The capacitive coupling grows with both exchanges, so here it matters where they end.
        return np.minimum(tunable, 200) + dots.residual_exchange_per_ns

    return exchange


def with_return(shot_mV):
    return np.vstack([codes_of(shot_mV), np.zeros(3)])


def ramped(ramp_ns, *between):
    ramp = np.linspace(TOP_MV, IDLE_MV, ramp_ns + 1)
    return np.vstack([LOAD_MV, ramp, *between, ramp[::-1]])


def solved(exchange, shot_mV, gradients=(1, 7, -1), coupling=0, spin=S):
    span_ns = len(LOAD_MV), len(shot_mV) + 3
    first, _, second = map(outside.lowest_state, exchange(span_ns[0]), gradients)
    loaded = np.kron(first if spin == S else outside.T_PLUS, second)
    state = outside.evolve(exchange, gradients, coupling, span_ns, loaded)
    return outside.outcome_chances(state, exchange(span_ns[1]), gradients)


def test_ramps_gates_and_jumps_give_scipys_outcomes():
    chip = device(**NO_OFFSET)
    gates = chip.gates
    shots = [
        ramped(100, gates["Y1"], gates["CNOT"], gates["X2"]),
        ramped(100, gates["X1"]),
        ramped(100, gates["CNOT"]),
        ramped(5, np.tile(IDLE_MV, (3, 1))),
        np.vstack([LOAD_MV, np.tile(IDLE_MV, (8, 1))]),
    ]
    # Played together, so that the first three share their ramps.
    for shot, ours in zip(shots, chip_chances(chip, shots), strict=True):
        assert ours == pytest.approx(solved(plain_exchange(shot), shot), abs=1e-3)


@pytest.mark.parametrize(("seed", "spin"), [(1, S), (2, S), (3, T_PLUS)])
def test_any_waveform_on_a_lab_chip_gives_scipys_outcomes(seed, spin):
    chip, rng = device(seed, simulator__device="lab"), np.random.default_rng(seed)
    dots = chip.dry_run.chip.description.dots
    shot = ramped(rng.integers(1, 30), rng.uniform(-1.2, 0.6, (30, 3)))
    exchange = lab_exchange(chip, with_return(shot))
    theirs = solved(exchange, shot, dots.gradients_per_ns, dots.capacitive_coupling_ns, spin)
    assert chip_chances(chip, [shot], (spin, S))[0] == pytest.approx(theirs, abs=1e-3)
    assert theirs.max() < 0.95


def test_a_slow_ramp_is_adiabatic_and_a_five_nanosecond_one_is_not():
    waits = [np.tile(IDLE_MV, (samples, 1)) for samples in range(1, 7)]
    slow, fast = (chip_chances(device(), [ramped(ns, wait) for wait in waits]) for ns in (100, 5))
    assert slow[:, 0].min() > 0.999
    assert fast[:, 0].min() < 0.8


@pytest.mark.parametrize("b12", [1, -1])
@pytest.mark.parametrize("b34", [1, -1])
def test_a_ramp_prepares_the_lower_zeeman_state(b12, b34):
    """J23 leaks a state only if its middle spins are opposed, which takes gradients of one sign."""
    chip = device(simulator__gradients_per_ns=[b12, -(b12 + b34) / 2 + 0.3, b34], **NO_OFFSET)
    swap = np.tile([-1.4688, 0.1, -1.4688], (3, 1))
    leaked = chip_chances(chip, [ramped(100, swap, np.tile(IDLE_MV, (4, 1)))])[0, 3]
    assert leaked > 0.05 if b12 == b34 else leaked < 1e-3


def test_where_a_program_is_cut_into_waveforms_changes_nothing():
    """Not even with a rest at the readout point between the load and the ramp."""
    chip = device()
    shot = ramped(20, chip.gates["Y1"])
    rested = np.insert(shot, len(LOAD_MV), np.tile(READOUT_MV, (60, 1)), axis=0)
    whole = chip_chances(chip, [rested], (T0, S))
    for cut in (20, 70, 130):
        assert chip_chances(chip, [rested], (T0, S), cut) == pytest.approx(whole, abs=1e-5)
    assert chip_chances(chip, [shot], (T0, S)) == pytest.approx(whole, abs=0.02)


def test_a_program_that_never_leaves_the_readout_point_reads_singlets():
    chip = device(simulator__sensors={"drift_V_per_root_s": 0})
    signals = chip.dry_run.chip.play(playback([np.tile(READOUT_MV, (300, 1))]))
    assert signals.trigger_times_s == pytest.approx([300e-9])
    assert signals.levels_V.tolist() == [[-0.02, 0.01]]


def test_the_idle_j23_does_not_swap_the_outcomes_on_the_way_to_readout():
    """With both ramps at once it does, and the counts are those of gates that are 4e-4 off."""
    chip = device(simulator__residual_exchange_per_ns=[0, 0.01, 0], **NO_OFFSET)
    ours = np.vstack([LOAD_MV, ramps_out(chip.card)[::-1], ramps_out(chip.card)])
    swapped = [chip_chances(chip, [shot], (S, T0))[0, 2] for shot in (ours, ramped(100))]
    assert swapped[0] < 1e-3 < 0.02 < swapped[1]


@pytest.mark.parametrize("gate", ["CNOT", "X1", "Y2"])
def test_a_gates_infidelity_is_the_converged_one(gate):
    chip = device(**NO_OFFSET)
    model, pulse = chip.card.believed, playable(chip.card, chip.rack().limits, chip.gates)[gate]
    arriving = outside.through_lines(pulse - IDLE_MV, [four_poles] * 3)
    states = [0b1100, 0b0101, 0b0110, 0b1001, 0b1010, 0b0011]
    columns = outside.evolve(
        lambda t: np.exp((arriving(t) + IDLE_MV) / 0.272),
        (1, 7, -1),
        0,
        (0, len(pulse)),
        np.eye(16)[:, states],
    )
    exact = infidelity(columns[states], IDEAL_GATES[gate])
    budget = error_budget(model, pulse, gate, np.random.default_rng(0), 2)
    assert budget.coherent_infidelity == pytest.approx(exact, abs=1e-7)
    assert chip.truth({gate: pulse})[gate] == pytest.approx(exact, abs=2e-6)
    assert coherent_infidelity(model, pulse, gate) == pytest.approx(exact, abs=5e-6)
    assert abs(coherent_infidelity(model.changed(time_step_ns=0.2), pulse, gate) - exact) > 2e-5


def test_the_fast_noise_of_shared_ramps_cancels_between_the_two_signs():
    """It reaches all settings at once, so left in it would pass for an error of the gates."""
    chip, draws = device(simulator__fast_charge_noise_V2_per_Hz=4e-21), 64
    shots = [ramped(100, chip.gates[gate]) for gate in ("X1", "Y1", "X2")]
    timeline, rows = chip.dry_run.chip.timeline(playback(shots)), np.arange(draws)
    # The gate is made part of the ending, so that no noise is left that belongs to one shot.
    timeline.traces.endings[:, 1] += timeline.traces.middles[:, 1]
    timeline.traces.endings[:, 0] = timeline.traces.middles[:, 0]
    timeline.traces.middles[:, 1] = 0
    noise = rows, np.tile([1.0, 7, -1], (draws, 1)), np.zeros((draws, 3)), np.random.default_rng(0)
    chances = [
        outcome_chances(timeline, 0 * rows, np.zeros((draws, 2), int), *noise, paired=paired)
        for paired in (True, False)
    ]
    paired, apart = (each[:, 0].reshape(-1, 2).mean(axis=1).std() for each in chances)
    assert paired < apart / 10
