"""Shots that are no gates, against what a two-level system must do."""

from itertools import product

import numpy as np
import pytest

from gsc_lab.shots import IS_TRIPLET, Request, Shot
from tests.devices import device

PASSAGES = list(product(["ramp", "jump"], repeat=2))
CLEAN = {
    "simulator__load_error": 0,
    "simulator__sensors": {"noise_V_per_root_hz": 1e-6, "t1_us": 1e5},
}


@pytest.fixture(scope="module")
def singlet_chances():
    """[prepare, read, samples at idle, qubit]"""
    chip = device(**CLEAN)
    idle = [np.full((samples, 3), chip.card.model.idle_mV) for samples in range(4, 11)]
    shots = [Shot([wait], *ways) for *ways, wait in product(PASSAGES, PASSAGES, idle)]
    counts, _ = chip.rack().measure(Request(shots, 400))
    assert (counts.settings.sum(axis=-1) == 400).all()
    return (counts.settings @ (1 - IS_TRIPLET) / 400).reshape(4, 4, 7, 2)


@pytest.mark.parametrize(("prepare", "read", "qubit"), list(np.ndindex(4, 4, 2)))
def test_each_qubit_follows_its_own_way_in_and_out(singlet_chances, prepare, read, qubit):
    chances = singlet_chances[prepare, read, :, qubit]
    ways = PASSAGES[prepare][qubit], PASSAGES[read][qubit]
    if ways == ("ramp", "ramp"):
        assert chances.min() > 0.97
    elif ways == ("jump", "jump"):
        # A singlet precesses at the gradient, 1 rad/ns. The edges only shift the phase.
        times_ns = np.arange(7)
        fringe = np.column_stack([np.cos(times_ns), np.sin(times_ns)])
        parts, misfit, *_ = np.linalg.lstsq(fringe, chances - 0.5)
        assert np.hypot(*parts) == pytest.approx(0.48, abs=0.06)
        assert misfit < 0.02
    else:
        # A singlet is half one Zeeman state and half the other, tilted a little by the edge.
        assert np.ptp(chances) < 0.16
        assert chances.mean() == pytest.approx(0.5, abs=0.16)
