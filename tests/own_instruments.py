"""A lab's own QCoDeS classes, with the contracts' required members only, and a chip behind them."""

import json

from qcodes.instrument import Instrument

from measurements import load_card
from simulators import DryRun


def station_file(folder, keys, seed):
    """``keys`` are card keys, which describe the chip to these classes and to nobody else."""
    entries = {
        "awg": {"type": f"{__name__}.OwnAwg", "init": {"keys": keys, "seed": seed}},
        "digitiser": {"type": f"{__name__}.OwnDigitiser", "init": {"behind": "awg"}},
    }
    path = folder / "station.yaml"
    path.write_text(json.dumps({"instruments": entries}), encoding="utf-8")
    return path


class OwnAwg(Instrument):
    def __init__(self, name, keys, seed, **keywords):
        super().__init__(name, **keywords)
        card = load_card(None, keys)
        self.ideal = ideal = DryRun(card, card.simulator, seed).sampler()
        self.limits = ideal.limits

    def upload(self, program):
        self.ideal.upload(program)

    def play(self):
        self.ideal.play()

    def wait_until_done(self):
        pass

    def make_safe(self):
        pass

    def recover(self):
        pass


class OwnDigitiser(Instrument):
    def __init__(self, name, behind, **keywords):
        super().__init__(name, **keywords)
        self.ideal = Instrument.find_instrument(behind).ideal

    def check_acquisition(self, acquisition):
        pass

    def record(self, acquisition, start):
        return self.ideal.record(acquisition, start)
