"""The threshold is near the best one, F± are the sensor's own, and a poor fit is called poor."""

import numpy as np
import pytest

from gsc_lab.readout.doubts import histogram_doubts
from gsc_lab.readout.histogram import BIN_EDGES, HistogramFit, bin_signals, fit_histogram
from tests.gsc_lab.readout.records import (
    CHIPS,
    CONTRAST_V,
    SINGLET_V,
    Chip,
    count_records,
    draw_labels,
)

THRESHOLDS = np.linspace(0, 1, 501)


def own_signals(chip, rng, shots):
    sensor_V = chip.sense(rng, rng.random((shots, 2)) < 0.5)
    return np.linalg.solve(CONTRAST_V, (sensor_V - SINGLET_V).T).T


def misreads(chip, thresholds):
    """At these thresholds, and at the best one."""
    sums = 2 - chip.fidelities(THRESHOLDS).sum(axis=0)
    return np.interp(thresholds, THRESHOLDS, sums), sums.min()


def readout_of(chip, groups, spoil=lambda rng, sensor_V: sensor_V):
    rng = np.random.default_rng(0)
    labels = draw_labels(rng, 4000)
    sensor_Vs = [spoil(rng, chip.records(rng, labels)) for _ in range(groups)]
    return count_records(sensor_Vs, labels).readout


@pytest.mark.parametrize("contrast", [1.0, 0.456])
@pytest.mark.parametrize("widths", [(0.077, 0.128), (0.128, 0.077)])
def test_unequal_peaks_get_nearly_the_fewest_misreads(widths, contrast):
    chip = Chip(tuple(np.divide(widths, contrast)))
    found, fewest = misreads(chip, readout_of(chip, 10).thresholds)
    assert found.max() < 1.1 * fewest


@pytest.mark.parametrize("name", CHIPS)
def test_fidelities_hold_decay_but_no_wrong_loads(name):
    chip = CHIPS[name]
    readout = readout_of(chip, 50)
    # Where the peaks overlap much, a triplet that decayed early is hard to tell from a singlet.
    allowed = 0.045 if "90" in name else 0.02 if "95" in name else 0.01
    assert readout.fidelities == pytest.approx(chip.fidelities(readout.thresholds).T, abs=allowed)
    assert histogram_doubts(readout) == []


@pytest.mark.parametrize("name", [name for name in CHIPS if name != "noiseless"])
def test_the_threshold_is_stable_with_few_shots(name):
    rng, chip = np.random.default_rng(1), CHIPS[name]
    histograms = [row for _ in range(4) for row in bin_signals(own_signals(chip, rng, 2000))]
    found, fewest = misreads(chip, [fit_histogram(row).best_threshold() for row in histograms])
    assert found.mean() < 1.07 * fewest


def test_a_noiseless_sensor_is_cut_near_its_singlets_to_save_the_decays():
    readout = readout_of(CHIPS["noiseless"], 3)
    found, _ = misreads(CHIPS["noiseless"], readout.thresholds)
    assert found.max() < 0.01


@pytest.mark.parametrize("widths", [(0.1, 0.2), (0.2, 0.1), (0.002, 0.002)])
def test_the_tail_has_the_width_of_the_time_spent_in_each_state(widths):
    signals = BIN_EDGES[50:120]
    drawn = Chip(widths, t1_us=4).fidelities(signals, shots=500_000)
    singlet, triplet = HistogramFit(*widths, decay=1.0).below(signals)
    # The other sensor's noise comes in with the crosstalk, and widens both peaks a little.
    assert singlet == pytest.approx(drawn[0], abs=0.004)
    assert 1 - triplet == pytest.approx(drawn[1], abs=0.003)


def test_a_million_sound_shots_raise_no_doubt():
    assert histogram_doubts(readout_of(CHIPS["90 %, wide singlet"], 250)) == []


def stray_peak(place):
    def spoil(rng, sensor_V):
        stray = rng.random(len(sensor_V)) < 0.03
        signals = rng.normal(place, 0.1, stray.sum())
        sensor_V[stray, 1] = SINGLET_V[1] + CONTRAST_V[1, 1] * signals
        return sensor_V

    return spoil


def telegraph(rng, sensor_V):
    return sensor_V + (rng.random((len(sensor_V), 1)) < 0.1) * [0, 0.6 * CONTRAST_V[1, 1]]


def heavy_tails(rng, sensor_V):
    bursts = rng.random((len(sensor_V), 1)) < 0.05
    return sensor_V + bursts * rng.normal(0, [0, 0.03], sensor_V.shape)


@pytest.mark.parametrize("spoil", [*map(stray_peak, (-0.6, 1.6, 4.0)), telegraph, heavy_tails])
def test_a_histogram_that_the_model_cannot_fit_is_doubted(spoil):
    (doubt,) = histogram_doubts(readout_of(CHIPS["default"], 5, spoil))
    assert "qubit 2" in doubt


def test_a_stray_peak_midway_passes_for_decay_only_until_there_are_enough_shots():
    (doubt,) = histogram_doubts(readout_of(CHIPS["default"], 80, stray_peak(0.5)))
    assert "qubit 2" in doubt
