import numpy as np
import pytest
from scipy import signal
from scipy.special import ndtr

from gsc_lab.characterization.lines import LAG, LOG_POLES, LOG_RISE, TAIL_TIMES_NS
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.least_squares import bounded_levenberg_marquardt
from gsc_lab.settings import Setup

UNKNOWNS = Unknowns(Setup())
FORM = UNKNOWNS.form
CENTRE, SIGMAS = (UNKNOWNS.lines(part)[0] for part in UNKNOWNS.prior())
TIMES_NS = np.concatenate([np.arange(0, 40, 0.1), np.geomspace(40, 900, 40)])


@pytest.mark.parametrize("poles", [1, 3])
def test_an_edge_is_that_of_equal_poles(poles):
    times = np.linspace(0, 30, 3001)
    _, expected = signal.step(([1], np.poly([-1] * poles)), T=times)
    rise = np.ptp(np.interp([0.1, 0.9], expected, times))
    values = CENTRE.copy()
    values[[LOG_RISE, LOG_POLES]] = np.log([1.2, poles])
    np.testing.assert_allclose(
        FORM.step_response(values, times * 1.2 / rise)[0], expected, atol=1e-4
    )


def test_an_echo_and_a_tail_have_their_sizes_and_times():
    values = CENTRE.copy()
    values[FORM.echoes][11], values[FORM.tails][3] = 0.02, 0.05
    shares, _ = FORM.step_response(values, np.array([8.0, 16, 101]))
    tails = 0.05 * np.exp(-np.array([6.3, 14.3, 99.3]) / TAIL_TIMES_NS[3])
    np.testing.assert_allclose(shares, (1 - tails) * [0.98, 1, 1], atol=5e-4)


def test_the_slopes_are_those_of_the_response():
    rng = np.random.default_rng(0)
    values, step = (
        CENTRE + SIGMAS * rng.normal(size=CENTRE.size),
        1e-3 * SIGMAS * rng.normal(size=CENTRE.size),
    )
    up, down = (FORM.step_response(values + sign * step, TIMES_NS)[0] for sign in (1, -1))
    slopes = FORM.step_response(values, TIMES_NS)[1]
    np.testing.assert_allclose(slopes @ step, (up - down) / 2, atol=2e-7)
    assert not slopes[:, LAG].any()


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: ndtr((t - 2) / 0.6) * (1 - 0.06 / np.sqrt(1 + t / 2)),
        lambda t: signal.step(([2.2], [1, 1.6, 2.2]), T=np.arange(0, 901, 0.1))[1][
            (t * 10).round().astype(int)
        ],
    ],
    ids=["Gaussian with skin effect", "ringing"],
)
def test_the_form_follows_shapes_that_it_was_not_made_from(shape):
    def residuals(scaled):
        shares, slopes = FORM.step_response(CENTRE + SIGMAS * scaled[1:], TIMES_NS)
        gain = 1 + 0.05 * scaled[0]
        by_value = np.column_stack([0.05 * shares, gain * slopes * SIGMAS]) / 2e-4
        misses = (gain * shares - shape(TIMES_NS)) / 2e-4
        return np.append(misses, scaled), np.vstack([by_value, np.eye(scaled.size)])

    best = bounded_levenberg_marquardt(residuals, np.zeros(1 + CENTRE.size), -30, 30, 60).x
    misses = 2e-4 * np.abs(residuals(best)[0][: TIMES_NS.size])
    assert misses[TIMES_NS > 5].max() < 0.003 and misses.max() < 0.02
