"""From lines of gate names to shots, and whether the lines can play them."""

from collections.abc import Iterable, Iterator

import numpy as np

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.shots import Shot
from gsc_lab.values import Pulses

_LONGEST_TRIED = 5
"""The longest need not ask for the most volts. The gate for all output still checks every one."""


def gate_shots(pulses: Pulses, sequences: Iterable[str]) -> Iterator[Shot]:
    return (Shot([pulses[gate] for gate in each.split()], name=each) for each in sequences)


def too_long_for_bias_tees(
    apparatus: Apparatus, pulses: Pulses, sequences: Iterable[str]
) -> int | None:
    """The index of a sequence for which making up their loss would pass a line's limit."""
    lines = apparatus.wiring.lines
    if not any(line.bias_tee_us for line in lines):
        return None
    allowed_V = np.array([min(line.limit_V, line.amplitude_Vpp / 2) for line in lines])

    def fits(shot: Shot) -> bool:
        volts = line_volts(apparatus, shot_pulse(apparatus, shot))
        return bool(np.all(allowed_V >= np.abs(volts).T))

    # If even no gate passes a limit, the length is not to blame.
    if not fits(Shot([])):
        return None
    shots = list(gate_shots(pulses, sequences))
    longest = np.argsort([-shot.samples for shot in shots])[:_LONGEST_TRIED]
    return next((int(index) for index in longest if not fits(shots[index])), None)
