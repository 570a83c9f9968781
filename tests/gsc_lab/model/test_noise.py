import numpy as np
import pytest
from scipy import signal, stats

from gsc_lab.model.noise import draw_noise
from gsc_lab.model.parameters import Model


def test_the_default_noise_has_the_papers_sizes_and_is_gaussian():
    noise = draw_noise(Model(time_step_ns=0.2), np.random.default_rng(0), 8000, 4)
    assert noise.charge_mV.std() == pytest.approx(0.008, rel=0.02)
    assert noise.gradient_per_ns.std() == pytest.approx(0.0116, rel=0.02)
    assert stats.kstest(noise.fast_mV.ravel() / 0.010, "norm").pvalue > 1e-3
    correlations = np.corrcoef(noise.fast_mV.reshape(8000, -1).T)
    assert np.abs(correlations - np.eye(60)).max() < 0.06


@pytest.mark.parametrize("exponent", [0, 0.7, 1, 1.5])
def test_fast_noise_has_the_cards_one_sided_spectrum(exponent):
    noise = draw_noise(Model(charge_noise_exponent=exponent), np.random.default_rng(1), 300, 200)
    f_Hz, density = signal.welch(noise.fast_mV * 1e-3, fs=6e9, nperseg=500, axis=1)
    ratio = density.mean(axis=(0, 2))[8:-1] / (4e-20 * (f_Hz[8:-1] / 1e6) ** -exponent)
    assert [band.mean() for band in np.array_split(ratio, 8)] == pytest.approx([1] * 8, rel=0.04)


def test_antithetic_draws_come_in_opposite_pairs():
    noise = draw_noise(Model(), np.random.default_rng(2), 7, 3, antithetic=True)
    for part in (noise.charge_mV, noise.gradient_per_ns, noise.fast_mV):
        assert len(part) == 7
        assert np.array_equal(part[:6:2], -part[1::2])
        assert not np.array_equal(part[0], part[2])
