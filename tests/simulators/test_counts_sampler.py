import numpy as np

from gsc_lab.apparatus.electronics import playable
from gsc_lab.calibration.repertoire import Repertoire, calibration_gates
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.rack import Rack
from measurements import load_card
from simulators import DryRun


def test_its_counts_have_the_statistics_of_the_chips():
    card = load_card(None, ["loop.design=original", "simulator.load_error=0.01"])
    device, rng = DryRun(card, card.simulator, seed=1), np.random.default_rng(1)
    sampler = device.sampler()
    rack, direct = Rack(card, sampler, sampler, rng), device.counts_sampler()
    tuned = playable(card, rack.limits, calibration_gates(card)[0])
    trials = tuned, playable(card, rack.limits, device.spoil(tuned))
    settings = Repertoire.of(card).coarse.settings

    seen = rack.measure(TrialPlan(trials, settings, 40_000, 40_000, card.prepared).request())[0]
    direct.measure(TrialPlan(trials, settings, 40_000, 40_000, card.prepared).request())
    (spent, _), (counted, _) = rack.settle_accounts(), direct.settle_accounts()
    assert (counted.shots, counted.uploads) == (spent.shots, spent.uploads)

    exact = direct.measure(TrialPlan(trials, settings, 10**9, 10**9, card.prepared).request())[0]
    observed, chances = (np.vstack([c.references, *c.settings]) for c in (seen, exact))
    expected = observed.sum(axis=1, keepdims=True) * chances / chances.sum(axis=1, keepdims=True)
    filled = expected > 5
    chi_squared = np.sum((observed - expected)[filled] ** 2 / expected[filled])
    assert chi_squared / (filled.sum() - len(observed)) < 1.6
