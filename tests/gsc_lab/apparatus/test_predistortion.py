"""No calibration can absorb tails and reflections, so they are undone before they are played."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammainc

from gsc_lab.apparatus.predistortion import line_filter
from gsc_lab.apparatus.wiring import Line, Wiring
from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.errors import BadInput
from gsc_lab.model.edges import StepResponse
from gsc_lab.model.fidelity import coherent_infidelity
from gsc_lab.model.settling import settling_samples
from gsc_lab.settings import Setup
from instruments.errors import ProgramRefused
from measurements.card.schema import load_card
from measurements.step_responses.response_file import read_response
from tests.devices import device

TIMES_NS = np.append(np.arange(0, 60, 0.05), np.geomspace(60, 3000, 150))


def response(rise_ns=1.5, tail=0.0, decay_ns=12, reflection=0.0, late_ns=5.3):
    """With no ``decay_ns``, the tail is the skin effect's."""

    def direct(t):
        t = np.maximum(t, 0)
        left = np.exp(-t / decay_ns) if decay_ns else (1 + t) ** -0.5 - (1 + 3000) ** -0.5
        return gammainc(4, 4.936 * t / rise_ns) * (1 - tail * left)

    values = (direct(TIMES_NS) + reflection * direct(TIMES_NS - late_ns)) / (1 + reflection)
    return {"time_ns": TIMES_NS.tolist(), "value": values.tolist()}


def wiring(**keys):
    return {"lines": [{"channel": channel, **keys} for channel in (1, 2, 3)]}


def left_in_each_sample(table, measured=None):
    """Of a step through the filter and the line, from 7 ns on."""
    taps = line_filter(Line(channel=1, step_response=measured or table), 1.0)[:600]
    times_ns = np.arange(7.05, 600, 0.1)
    steps = np.interp(times_ns - np.arange(taps.size)[:, None], table.time_ns, table.value)
    return (taps @ steps - 1).reshape(-1, 10).mean(axis=1)


@given(
    st.floats(1.1, 1.9),
    st.floats(0, 0.1),
    st.none() | st.floats(5, 40),
    st.floats(-0.025, 0.025),
    st.floats(3, 40),
)
@settings(max_examples=20, derandomize=True, deadline=None)
def test_a_step_has_settled_once_its_edge_is_over(rise_ns, tail, decay_ns, reflection, late_ns):
    table = StepResponse(**response(rise_ns, tail, decay_ns, reflection, late_ns))
    assert np.abs(left_in_each_sample(table)).max() < 1.5e-3


def test_the_published_line_settles_too(reference_data):
    table = read_response(reference_data / "published-gates" / "step_response.csv")
    assert np.abs(left_in_each_sample(table)).max() < 1e-3


def test_a_clean_edge_is_left_alone():
    taps = line_filter(Line(channel=1, step_response=response()), 1.0)
    assert np.abs(taps - np.eye(taps.size)[0]).sum() < 2e-3


@pytest.mark.parametrize("line", [{"tail": 0.04}, {"reflection": 0.02}], ids=str)
def test_a_gate_no_longer_depends_on_the_gate_before(line):
    def memory(**keys):
        chip = device(**keys)
        after_each = chip.dry_run.played(chip.gates).propagators("CNOT")[..., 1:5]
        return np.max(1 - np.abs(np.einsum("arc,brc->ab", after_each.conj(), after_each) / 4) ** 2)

    lines = wiring(step_response=response(**line))
    assert memory(simulator__wiring=lines) > 1e-4
    assert memory(wiring=lines, own_gates=True) < 1e-5


def test_predistortion_that_would_pass_the_limit_is_refused_and_not_clipped():
    plain = load_card(None, ["wiring.lines=" + str(wiring(limit_V=0.36)["lines"])])
    pulses = calibration_gates(plain)[0]
    chip = device(wiring=wiring(limit_V=0.36, step_response=response(tail=0.1)), own_gates=True)
    with pytest.raises(ProgramRefused, match=r"beyond the limit of ±0\.36 V"):
        chip.rack().measure(chip.request(["CNOT"], 1000, **pulses))


@pytest.mark.parametrize(
    "keys",
    [
        {"reflection": 0.95, "late_ns": 9},
        {"reflection": 1.2, "late_ns": 6},
        {"reflection": 0.2, "late_ns": 300},
    ],
    ids=str,
)
def test_a_response_that_cannot_be_inverted_is_named(keys):
    line = Line(channel=2, step_response=response(**keys))
    with pytest.raises(BadInput, match="step_response of channel 2 cannot be inverted"):
        line_filter(line, 1.0)


@given(st.lists(st.floats(0, 20), min_size=3, max_size=3), st.sampled_from([1, 1.2, 2.4]))
@settings(max_examples=50, derandomize=True, deadline=None)
def test_any_delays_split_into_whole_samples_and_a_small_lag(delays_ns, rate_GHz):
    lines = [Line(channel=n, delay_ns=delay) for n, delay in enumerate(delays_ns, 1)]
    whole, lags_ns = Wiring(lines=lines).delays(rate_GHz)
    assert np.ptp(whole / rate_GHz + lags_ns - delays_ns) < 2e-3
    assert whole.min() == lags_ns.min() == 0 and lags_ns.max() < 0.67 / rate_GHz


@pytest.mark.parametrize("delays_ns", [(0.4, 0, 0), (0, 2.3, 5.45), (0.9, 0, 0.2)], ids=str)
def test_the_shipped_rotations_survive_a_skew_between_samples(delays_ns):
    lines = [{"channel": n, "delay_ns": delay} for n, delay in enumerate(delays_ns, 1)]
    chip = device(wiring={"lines": lines}, simulator__detuning_offset_mV=[0, 0, 0])
    for gate, true in chip.truth(chip.gates).items():
        assert true == pytest.approx(
            coherent_infidelity(chip.card.believed, chip.gates[gate], gate), rel=0.02, abs=1e-5
        )
        assert gate == "CNOT" or true < 1.2e-4


def test_each_line_reads_its_own_response_file(tmp_path):
    (tmp_path / "two.csv").write_text("time_ns,value\n0,0\n2,0.95\n9,1\n", encoding="utf-8")
    card = "wiring.lines: [{channel: 1}, {channel: 2, step_response: two.csv}, {channel: 3}]"
    (tmp_path / "card.yaml").write_text(card, encoding="utf-8")
    first, second, _ = load_card(tmp_path / "card.yaml").wiring.lines
    assert (first.step_response, second.step_response.value) == (None, (0, 0.95, 1))


@pytest.mark.parametrize("noise", [1e-4, 1e-3, 3e-3])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_trace_serves_nearly_as_a_clean_one_does(noise, seed):
    clean, times_ns = response(tail=0.04, reflection=0.02), np.arange(0, 150, 0.05)
    values = np.interp(times_ns, clean["time_ns"], clean["value"])
    values[1:-1] += np.random.default_rng(seed).normal(0, noise, times_ns.size - 2)
    noisy = {"time_ns": times_ns.tolist(), "value": values.tolist()}
    assert settling_samples(Setup(wiring=wiring(step_response=noisy)).believed) <= 12
    assert np.abs(left_in_each_sample(StepResponse(**clean), noisy)).max() < noise + 5e-4


def test_a_skew_that_the_card_leaves_out_only_turns_a_qubits_axes():
    lines = [{"channel": 1}, {"channel": 2}, {"channel": 3, "delay_ns": 0.2}]
    chip = device(simulator__wiring={"lines": lines})
    assert max(chip.truth(chip.gates)[gate] for gate in ("X2", "Y2")) < 1.5e-4
