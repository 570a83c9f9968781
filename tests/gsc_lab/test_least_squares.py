import numpy as np
import pytest
from scipy.optimize import lsq_linear

from gsc_lab.errors import BadInput
from gsc_lab.least_squares import Stop, bounded_levenberg_marquardt


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([[-20 * x[0], 10], [-1, 0]])


def test_it_follows_rosenbrocks_valley_to_the_minimum_or_to_a_bound():
    start = np.array([-1.2, 1])
    assert bounded_levenberg_marquardt(rosenbrock, start, -5, 5, 200).x == pytest.approx([1, 1])
    bounded = bounded_levenberg_marquardt(rosenbrock, start, -5, np.array([0.5, 5]), 200)
    assert bounded.x == pytest.approx([0.5, 0.25])
    assert bounded.stop is Stop.CONVERGED


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_scipy_where_many_bounds_bind(seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.standard_normal((30, 20)), 3 * rng.standard_normal(30)
    ours = bounded_levenberg_marquardt(
        lambda x: (matrix @ x - wanted, matrix), np.zeros(20), -0.4, 0.4, 300
    )
    theirs = lsq_linear(matrix, wanted, (-0.4, 0.4), method="bvls")
    assert ours.cost == pytest.approx(2 * theirs.cost, rel=1e-6)
    assert np.abs(ours.x).max() <= 0.4


def test_it_says_why_it_stopped_short():
    start = np.array([-1.2, 1])
    assert bounded_levenberg_marquardt(rosenbrock, start, -5, 5, 3).stop is Stop.OUT_OF_ITERATIONS
    misled = bounded_levenberg_marquardt(lambda x: (x, -np.eye(2)), start, -5, 5, 100)
    assert misled.stop is Stop.NO_DESCENT
    assert np.array_equal(misled.x, start)


def test_a_start_outside_the_bounds_is_refused():
    with pytest.raises(BadInput, match="outside its bounds"):
        bounded_levenberg_marquardt(rosenbrock, np.array([2.0, 0]), -1, 1, 10)
