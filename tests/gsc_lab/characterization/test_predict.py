"""The fit's model of a probe, against the simulated chip, which has its own physics."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.fit import OWN, Fit, Round
from gsc_lab.characterization.lines import LAG
from gsc_lab.characterization.predict import Drive, Prediction, line_taps
from gsc_lab.characterization.probes import Kind, Probes
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.model.edges import StepResponse
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.settings import Setup
from tests.devices import device
from tests.simulators.chip.waveforms import READOUT_MV, T0, T_MINUS, T_PLUS, S, chip_chances

IDLE_MV = Setup().model.idle_mV
TRUTH = {
    "simulator__detuning_offset_mV": [0, 0, 0],
    "model__gradients_per_ns": [1, 6.5, 1],
    "model__residual_exchange_per_ns": [0.015, 0.002, 0.01],
    "model__exchange_bend": -0.015,
    "model__capacitive_coupling_ns": 1.5e-3,
}


def random_probes(count, seed=0):
    rng = np.random.default_rng(seed)
    waveforms_mV = np.repeat(rng.uniform(IDLE_MV, [0.5, 0.2, 0.5], (count, 12, 3)), 2, axis=1)
    samples, waits = rng.integers(4, 25, count), rng.choice([0, 200], count)
    return Probes(
        waveforms_mV, samples, waits, np.full(count, Kind.CHOSEN.value), IDLE_MV, 1000, 10**7
    )


def predicted(unknowns, vector, probes):
    return Prediction(unknowns, vector, Drive.of(unknowns, probes), line_taps(unknowns, vector))


def with_lines(unknowns, vector):
    """Each line gets a lag, an echo and a tail of its own, and the chip gets them as tables."""
    form, lines = unknowns.form, []
    for index, values in enumerate(unknowns.lines(vector)):
        values[LAG], values[form.echoes][6 + index] = 0.2 * index, 0.02
        values[form.tails][1 + 2 * index] = 0.03
        shares = form.step_response(values, form.table_times_ns)[0].tolist()
        table = StepResponse(time_ns=form.table_times_ns.tolist(), value=shares)
        lines.append(
            {"channel": index + 1, "delay_ns": 0.2 * index, "step_response": table.model_dump()}
        )
    vector[place.CROSSTALK] = 0.03, -0.02, 0.01, 0.02, -0.03, 0.01
    return {"lines": lines, "cross_capacitance": unknowns.mixing(vector).tolist()}


@pytest.mark.parametrize("spins", [(S, S), (T0, S), (S, T_PLUS), (T_MINUS, S)])
def test_chances_are_the_chips_for_each_load(spins):
    unknowns, probes = Unknowns(device(own_gates=True, **TRUTH).card), random_probes(12)
    vector, _ = unknowns.prior()
    chip = device(own_gates=True, simulator__wiring=with_lines(unknowns, vector), **TRUTH)
    vector[place.LOG_CHARGE_NOISE : place.LOG_FAST_NOISE + 1] = -30
    vector[place.WRONG_LOADS] = np.eye(4)[list(spins), 1:].ravel()
    expected = chip_chances(chip, [shot_pulse(chip.card, shot) for shot in probes.shots()], spins)
    # Wrong loads are followed more coarsely. The rest is what real ramps leave behind.
    tolerance = 0.02 if set(spins) <= {S, T0} else 0.08
    np.testing.assert_allclose(
        predicted(unknowns, vector, probes).chances, expected, atol=tolerance
    )


def test_slopes_are_those_of_the_chances():
    unknowns, probes = Unknowns(Setup()), random_probes(40)
    vector, sigmas = unknowns.prior()
    slopes = predicted(unknowns, vector, probes).slopes()
    for index in [*range(place.FIRST_LINE + 4), *range(place.FIRST_LINE + 4, vector.size, 9)]:
        step = 3e-3 * sigmas * (np.arange(vector.size) == index)
        up, down = (predicted(unknowns, vector + sign * step, probes).chances for sign in (1, -1))
        change = (up - down) / 2
        assert np.linalg.norm(slopes @ step - change) < 0.3 * np.linalg.norm(change) + 1e-6, index


def test_noisy_counts_scatter_about_the_truth_as_shot_noise_does():
    chip = device(own_gates=True, simulator__load_error=0.045, **TRUTH)
    unknowns, probes = Unknowns(chip.card), replace(random_probes(80), each=400)
    vector, sigmas = unknowns.prior()
    vector[place.WRONG_LOADS] = 0.015
    counts, _ = chip.rack().measure(probes.request())
    fit = Fit(unknowns, [Round.of(unknowns, probes, counts)], sigmas)
    point = np.append(vector, np.zeros(OWN))
    assert fit.misfits(point)[0].chi_squared.mean() / 3 == pytest.approx(1, abs=0.35)
    point[place.LOG_CHARGE_NOISE] += np.log(4)
    assert fit.misfits(point)[0].chi_squared.mean() / 3 > 2


def test_probes_that_were_predistorted_are_followed_from_the_volts_that_were_played():
    unknowns, probes = Unknowns(Setup()), random_probes(8)
    vector, _ = unknowns.prior()
    vector[place.LOG_CHARGE_NOISE : place.LOG_FAST_NOISE + 1], vector[place.WRONG_LOADS] = -30, 0
    wiring = with_lines(unknowns, vector)
    unknowns.lines(vector)[:, LAG] = 0, 1, 0
    for line, delay_ns in zip(wiring["lines"], (0, 1, 0), strict=True):
        line["delay_ns"] = delay_ns
    played, chip = (
        Setup(wiring=wiring),
        device(simulator__detuning_offset_mV=[0, 0, 0], simulator__wiring=wiring),
    )
    volts = [line_volts(played, shot_pulse(played, shot)) for shot in probes.shots()]
    expected = chip_chances(chip, [READOUT_MV + 10 * each.T for each in volts])
    followed = Prediction(
        unknowns, vector, Drive.of(unknowns, probes, played), line_taps(unknowns, vector)
    )
    np.testing.assert_allclose(followed.chances, expected, atol=0.02)
    assert np.abs(predicted(unknowns, vector, probes).chances - expected).mean() > 0.1
