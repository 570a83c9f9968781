"""Which AWG channel stands behind a detuning, for messages that send someone to the cables."""

import numpy as np

from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.values import PAIRS


def main_line(wiring: Wiring, detuning: int) -> int:
    """The place in ``wiring.lines`` of the line that moves this detuning most."""
    return int(np.abs(wiring.cross_capacitance[detuning]).argmax())


def line_name(wiring: Wiring, detuning: int) -> str:
    channel = wiring.lines[main_line(wiring, detuning)].channel
    return f"channel {channel} (detuning {PAIRS[detuning]})"


def no_exchange(detuning: int, sign: str) -> str:
    """``sign`` is a clause that says what shows it."""
    return (
        f"Pair {PAIRS[detuning]} has no exchange within model.detuning_range_mV: {sign}. Check "
        "that pair's tunnel coupling, and that the range reaches its charge transition."
    )
