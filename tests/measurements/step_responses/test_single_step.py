import numpy as np
import pytest

from gsc_lab.errors import BadInput
from gsc_lab.model.edges import arrived
from measurements.step_responses.response_file import read_response
from tests.measurements.step_responses.traces import four_poles, recorded, table

TIME_NS = np.arange(-400, 1600) * 0.05
STEP = four_poles(TIME_NS)
AFTER_NS = np.maximum(TIME_NS, 0)
NOISY_OR_NOT = pytest.mark.parametrize(
    "record",
    [lambda share: 2 + share, recorded, lambda share: recorded(share, 3, -0.1, noise=0.02)],
    ids=["clean", "noisy", "noisier and falling"],
)


@pytest.fixture
def response_of(tmp_path):
    def read(values, time_ns=TIME_NS, align=True):
        (tmp_path / "trace.csv").write_text("time_ns,value\n" + table(time_ns, values))
        return read_response(tmp_path / "trace.csv", align)

    return read


def assert_follows(response, share, within=0.01):
    """After the edge, where an error in the alignment does not show."""
    late = TIME_NS > 4
    np.testing.assert_allclose(arrived(response, TIME_NS[late]), share[late], atol=within)


@NOISY_OR_NOT
@pytest.mark.parametrize("height", [-1, -0.6, 1])
@pytest.mark.parametrize("second_ns", [12, 50, 77, 78.7, 79.2])
def test_a_trace_is_cut_ahead_of_a_second_edge(response_of, caplog, record, height, second_ns):
    response = response_of(record(STEP + height * four_poles(TIME_NS - second_ns)))
    assert second_ns - 2.5 < response.time_ns[-1] < second_ns + 0.2
    assert_follows(response, STEP)
    assert "runs into a second edge, so it is cut" in caplog.text


def test_a_prepared_response_is_cut_there_too(response_of, caplog):
    response = response_of(STEP - four_poles(TIME_NS - 78.5), align=False)
    np.testing.assert_allclose(response.value, four_poles(np.array(response.time_ns)), atol=1e-6)
    assert "second edge" in caplog.text


@pytest.mark.parametrize(("echo", "echo_ns"), [(0.4, 10), (0.05, 76)])
def test_a_table_that_was_scaled_to_end_at_1_keeps_its_echo(response_of, caplog, echo, echo_ns):
    share = (1 - echo) * STEP + echo * four_poles(TIME_NS - echo_ns)
    assert_follows(response_of(share, align=False), share)
    assert "kept as a reflection" in caplog.text


def test_a_square_wave_that_happens_to_end_at_1_is_still_cut(response_of):
    wave = 0.9 * (STEP - four_poles(TIME_NS - 20)) + four_poles(TIME_NS - 40)
    assert response_of(wave, align=False).time_ns[-1] < 20


@NOISY_OR_NOT
@pytest.mark.parametrize("phase_ns", [0.9, 5, 15.7, 22])
def test_of_a_square_wave_one_whole_step_is_taken(response_of, caplog, record, phase_ns):
    wave = sum((-1) ** n * four_poles(TIME_NS + 20 + phase_ns - 15 * n) for n in range(10))
    response = response_of(record(wave))
    assert 12 < response.time_ns[-1] < 15.2
    np.testing.assert_allclose(response.value, four_poles(np.array(response.time_ns)), atol=0.12)
    assert "second edge" in caplog.text


@NOISY_OR_NOT
@pytest.mark.parametrize(
    "share",
    [
        STEP,
        0.9 * STEP + 0.1 * four_poles(TIME_NS - 20),
        STEP * (1 - 0.08 * np.exp(-AFTER_NS / 10)),
        STEP * (1 + 0.4 * np.exp(-AFTER_NS / 4) * np.sin(1.2 * AFTER_NS - 1)),
    ],
    ids=["plain", "reflection", "tail", "ringing"],
)
def test_what_belongs_to_a_line_is_kept_without_a_word(response_of, caplog, record, share):
    response = response_of(record(share))
    assert response.time_ns[-1] > 79
    assert_follows(response, share, within=0.03)
    assert not caplog.text


def test_a_jump_that_could_be_either_is_kept_and_named(response_of, caplog):
    share = 0.75 * STEP + 0.25 * four_poles(TIME_NS - 30)
    assert_follows(response_of(recorded(share)), share, within=0.03)
    assert "kept as a reflection" in caplog.text


@NOISY_OR_NOT
@pytest.mark.parametrize(
    ("share", "cause"),
    [
        (four_poles(TIME_NS + 20.6), "starts on the edge"),
        (four_poles(TIME_NS + 21.2), "starts on the edge"),
        (four_poles(TIME_NS - 78.3), "not settled"),
        (1 - np.exp(-AFTER_NS / 60), "not settled|no single step"),
        (STEP * (1 + AFTER_NS / 200), "not settled"),
        (STEP * np.exp(-AFTER_NS / 150), "not settled"),
        (STEP * np.exp(-AFTER_NS / 20), "not settled"),
        (STEP - four_poles(TIME_NS - 2), "no single step|not settled"),
        (np.sin(TIME_NS), "no single step|not settled|starts on the edge"),
        (0 * STEP, "no single step|lost in noise"),
    ],
    ids=["early", "late", "short", "slow", "ramp", "droop", "high-pass", "blip", "sine", "flat"],
)
def test_a_trace_that_shows_no_whole_step_is_refused(response_of, record, share, cause):
    with pytest.raises(BadInput, match=cause):
        response_of(record(share))


@pytest.mark.parametrize(("lowest", "highest"), [(-1, 0.85), (0.1, 2), (-1, 1.1)])
def test_a_clipped_trace_is_refused(response_of, lowest, highest):
    overshooting = STEP * (1 + 0.5 * np.exp(-AFTER_NS / 4))
    with pytest.raises(BadInput, match="clipped at"):
        response_of(np.clip(recorded(overshooting), *(0.0371 + np.array([lowest, highest]) / 4)))


def test_an_edge_that_ends_in_a_corner_is_doubted(response_of, caplog):
    response_of(0.3 + np.minimum(STEP, 0.8))
    assert "as if it were clipped" in caplog.text


@pytest.mark.parametrize("noise", [0, 0.001, 0.002, 0.004])
def test_a_quiet_trace_that_rests_on_one_code_is_not_clipped(response_of, noise):
    assert_follows(response_of(recorded(0.003 + 0.997 * STEP, noise=noise)), STEP)


def test_a_short_record_of_a_slow_edge_is_not_taken_for_two_edges(response_of, caplog):
    time_ns = np.linspace(-5, 5, 21)
    response = response_of(np.clip(time_ns / 2, 0, 1), time_ns, align=False)
    assert response.value == (0, 0.25, 0.5, 0.75, *[1] * 7)
    assert not caplog.text


def test_a_flaw_in_a_prepared_response_is_a_warning(response_of, caplog):
    time_ns = np.linspace(0, 1.8, 30)
    assert response_of(four_poles(time_ns), time_ns, align=False).time_ns[-1] == 1.8
    assert "not settled" in caplog.text
