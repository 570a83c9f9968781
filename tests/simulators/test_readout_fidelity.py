import numpy as np
import pytest

from gsc_lab.errors import BadInput
from measurements import load_card
from simulators.true_device import TrueDevice


def sampled_fidelity(sensors, qubit, window_us, rng, shots=200_000):
    """Of the best threshold on records that are drawn one by one."""
    noise_V = sensors.noise_V_per_root_hz / np.sqrt(2e-6 * window_us)
    lasted = np.minimum(rng.exponential(np.full(2, sensors.t1_us)[qubit], shots) / window_us, 1)
    scatter = sensors.singlet_scatter_V[qubit], sensors.triplet_scatter_V[qubit]
    singlets = rng.normal(0, np.hypot(noise_V, scatter[0]), shots)
    widths = np.hypot(noise_V, (1 - lasted) * scatter[0] + lasted * scatter[1])
    triplets = rng.normal(lasted * abs(sensors.contrast_V[qubit]), widths)
    thresholds = np.linspace(0, abs(sensors.contrast_V[qubit]), 60)
    return max(np.mean(singlets < t) + np.mean(triplets > t) for t in thresholds) / 2


@pytest.mark.parametrize("device", ["ideal", "lab"])
@pytest.mark.parametrize("readout_us", [2, 6])
def test_the_sensors_have_the_fidelity_that_was_asked_for(device, readout_us):
    simulator = {"device": device, "sensors.fidelity": [0.92, 0.97]}
    card = load_card({"simulator": simulator, "scanline.readout_us": readout_us})
    sensors, rng = TrueDevice.of(card, card.simulator, 5).chip.sensors, np.random.default_rng(0)
    found = [sampled_fidelity(sensors, qubit, readout_us - 0.08, rng) for qubit in (0, 1)]
    assert found == pytest.approx([0.92, 0.97], abs=0.003)
    assert sensors.contrast_V[0] > 0 > sensors.contrast_V[1]


def test_a_fidelity_that_decay_forbids_is_refused():
    card = load_card({"simulator.sensors": {"fidelity": 0.999, "t1_us": 10}})
    with pytest.raises(BadInput, match=r"allow at most 0\.99.*t1_us"):
        TrueDevice.of(card, card.simulator, 1)
