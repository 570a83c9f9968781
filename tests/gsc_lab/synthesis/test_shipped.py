from itertools import product

import numpy as np
import pytest

from gsc_lab.gates import GATE_NAMES, IDEAL_GATES
from gsc_lab.model.budget import error_budget
from gsc_lab.model.fidelity import infidelity, leakage
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.synthesis.control import singular_values
from gsc_lab.synthesis.shipped import shipped_gates
from tests.gsc_lab.model import plain

MODEL, GATES = Model(), shipped_gates()


@pytest.mark.parametrize("gate", GATE_NAMES)
def test_each_gate_reaches_the_published_level(gate):
    pulse = GATES[gate]
    total, coherent = (2.3e-3, 3e-5) if gate == "CNOT" else (2.5e-3, 1e-4)
    seen_mV = plain.seen_mV(MODEL, pulse, 100)
    unitary = plain.propagator(MODEL, seen_mV, MODEL.gradients_per_ns, 0.01)
    assert infidelity(unitary, IDEAL_GATES[gate]) < coherent
    budget = error_budget(MODEL, pulse, gate, np.random.default_rng(0), 4000)
    assert budget.infidelity < total
    assert np.all(pulse[-4:] == MODEL.idle_mV)
    assert MODEL.idle_mV <= pulse.min() <= pulse.max() <= MODEL.detuning_range_mV[1]


@pytest.mark.parametrize(("gate", "papers"), [("X1_theta", 6.8e-4), ("Y1_theta", 5.6e-4)])
def test_the_theta_gates_beat_the_papers_under_its_coloured_noise(gate, papers):
    model = Model(charge_noise_exponent=0.7)
    assert (
        error_budget(model, GATES[gate], gate, np.random.default_rng(0), 2000).infidelity < papers
    )


def test_every_error_direction_of_the_cnot_can_be_steered():
    assert singular_values(MODEL, GATES["CNOT"], 46)[0].min() > 0.02


def test_no_gate_leaks_much_on_a_device_that_is_off():
    for b23, rise_time, gain in product([0.98, 1.02], [0.85, 1.15], [0.95, 1.05]):
        device = Model(
            gradients_per_ns=(1, 7 * b23, -1),
            rise_time_ns=1.5 * rise_time,
            detuning_gain=(gain,) * 3,
        )
        assert max(leakage(propagator(device, pulse)) for pulse in GATES.values()) < 2e-5


def test_no_gate_bleeds_into_the_next():
    for first, second in product(GATES.values(), repeat=2):
        apart = (propagator(MODEL, second) @ propagator(MODEL, first))[1:5, 1:5]
        abutted = propagator(MODEL, np.vstack([first, second]))
        assert infidelity(abutted, apart) - leakage(abutted) < 1e-7
