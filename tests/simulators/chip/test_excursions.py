import numpy as np

from measurements import load_card
from simulators.chip.excursions import StabilityDiagram
from simulators.true_device import TrueDevice


def test_an_overshoot_on_the_way_to_the_pump_is_no_precession():
    card = load_card(None)
    chip = TrueDevice.of(card, card.simulator, 0).chip
    stages = [
        (chip.load_singlet_mV, 100),
        ([card.model.idle_mV] * 3, 2),
        (np.array(chip.pump_mV) - 0.4, 1),
        (chip.pump_mV, 100),
        (chip.readout_mV, 100),
    ]
    detunings_mV = np.vstack([np.tile(point, (samples, 1)) for point, samples in stages])
    _, pumps = StabilityDiagram(chip).events(detunings_mV, 1.0)
    assert [pump.precession_ns for pump in pumps] == [2, 2]
