"""Levels, crosstalk, thresholds, fidelities and gradients are all learned from the records."""

import numpy as np
import pytest
from scipy.special import ndtr

from gsc_lab.readout.histogram import BIN_EDGES, fit_histogram
from tests.devices import device


def measured(shots=16_000, sequences=("X1 X2",), **keys):
    chip = device(**keys)
    return chip.rack().measure(chip.request(sequences, shots)).counts


def test_the_default_sensors_give_fidelities_near_the_papers():
    counts = measured(60_000)
    assert counts.readout.fidelities[:, 0] == pytest.approx([0.99, 0.99], abs=0.004)
    # The decay tail hides between the peaks, so the histogram gives F− only roughly.
    assert counts.readout.fidelities[:, 1] == pytest.approx([0.98, 0.98], abs=0.015)
    references = counts.references / counts.references.sum(axis=1, keepdims=True)
    assert np.diag(references) == pytest.approx([0.98, 0.97, 0.97, 0.96], abs=0.02)


def test_levels_and_strong_crosstalk_are_learned_and_taken_out():
    sensors = {"crosstalk": 0.3, "singlet_V": [0.1, -0.05], "contrast_V": [-0.07, 0.06]}
    counts = measured(simulator__sensors=sensors)
    assert counts.readout.singlet_V == pytest.approx([0.1, -0.05], abs=2e-3)
    contrast_V = np.array([[-0.07, -0.021], [0.018, 0.06]])
    assert counts.readout.contrast_V == pytest.approx(contrast_V, abs=2e-3)
    # Both qubits are on the equator. Crosstalk that was left in would correlate them.
    (row,) = counts.settings[0]
    assert abs(row @ [1, -1, -1, 1]) < 4 * np.sqrt(row.sum())


def test_the_histogram_fit_finds_a_known_decay_and_noise():
    rng, shots, noise, decay = np.random.default_rng(0), 200_000, 0.2, 0.15
    singlets = rng.normal(0, noise, shots)
    triplets = np.minimum(rng.exponential(1 / decay, shots), 1) + rng.normal(0, noise, shots)
    fit = fit_histogram(np.histogram([singlets, triplets], BIN_EDGES)[0])
    threshold = fit.best_threshold()
    assert threshold < 0.47
    assert fit.fidelities(threshold) == pytest.approx(
        (ndtr(threshold / noise), np.mean(triplets > threshold)), abs=3e-3
    )


def test_free_precession_measures_both_gradients():
    counts = measured(simulator__gradients_per_ns=[1.02, 7, -0.97], simulator__hyperfine_noise_mT=0)
    assert counts.gradients_per_ns.mean(axis=0) == pytest.approx([1.02, 0.97], abs=0.008)
