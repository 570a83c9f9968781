"""The way from the AWG's connectors to the three detunings."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from gsc_lab.errors import BadInput
from gsc_lab.values import Floats, Frozen, Integers


class Line(Frozen):
    """One AWG channel and its cable."""

    channel: PositiveInt
    attenuation_dB: float = Field(default=40.0, ge=0, le=120)
    amplitude_Vpp: PositiveFloat = 1.0
    limit_V: PositiveFloat = 0.45
    delay_ns: NonNegativeFloat = Field(default=0.0, le=200)
    bias_tee_us: PositiveFloat | None = None
    """The high-pass time constant; none for a DC-coupled line."""


class Wiring(Frozen):
    """The card's ``wiring`` section. With every output at 0 V the dots sit at the readout point."""

    lines: tuple[Line, ...] = Field(
        default=(Line(channel=1), Line(channel=2), Line(channel=3)), min_length=3, max_length=8
    )
    cross_capacitance: tuple[tuple[float, ...], ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    """Rows 12, 23, 34: mV of detuning per mV at the chip's end of each line."""

    @model_validator(mode="after")
    def _reaches_every_detuning(self) -> Self:
        channels = [line.channel for line in self.lines]
        if len(set(channels)) != len(channels):
            raise ValueError(f"two lines share an AWG channel: {channels}")
        if [len(row) for row in self.cross_capacitance] != [len(channels)] * 3:
            raise ValueError(f"cross_capacitance needs 3 rows of {len(channels)}, one per line")
        if np.linalg.matrix_rank(self.cross_capacitance) < 3:
            raise ValueError("cross_capacitance cannot set the three detunings independently")
        return self

    @property
    def detuning_mV_per_V(self) -> Floats:
        """Shape (3, lines), from volts at the AWG."""
        transmission = np.array([10 ** (-line.attenuation_dB / 20) for line in self.lines])
        return 1e3 * np.array(self.cross_capacitance) * transmission

    def leak_per_sample(self, sample_rate_GHz: float) -> Floats:
        """The share of its voltage that each line's bias tee loses in one sample."""
        times_us = np.array([line.bias_tee_us or np.inf for line in self.lines])
        return 1 / (1e3 * times_us * sample_rate_GHz)

    def delay_samples(self, sample_rate_GHz: float) -> Integers:
        """Each line's delay behind the fastest one."""
        delays = np.array([line.delay_ns for line in self.lines]) * sample_rate_GHz
        delays -= delays.min()
        if np.abs(delays - delays.round()).max() > 1e-3:
            raise BadInput(
                f"The lines' delay_ns must differ by whole samples of {1 / sample_rate_GHz:g} ns. "
                "Take out the rest with the AWG's channel skew."
            )
        return delays.round().astype(int)
