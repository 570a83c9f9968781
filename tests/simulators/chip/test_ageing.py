"""What a chip does while nothing is played."""

import numpy as np
import pytest

from gsc_lab.model.parameters import Model
from gsc_lab.units import GRADIENT_PER_NS_PER_MT
from simulators.chip.description import NuclearSettings
from simulators.chip.drift import drift_mV
from simulators.chip.nuclei import Nuclei
from tests.devices import device


@pytest.mark.parametrize(("rest_s", "spread_mT"), [(0.01, 0.2), (20, 3), (1e4, 3)])
def test_unpumped_gradients_decay_and_spread_to_their_natural_width(rest_s, spread_mT):
    settings = NuclearSettings(diffusion_mT2_per_s=4)
    nuclei, ends = Nuclei(Model(), np.ones(2), settings, np.random.default_rng(1)), []
    for _ in range(2000):
        nuclei.gradients_per_ns = np.array([1.0, 7, -1])
        nuclei.rest(rest_s)
        ends.append(nuclei.gradients_per_ns)
    kept = np.exp(-rest_s / 20)
    assert np.mean(ends, axis=0) == pytest.approx([kept, 7, -kept], abs=0.01)
    assert np.std(ends, axis=0)[::2] / GRADIENT_PER_NS_PER_MT == pytest.approx(spread_mT, rel=0.06)


def test_detunings_walk_and_jump_at_the_stated_rates():
    times_s = (3000, 3300, 3600, 3900)
    steps_uV = 1e3 * np.diff([[drift_mV(s, t) for t in times_s] for s in range(300)], axis=1)
    jumps = np.abs(steps_uV) > 14
    assert steps_uV[~jumps].std() == pytest.approx(10 / 12**0.5, rel=0.06)
    assert 50 < jumps.sum() < 100 and np.abs(steps_uV[jumps]).mean() == pytest.approx(30, rel=0.1)


def test_a_drift_shows_in_the_counts_and_the_truth_as_an_offset_does():
    drifting = device(simulator__drift="lab", simulator__clock={"start_s": 30_000, "host_s": 0})
    offset_mV = drift_mV(1, 30_000) + drifting.card.simulator.detuning_offset_mV
    shifted, sequences = device(simulator__detuning_offset_mV=offset_mV.tolist()), ["CNOT CNOT Y1"]
    assert drifting.truth(drifting.gates) == pytest.approx(shifted.truth(shifted.gates))
    seen, same, other = (c.frequencies(sequences, 6000) for c in (drifting, shifted, device()))
    assert np.abs(seen - same).max() < 0.04 < np.abs(seen - other).max()
