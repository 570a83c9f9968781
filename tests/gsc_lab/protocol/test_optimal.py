from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES, IDEAL_GATES
from gsc_lab.model.frame import PREPARED_STATES, readout_basis
from gsc_lab.protocol.allocation import Criterion, best_pulses, best_shares
from gsc_lab.protocol.brief import Brief, Reading
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.identify import READ_OUTCOMES
from gsc_lab.protocol.information import d2_times_n, sensitivities
from gsc_lab.protocol.optimal import optimal_design
from gsc_lab.protocol.pool import candidate_sequences
from gsc_lab.protocol.responses import outcome_probabilities

SMALL = Brief(max_depth=4, max_settings=30)
PLAIN = replace(SMALL, nuisances=(), decoherence=0, watch_rotations=0, prepared="10")


def test_quadratic_regression_gets_its_textbook_design():
    """On [−1, 1] the A-optimal design puts 1/4, 1/2, 1/4 on −1, 0, 1, for a variance of 8."""
    pool = np.zeros((41, 1, 4, 3))
    pool[:, 0, 0] = np.vander(np.linspace(-1, 1, 41), 3)
    criterion = Criterion(np.zeros((1, 3, 3)), np.ones((1, 3)))
    shares, bound = best_shares(criterion, pool, lambda: None)
    assert 7.98 < bound <= 8 + 1e-9
    pulses = best_pulses(criterion, pool, shares, 3, 40, lambda: None)
    assert pulses[[0, 20, 40]].tolist() == [10, 20, 10]


def test_predicted_changes_are_exact():
    rng = np.random.default_rng(0)
    rows, shares = rng.normal(size=(9, 3, 4, 6)), rng.random(9)
    criterion = Criterion(np.array([np.eye(6), 3 * np.eye(6)]), rng.random((2, 6)))
    steps = shares * rng.uniform(-1, 1, 9)
    values = np.array([criterion.at(rows, shares + step)[0] for step in np.diag(steps)])
    changes = criterion.changes(rows, shares, rows, steps)
    np.testing.assert_allclose(changes, values - criterion.at(rows, shares)[0])


def test_chips_do_not_pool_their_information():
    """With a share w for the first chip, the mean of 1/w and 1/(9(1 − w)) is least at w = 3/4."""
    pool = np.zeros((3, 2, 4, 1))
    pool[0, 0, 0], pool[1:, 1, 0] = 1, 3
    shares, bound = best_shares(Criterion(np.zeros((1, 1, 1)), np.ones((1, 1))), pool, lambda: None)
    np.testing.assert_allclose([shares[0], bound], [3 / 4, 8 / 9], rtol=1e-4)


def test_nuisance_sensitivities_match_finite_differences():
    setting = Setting(gates=("X1_theta", "CNOT", "Y2"))
    (pure,), _ = outcome_probabilities([setting.gates], IDEAL_GATES, [])

    def chances(s1, t1, s2, t2, cnot, rotation, leakage):
        mixed = np.exp(-cnot - 2 * rotation) * (pure - 0.25) + 0.25
        leaked = (1 - leakage) * mixed + [0, 0, 0, leakage]
        return np.kron([[1 - s1, t1], [s1, 1 - t1]], [[1 - s2, t2], [s2, 1 - t2]]) @ leaked

    point = np.array([0.1, 0.2, 0.1, 0.2, 0, 0, 0])
    slopes = [(chances(*point + step) - chances(*point - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    (rows,) = sensitivities([setting], ["CNOT"], (0.9, 0.8))
    np.testing.assert_allclose(rows[:, 15:].T, slopes / np.sqrt(chances(*point)), atol=1e-8)


@pytest.mark.parametrize(
    "brief",
    [
        SMALL,
        replace(SMALL, max_settings=6, pulses=40),
        replace(SMALL, read=Reading.ONE, max_settings=15),
        replace(SMALL, gates=GATE_NAMES[:6], max_cnots=1, least_chance=0.2),
        replace(SMALL, fidelities=(1.0, 1.0), decoherence=0, least_chance=0, pulses=20),
        replace(SMALL, gates=("CNOT", "X1", "Y1", "X2"), max_depth=7, max_cnots=3),
    ],
)
def test_limits_are_kept(brief):
    optimum = optimal_design(brief)
    design = optimum.design
    shares = [setting.share for setting in design.settings]
    assert len(shares) <= brief.max_settings
    assert sum(shares) == brief.pulses
    assert all(share.is_integer() for share in shares)
    assert design.max_depth <= brief.max_depth
    assert design.max_cnots <= brief.max_cnots
    assert set(design.gates) <= set(brief.gates)
    bases = map(readout_basis, PREPARED_STATES)
    chances = [outcome_probabilities(design.sequences, IDEAL_GATES, [], b)[0] for b in bases]
    for setting, each in zip(design.settings, np.stack(chances, axis=-1), strict=True):
        assert (setting.read == "both") == (brief.read == Reading.BOTH)
        outcomes = READ_OUTCOMES[setting.read][: 4 if setting.read == "both" else 2]
        assert (outcomes @ each).min() >= brief.least_chance - 1e-9
    assert optimum.lower_bound <= optimum.criterion < 100


@pytest.mark.parametrize(("prepared", "states"), [("10", ["10"]), (None, PREPARED_STATES)])
def test_with_no_nuisances_the_criterion_is_d2_and_the_gap_is_small(prepared, states):
    optimum = optimal_design(replace(PLAIN, max_settings=64, prepared=prepared))
    errors = [d2_times_n(optimum.design, PLAIN.fidelities, prepared=state) for state in states]
    assert optimum.criterion == pytest.approx(np.mean(errors), 1e-4)
    assert optimum.gap < 0.01


def test_the_bound_holds_for_other_seeds_and_the_gap_shows_a_tight_limit():
    free, tight = optimal_design(PLAIN), optimal_design(replace(PLAIN, max_settings=6, seed=1))
    assert tight.lower_bound <= free.criterion < tight.criterion
    assert tight.gap > 2 * free.gap


@pytest.mark.parametrize(
    "change",
    [{"nuisances": ("rotations",)}, {"decoherence": 0.02}, {"fidelities": (0.9, 0.9)}],
)
def test_each_imperfection_costs(change):
    assert optimal_design(replace(PLAIN, **change)).lower_bound > optimal_design(PLAIN).criterion


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"gates": ("CNOT",)}, "--gates"),
        ({"max_depth": 2}, "--max-depth"),
        ({"max_settings": 4}, "--max-settings"),
    ],
)
def test_limits_that_leave_an_error_unseen_are_refused(change, remedy):
    with pytest.raises(BadInput, match=f"cannot identify .* along: p.*{remedy}"):
        optimal_design(replace(SMALL, **change))


def test_the_pool_is_complete_up_to_five_gates_and_repeats_beyond():
    assert len(candidate_sequences(("CNOT", "X1"), 5, 5)) == 2 + 4 + 8 + 16 + 32
    deep = candidate_sequences(("CNOT", "X1", "Y2"), 9, 4)
    assert ("X1", "Y2", "CNOT", "CNOT", "CNOT", "CNOT", "X1") in deep
    assert max(map(len, deep)) == 9
    assert max(sequence.count("CNOT") for sequence in deep) == 4
