"""From lines of gate names to shots, and whether the lines can play them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.shots import Shot
from gsc_lab.values import Pulses

_MOST_TRIED = 5
"""Those with the largest area, to which the loss is proportional. Every upload is checked whole."""


def gate_shots(pulses: Pulses, sequences: Iterable[str]) -> Iterator[Shot]:
    return (Shot([pulses[gate] for gate in each.split()], name=each) for each in sequences)


def too_long_for_bias_tees(
    apparatus: Apparatus, pulses: Pulses, sequences: Sequence[str]
) -> int | None:
    """The index of a sequence for which making up their loss would pass a line's limit."""
    lines = apparatus.wiring.lines
    if not any(line.bias_tee_us for line in lines):
        return None
    allowed_V = np.array([line.allowed_V for line in lines])

    def fits(shot: Shot) -> bool:
        volts = line_volts(apparatus, shot_pulse(apparatus, shot))
        return bool(np.all(allowed_V >= np.abs(volts).T))

    # If even no gate passes a limit, the length is not to blame.
    if not fits(Shot([])):
        return None
    to_volts = apparatus.wiring.V_per_detuning_mV
    readout_mV = apparatus.operating_points.readout_mV
    areas = {gate: to_volts @ (pulse - readout_mV).sum(axis=0) for gate, pulse in pulses.items()}
    sizes = [
        np.abs(sum(areas[gate] for gate in each.split()) / allowed_V).max() for each in sequences
    ]
    largest = np.argsort(sizes)[::-1][:_MOST_TRIED].tolist()
    shots = gate_shots(pulses, [sequences[index] for index in largest])
    return next((index for index, shot in zip(largest, shots, strict=True) if not fits(shot)), None)
