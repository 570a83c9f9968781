from dataclasses import asdict

import numpy as np
import pytest

from gsc_lab.model import budget
from gsc_lab.model.parameters import Model
from gsc_lab.synthesis.shipped import shipped_gates


def test_kinds_of_noise_that_share_the_lanes_give_the_same_figures(monkeypatch):
    def figures():
        found = budget.error_budget(
            Model(), shipped_gates()["X1"], "X1", np.random.default_rng(0), 3
        )
        return asdict(found) | {"standard_errors": 0}

    together = figures()
    monkeypatch.setattr(budget, "_FEW_FOR_THE_LANES", 0)
    assert together == pytest.approx(figures(), rel=1e-6)
