import numpy as np
import pytest
from scipy.special import gammainc

from gsc_lab.errors import BadInput
from measurements.step_responses.response_file import read_response


def four_poles(time_ns):
    return gammainc(4, 4.936 * np.maximum(time_ns, 0) / 1.5)


def saved(folder, time_ns, value):
    path = folder / "response.csv"
    np.savetxt(path, np.column_stack([time_ns, value]), delimiter=",", header="time_ns,value")
    return path


def test_a_tidy_response_is_kept_as_it_is(tmp_path):
    time_ns, value = (0, 0.5, 1, 2, 4), (0, 0.2, 0.7, 1.05, 1)
    response = read_response(saved(tmp_path, time_ns, value))
    assert (response.time_ns, response.value) == (time_ns, value)


def test_a_scaled_response_is_kept_even_if_its_last_rows_ripple(tmp_path):
    time_ns = np.arange(200) / 10
    value = np.concatenate(
        [four_poles(time_ns[:192]), [1.002, 1.003, 1.001, 1.0005, 1.0001, 1, 1, 1]]
    )
    assert read_response(saved(tmp_path, time_ns, value)).value == tuple(value)


@pytest.mark.parametrize("first_ns", [-3, 0, 0.001])
@pytest.mark.parametrize(("offset", "step"), [(0, 0.25), (5, 2), (0.1, -0.4)])
def test_any_levels_are_scaled_to_run_from_0_to_1(tmp_path, first_ns, offset, step):
    time_ns = np.arange(10 * first_ns, 120) / 10
    response = read_response(saved(tmp_path, time_ns, offset + step * four_poles(time_ns)))
    assert response.time_ns[0] == 0
    np.testing.assert_allclose(response.value, four_poles(np.array(response.time_ns)), atol=1e-8)


def test_a_response_whose_rows_begin_after_the_step_starts_from_0(tmp_path):
    response = read_response(saved(tmp_path, [0.5, 1, 2], [0.2, 0.7, 1]))
    assert (response.time_ns, response.value) == ((0, 0.5, 1, 2), (0, 0.2, 0.7, 1))


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_scope_trace_is_aligned_or_else_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    time_ns = np.arange(-40, 80, 0.05)
    edge_ns = (-1) ** seed * random.uniform(10, 30)
    step_V = random.choice([-0.3, 0.2])
    trace_V = 0.05 + step_V * (four_poles(time_ns - edge_ns) + random.normal(0, 0.003, 2400))
    path = saved(tmp_path, time_ns, trace_V)

    response = read_response(path, align=True)
    np.testing.assert_allclose(response.value, four_poles(np.array(response.time_ns)), atol=0.04)
    assert np.mean(response.value[200:]) == pytest.approx(1, abs=1e-3)
    with pytest.raises(BadInput, match="align: true"):
        read_response(path)


@pytest.mark.parametrize(
    ("time_ns", "value", "cause"),
    [
        ([0, 2, 1], [0, 1, 1], "line 4: time_ns must rise"),
        ([0, 1e-9, 2e-9], [0, 0.5, 1], "in nanoseconds"),
        ([0, 1, 2], [1, 1, 1], "no single step"),
        ([0, 1, 2, 3], [0, 1, 1, 0.01], "no single step"),
    ],
)
def test_what_is_no_step_response_is_refused(tmp_path, time_ns, value, cause):
    with pytest.raises(BadInput, match=cause):
        read_response(saved(tmp_path, time_ns, value))
