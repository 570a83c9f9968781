import numpy as np
import pytest

from gsc_lab.errors import BadInput
from gsc_lab.model.budget import error_budget
from gsc_lab.model.edges import StepResponse
from gsc_lab.model.fidelity import coherent_infidelity, infidelity, leakage
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.model.settling import settling_samples
from gsc_lab.runtime.parallel import job_pool
from gsc_lab.settings import SynthesisSettings
from gsc_lab.synthesis.control import singular_values
from gsc_lab.synthesis.search import synthesize_gates
from measurements.step_responses.response_file import read_response

OTHER = Model(
    eps0_mV=0.3, detuning_range_mV=(-1.7, 0.7), gradients_per_ns=(-1.1, 6, 0.9), rise_time_ns=1.3
)
TINY = SynthesisSettings(starts=2, iterations=10, cnot_samples=12, single_qubit_samples=10)


def made(model, gate, **settings):
    return dict(synthesize_gates(model, SynthesisSettings(**settings), 0, [gate]))[gate]


def total_infidelity(model, pulse, gate):
    return error_budget(model, pulse, gate, np.random.default_rng(0), 1000).infidelity


def test_a_few_starts_give_a_usable_steerable_cnot_for_another_device():
    pulse = made(OTHER, "CNOT", starts=8, iterations=120, cnot_samples=52)
    assert pulse.shape == (52, 3)
    assert np.all(pulse[-4:] == -1.7)
    assert -1.7 <= pulse.min() <= pulse.max() < 0.65
    assert total_infidelity(OTHER, pulse, "CNOT") < 4e-3
    assert coherent_infidelity(OTHER, pulse, "CNOT") < 3e-5
    assert singular_values(OTHER, pulse, 48)[0].min() > 0.012


def test_other_lengths_are_tried_where_the_usual_one_is_poor():
    model = Model(gradients_per_ns=(0.6, 5, 0.5))
    usual = made(model, "X1", starts=16, iterations=100, single_qubit_samples=20)
    chosen = made(model, "X1", starts=16, iterations=100)
    assert total_infidelity(model, chosen, "X1") < 4e-3
    assert total_infidelity(model, chosen, "X1") < 0.9 * total_infidelity(model, usual, "X1")
    assert np.all(chosen[:, 1] == model.idle_mV)


def test_a_gate_for_the_measured_line_waits_for_its_tail(reference_data):
    response = read_response(reference_data / "published-gates" / "step_response.csv")
    model = Model(step_response=response)
    pulse = made(model, "Y2", starts=24, iterations=150, single_qubit_samples=32)
    assert settling_samples(model) == 8
    assert np.all(pulse[-8:] == model.idle_mV)
    apart = np.linalg.matrix_power(propagator(model, pulse), 2)[1:5, 1:5]
    abutted = propagator(model, np.vstack([pulse, pulse]))
    assert infidelity(abutted, apart) - leakage(abutted) < 2e-5
    assert total_infidelity(model, pulse, "Y2") < 4e-3


def test_a_seed_gives_the_same_gates_wherever_and_with_whatever_they_are_made():
    gates = ["CNOT", "Y2"]
    here = dict(synthesize_gates(OTHER, TINY, 3, gates))
    with job_pool(workers=2) as pool:
        for gate in reversed(gates):
            ((_, there),) = synthesize_gates(OTHER, TINY, 3, [gate], pool)
            assert np.array_equal(here[gate], there)
    assert not np.array_equal(here["Y2"], dict(synthesize_gates(OTHER, TINY, 4, ["Y2"]))["Y2"])


def test_a_dask_cluster_gives_the_same_gates():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(1, threads_per_worker=2, scheduler_kwargs=scheduler, **local) as c,
        job_pool(c.scheduler_address) as pool,
    ):
        there = dict(synthesize_gates(OTHER, TINY, 3, ["CNOT", "Y2"], pool))
    for gate, here in synthesize_gates(OTHER, TINY, 3, list(there)):
        assert np.array_equal(here, there[gate])


@pytest.mark.parametrize(
    "changes",
    [
        {"gradients_per_ns": (0, 0, 0)},
        {"detuning_range_mV": (-9, 9)},
        {"detuning_range_mV": (-9, -8)},
        {"sample_rate_GHz": 0.25},
        {
            "fast_charge_noise_V2_per_Hz": 0,
            "quasistatic_charge_noise_uV": 0,
            "hyperfine_noise_mT": 0,
        },
    ],
)
def test_an_odd_device_still_gives_pulses_within_its_range(changes):
    model = Model(**changes)
    low, high = model.detuning_range_mV
    for _, pulse in synthesize_gates(model, TINY, 0, ["CNOT", "X1"]):
        assert low <= pulse.min() <= pulse.max() <= high


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rise_time_ns": 6}, "idle samples to settle"),
        ({"detuning_range_mV": (1, 2)}, "never off"),
        ({"step_response": StepResponse(time_ns=(0, 1, 900), value=(0, 0.8, 1))}, "not settled"),
    ],
)
def test_a_hopeless_card_is_refused_before_any_search(changes, cause):
    with pytest.raises(BadInput, match=cause):
        synthesize_gates(Model(**changes), TINY, 0)
