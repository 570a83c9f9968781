"""Checks that the instrument holds the samples and levels that passed the gate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InstrumentFault
from instruments.guarded import MEDDLING
from instruments.output import DacProgram
from instruments.scpi import ScpiLink
from instruments.tektronix.names import ContentNames

AMPLITUDE = "SOURce{}:VOLTage:LEVel:IMMediate:AMPLitude"
OFFSET = "SOURce{}:VOLTage:LEVel:IMMediate:OFFSet"

_READ_BACK_SAMPLES = 10_000
"""More would compare more of a long waveform, and slow every upload."""


def check_samples(
    link: ScpiLink,
    program: DacProgram,
    names: ContentNames,
    decode: Callable[[bytes], NDArray[np.integer]],
) -> None:
    """Reading everything back would double the upload, so take each output's largest."""
    peaks = {index: np.abs(codes).max(axis=1) for index, codes in program.codes.items()}
    for row, output in enumerate(program.outputs):
        index = max(peaks, key=lambda index: peaks[index][row])
        sent, name = program.codes[index][row, :_READ_BACK_SAMPLES], names.waveforms[index][row]
        held = link.ask_block(f'WLISt:WAVeform:DATA? "{name}",0,{sent.size}')
        if not np.array_equal(decode(held), sent):
            raise InstrumentFault(
                "stale_program",
                f"{link.name} holds other samples for channel {output.channel} than were "
                f"sent. {MEDDLING}",
            )


def read_levels(link: ScpiLink, program: DacProgram) -> list[list[float]]:
    """Each output's amplitude and offset."""
    queries = (
        f"{header.format(output.channel)}?"
        for output in program.outputs
        for header in (AMPLITUDE, OFFSET)
    )
    return np.reshape(link.ask_numbers(*queries), (-1, 2)).tolist()
