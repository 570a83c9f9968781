"""Free precession gives the gradients whatever the visibility and the lines' edges."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.readout.gradients import GradientMeter
from gsc_lab.shots import FIRST_SETTING_LABEL
from measurements.card.schema import load_card
from tests.gsc_lab.readout.records import (
    CHIPS,
    CONTRAST_V,
    SINGLET_V,
    count_records,
    draw_labels,
    meter,
)


def readings(chip, shots, groups, meter):
    rng = np.random.default_rng(0)
    labels = draw_labels(rng, shots)
    labels = labels[labels < FIRST_SETTING_LABEL]
    unmix = np.linalg.inv(CONTRAST_V).T
    signals = ((chip.records(rng, labels) - SINGLET_V) @ unmix for _ in range(groups))
    return [meter.read(each, labels) for each in signals]


@pytest.mark.parametrize("edge_ns", [-1.5, -0.3, 0.25, 0.7, 1.5])
@pytest.mark.parametrize("name", ["default", "90 %, wide singlet"])
def test_the_mean_gradient_is_unbiased_and_the_lock_holds(name, edge_ns):
    # The feedback pulse has the same edges, which moves the lock point.
    true = 33 / (33 + edge_ns)
    chip = replace(CHIPS[name], edge_ns=edge_ns, gradient_per_ns=true)
    read = readings(chip, 4000, 250, meter())
    assert not np.any([reading.lost for reading in read])
    # At −1.5 ns every time falls near a turning point of the fringe, and shot noise is 0.001.
    allowed = 0.003 if edge_ns == -1.5 else 0.0015
    assert meter().recentred(read).mean() == pytest.approx(true, abs=allowed)


def test_the_counts_hold_the_unbiased_gradients():
    rng, chip = np.random.default_rng(1), replace(CHIPS["95 %"], edge_ns=0.7)
    labels = draw_labels(rng, 500)
    counts = count_records([chip.records(rng, labels) for _ in range(150)], labels)
    assert counts.gradients_per_ns.mean() == pytest.approx(1, abs=0.0015)
    scatter = counts.gradients_per_ns.std(axis=0).mean()
    assert counts.gradient_errors_per_ns.mean() == pytest.approx(scatter, rel=0.35)


@pytest.mark.parametrize("gradient_per_ns", [0.81, 1.19, 1.4])
@pytest.mark.parametrize("name", ["default", "90 %, wide triplet"])
def test_a_lost_lock_is_seen(name, gradient_per_ns):
    read = readings(replace(CHIPS[name], gradient_per_ns=gradient_per_ns), 4000, 25, meter())
    assert np.mean([reading.lost for reading in read]) > 0.85
    values = [reading.per_ns for reading in read]
    assert np.median(values) == pytest.approx(gradient_per_ns, abs=0.01)


def test_each_gradient_may_have_its_own_noise(monkeypatch):
    card = load_card(None)
    noises = np.array([0.005, 1.0, 0.04])
    monkeypatch.setattr(type(card.model), "hyperfine_noise_per_ns", property(lambda _: noises))
    read = readings(CHIPS["default"], 4000, 20, GradientMeter(card))
    assert np.median([reading.per_ns[0] for reading in read]) == pytest.approx(1, abs=0.005)
    assert not np.any([reading.lost for reading in read])
