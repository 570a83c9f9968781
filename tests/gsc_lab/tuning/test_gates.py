import numpy as np
import pytest

from gsc_lab.settings import LoopSettings, Setup
from gsc_lab.synthesis.shipped import shipped_gates
from gsc_lab.tuning import gates as module


@pytest.mark.parametrize(("second_error", "kept_error"), [(0, 0), (0.04, 0.02)])
def test_an_unlucky_rotation_is_sought_again_and_the_better_is_kept(
    monkeypatch, second_error, kept_error
):
    setup, shipped, sought = Setup(loop=LoopSettings(gates="all")), shipped_gates(), []

    def synthesize(model, settings, seed, gates, pool):
        (gate,) = gates
        sought.append(gate)
        error = second_error if settings == setup.synthesis else 0.02
        return [(gate, shipped[gate] + error * (gate == "Y2"))]

    monkeypatch.setattr(module, "synthesize_gates", synthesize)
    found = module.suitable_gates(setup, setup.model.gradients_per_ns, {})
    assert sorted(sought) == ["CNOT", "X1", "X2", "Y1", "Y2", "Y2"]
    assert np.array_equal(found["Y2"], shipped["Y2"] + kept_error)
