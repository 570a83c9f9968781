import numpy as np
import pytest
from scipy.stats import unitary_group

from gsc_lab.model.budget import error_budget
from gsc_lab.model.fidelity import infidelity, leakage
from gsc_lab.model.parameters import Model
from gsc_lab.synthesis.shipped import shipped_gates


def budget_of_x1(seed, realisations, model=None, **options):
    rng = np.random.default_rng(seed)
    return error_budget(model or Model(), shipped_gates()["X1"], "X1", rng, realisations, **options)


def test_infidelity_and_leakage_follow_their_definitions():
    unitary, target = unitary_group.rvs(6, random_state=0), unitary_group.rvs(4, random_state=1)
    block = unitary[1:5, 1:5]
    kept = np.trace(block.conj().T @ block).real
    overlap = abs(np.trace(target.conj().T @ block)) ** 2
    assert infidelity(unitary, target) == pytest.approx(1 - (overlap + kept) / 20)
    assert leakage(unitary) == pytest.approx(1 - kept / 4)


def test_the_error_bars_are_the_scatter_between_seeds():
    budgets = [budget_of_x1(seed, 100) for seed in range(50)]
    for name in ("infidelity", "fast_charge", "hyperfine"):
        scatter = np.std([getattr(budget, name) for budget in budgets], ddof=1)
        stated = np.mean([budget.standard_errors[name] for budget in budgets])
        assert stated == pytest.approx(scatter, rel=0.3)


def test_threads_do_not_change_the_figures():
    assert budget_of_x1(0, 3000, threads=2) == budget_of_x1(0, 3000)


def test_a_source_that_is_off_has_no_share():
    budget = budget_of_x1(0, 100, Model(hyperfine_noise_mT=0, fast_charge_noise_V2_per_Hz=0))
    assert budget.hyperfine + budget.fast_charge < 1e-20
    assert budget.quasistatic_charge > 1e-4
