"""Checks that the instrument holds the samples and levels that passed the gate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from instruments.awg import AwgLimits
from instruments.errors import InstrumentFault
from instruments.output import DacProgram, peak_volts
from instruments.scpi import ScpiLink
from instruments.tektronix.names import ContentNames

AMPLITUDE = "SOURce{}:VOLTage:LEVel:IMMediate:AMPLitude"
OFFSET = "SOURce{}:VOLTage:LEVel:IMMediate:OFFSet"
MEDDLING = "Check that no other program, and nobody at the front panel, is using it."

_VOLTAGE_STEP_V = 1e-3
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


def check_voltages(link: ScpiLink, program: DacProgram, limits: AwgLimits) -> None:
    """The limits once more, on the DAC codes at the instrument's own amplitude and offset."""
    queries = (
        f"{header.format(output.channel)}?"
        for output in program.outputs
        for header in (AMPLITUDE, OFFSET)
    )
    read_back = np.reshape(link.ask_numbers(*queries), (-1, 2))
    for output, peak_code, (amplitude_Vpp, offset_V) in zip(
        program.outputs, program.peak_codes, read_back, strict=True
    ):
        found = (
            f"Channel {output.channel} of {link.name} reads back {amplitude_Vpp:g} Vpp and "
            f"an offset of {offset_V:g} V, not {output.amplitude_Vpp:g} Vpp and 0 V"
        )
        peak_V = peak_volts(peak_code, amplitude_Vpp, offset_V, limits)
        if not peak_V <= output.limit_V:
            raise InstrumentFault(
                "over_limit",
                f"{found}. It would reach {peak_V:.7g} V, beyond the limit of "
                f"±{output.limit_V:.7g} V. {MEDDLING}",
            )
        if max(abs(amplitude_Vpp - output.amplitude_Vpp), abs(offset_V)) >= _VOLTAGE_STEP_V:
            raise InstrumentFault("wrong_setting", f"{found}. {MEDDLING}")
