"""Levels, crosstalk, thresholds, fidelities and gradients are all learned from the records."""

import numpy as np
import pytest

from gsc_lab.readout.counts import aligned_levels, read_group
from gsc_lab.readout.levels import fit_levels
from gsc_lab.shots import FIRST_SETTING_LABEL, IS_TRIPLET
from tests.devices import device
from tests.gsc_lab.readout.records import (
    CHIPS,
    CONTRAST_V,
    EVEN,
    SINGLET_V,
    Chip,
    count_records,
    draw_labels,
    meter,
)


def measured(shots=16_000, sequences=("X1 X2",), **keys):
    chip = device(**keys)
    return chip.rack().measure(chip.request(sequences, shots))[0]


def test_the_default_sensors_give_fidelities_near_the_papers():
    counts = measured(60_000)
    assert counts.readout.fidelities[:, 0] == pytest.approx([0.99, 0.99], abs=0.004)
    # The decay tail hides between the peaks, so the histogram gives F− only roughly.
    assert counts.readout.fidelities[:, 1] == pytest.approx([0.98, 0.98], abs=0.015)
    references = counts.references / counts.references.sum(axis=1, keepdims=True)
    assert np.diag(references) == pytest.approx([0.98, 0.97, 0.97, 0.96], abs=0.02)


def test_levels_and_strong_crosstalk_are_learned_and_taken_out():
    sensors = {"crosstalk": 0.3, "singlet_V": [0.1, -0.05], "contrast_V": [-0.07, 0.06]}
    # After X1 X2, the idle J23 would really correlate the qubits.
    counts = measured(sequences=["Y1 Y2"], simulator__sensors=sensors)
    assert counts.readout.singlet_V == pytest.approx([0.1, -0.05], abs=2e-3)
    contrast_V = np.array([[-0.07, -0.021], [0.018, 0.06]])
    assert counts.readout.contrast_V == pytest.approx(contrast_V, abs=2e-3)
    # Both qubits are on the equator. Crosstalk that was left in would correlate them.
    (row,) = counts.settings[0]
    assert abs(row @ [1, -1, -1, 1]) < 4 * np.sqrt(row.sum())


def level_errors(chip, mix, groups=20):
    """In units of the contrast: each group's singlet levels, and its contrast matrix."""
    rng = np.random.default_rng(0)
    labels = draw_labels(rng, 4000)
    read = [read_group(chip.records(rng, labels, mix), labels, meter()) for _ in range(groups)]
    levels, unmix = aligned_levels(read), np.linalg.inv(CONTRAST_V)
    singlets = np.array([unmix @ (each.singlet_V - SINGLET_V) for each in levels])
    return singlets, np.array([unmix @ each.contrast_V - np.eye(2) for each in levels])


@pytest.mark.parametrize("mix", [EVEN, (0.8, 0.03, 0.02, 0.15), (0.05, 0.1, 0.1, 0.75)])
@pytest.mark.parametrize(
    ("name", "allowed"), [("98 %", 0.01), ("noiseless", 0.015), ("short T1", 0.035), ("95 %", 0.03)]
)
def test_levels_owe_nothing_to_wrong_loads_decay_or_the_mix_of_states(name, allowed, mix):
    for errors in level_errors(CHIPS[name], mix):
        assert np.abs(errors.mean(axis=0)).max() < allowed
        assert errors.std(axis=0).max() < 0.04


@pytest.mark.parametrize("name", ["90 %, wide triplet", "90 %, wide singlet"])
def test_correlated_outcomes_do_not_pass_for_crosstalk_on_poor_sensors(name):
    _, contrasts = level_errors(CHIPS[name], (0.48, 0.02, 0.02, 0.48))
    assert np.abs(contrasts.mean(axis=0)[[0, 1], [1, 0]]).max() < 0.045


def test_sensors_may_be_wired_to_the_other_qubit():
    rng = np.random.default_rng(0)
    labels = draw_labels(rng, 4000)
    levels = fit_levels(Chip().records(rng, labels)[:, ::-1], labels)
    assert levels.contrast_V == pytest.approx(CONTRAST_V[::-1], abs=2e-3)


@pytest.mark.parametrize("name", ["98 %", "90 %, wide triplet", "short T1"])
def test_counts_mean_the_same_after_a_sensor_moved_and_turned_over(name):
    rng, chip = np.random.default_rng(0), CHIPS[name]
    labels = draw_labels(rng, 4000)
    states = [chip.states(rng, labels, (0.6, 0.2, 0.1, 0.1)) for _ in range(12)]
    sensor_Vs = [chip.sense(rng, each) for each in states]
    sensor_Vs[6:] = [0.03 + [-0.8, 1.1] * sensor_V for sensor_V in sensor_Vs[6:]]
    counts = count_records(sensor_Vs, labels)
    outcomes = counts.settings.sum(axis=(0, 1))
    seen = outcomes @ IS_TRIPLET / outcomes.sum()
    true = np.mean([each[labels >= FIRST_SETTING_LABEL] for each in states], axis=(0, 1))
    plus, minus = counts.readout.fidelities.T
    assert seen == pytest.approx(true * minus + (1 - true) * (1 - plus), abs=0.025)


def test_free_precession_measures_both_gradients():
    counts = measured(simulator__gradients_per_ns=[1.02, 7, -0.97], simulator__hyperfine_noise_mT=0)
    assert counts.gradients_per_ns.mean(axis=0) == pytest.approx([1.02, 0.97], abs=0.008)
