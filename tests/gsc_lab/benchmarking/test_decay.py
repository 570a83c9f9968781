"""The fit, against six-level systems whose infidelities are known from their definition."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from gsc_lab.benchmarking.circuits import draw_circuits
from gsc_lab.benchmarking.cliffords import GATES
from gsc_lab.benchmarking.decay import fit_decays
from gsc_lab.gates import IDEAL_GATES


def noisy_gate(gate, within, outwards, rng):
    """A mix of random unitaries on the four states and two more, its infidelity and its leakage."""
    ideal, sizes = block_diag(IDEAL_GATES[gate], np.eye(2)), np.full((6, 6), outwards)
    sizes[:4, :4] = within
    drawn = sizes * (rng.normal(size=(30, 6, 6)) + 1j * rng.normal(size=(30, 6, 6)))
    generators = drawn + drawn.conj().swapaxes(1, 2)
    errors = expm(1j * np.concatenate([generators, -generators]))
    kept = np.mean(np.abs(errors[:, :4, :4]) ** 2) * 16
    fidelity = (np.mean(np.abs(np.einsum("nii->n", errors[:, :4, :4])) ** 2) + kept) / 20
    channel = np.mean([np.kron(each, each.conj()) for each in ideal @ errors], axis=0)
    return channel, 1 - fidelity, 1 - kept / 4


def chances(plan, channels, wrong_loads):
    start = np.diag([*np.eye(4)[int(plan.prepared, 2)] * (1 - wrong_loads) + wrong_loads / 4, 0, 0])
    rows = []
    for circuit in plan.sequences.gates:
        state = start.ravel()
        for gate in circuit.split():
            state = channels[gate] @ state
        populations = state.reshape(6, 6).diagonal().real
        rows.append(populations[:4] + populations[4:].sum() * np.eye(4)[int(plan.prepared, 2) ^ 3])
    return np.array(rows)


@pytest.mark.parametrize(("prepared", "outwards"), [("10", 0.0), ("00", 0.017), ("11", 0.03)])
def test_infidelity_and_leakage_are_those_of_the_channels(prepared, outwards):
    rng = np.random.default_rng(1)
    gates = {
        g: noisy_gate(g, *((0.02, outwards) if g == "CNOT" else (0.01, 0.0)), rng) for g in GATES
    }
    plan = draw_circuits({}, prepared, {2: 4, 7: 4, 14: 10}, rng)
    decays = fit_decays(plan, chances(plan, {g: each[0] for g, each in gates.items()}, 0.1))
    cnot, *rotations = (each[1:] for each in gates.values())
    infidelity, leakage = np.array([cnot, np.mean(rotations, axis=0)]).T
    assert decays.infidelity[:2] == pytest.approx(infidelity, rel=0.1)
    assert decays.leakage[:2] == pytest.approx(leakage, rel=0.1, abs=0.03 * infidelity[0])
    assert decays.fitted(decays.lengths)[0] == pytest.approx(decays.right, abs=0.02)


def test_error_bars_are_the_scatter_of_repeated_benchmarks():
    """Each circuit has an error of its own here, which shot noise alone would not explain."""
    rng = np.random.default_rng(2)
    plan = draw_circuits({}, "10", {2: 4, 8: 3, 18: 20}, rng)
    gates = np.array([len(each.split()) for each in plan.sequences.gates])
    fits = []
    for _ in range(60):
        kept = np.exp(-0.003 * gates * rng.gamma(25, 1 / 25, gates.size))[:, None]
        counts = rng.multinomial(2000, kept * np.eye(4)[plan.expected] + (1 - kept) / 4)
        fits.append(fit_decays(plan, counts / 2000))
    for name in ("infidelity", "leakage"):
        values, errors = (
            np.array([getattr(f, key) for f in fits]) for key in (name, f"{name}_errors")
        )
        assert values.std(axis=0) == pytest.approx(errors.mean(axis=0), rel=0.3)
