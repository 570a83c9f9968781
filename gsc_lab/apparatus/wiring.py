"""The way from the AWG's connectors to the three detunings."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gsc_lab.apparatus.denoising import denoised
from gsc_lab.model.edges import Response, StepResponse
from gsc_lab.model.parameters import ModelSettings
from gsc_lab.plausible import Plausible
from gsc_lab.values import Floats, Frozen, Integers

_AMPLITUDE = Plausible(1e-3, 20, "V", 1, deferred=True)
_LIMIT = Plausible(1e-3, 20, "V", 0.45, deferred=True)
_BIAS_TEE = Plausible(0.1, 1e8, "µs", 500, deferred=True)
_Matrix = Annotated[tuple[tuple[float, ...], ...], Plausible(-20, 20, "", 1, deferred=True)]


class Line(Frozen):
    """One AWG channel and its cable."""

    channel: Annotated[PositiveInt, Plausible(1, 1000)]
    attenuation_dB: Annotated[float, Field(ge=0, le=120), Plausible(0, 120, "dB")] = 40.0
    amplitude_Vpp: Annotated[PositiveFloat, _AMPLITUDE] = 1.0
    limit_V: Annotated[PositiveFloat, _LIMIT] = 0.45
    delay_ns: Annotated[float, Field(ge=0, le=200), Plausible(0, 200, "ns", 2)] = 0.0
    bias_tee_us: Annotated[PositiveFloat | None, _BIAS_TEE] = None
    """The high-pass time constant; none for a DC-coupled line."""
    rise_time_ns: Annotated[
        float | None, Field(ge=0.01, le=100), Plausible(0.01, 100, "ns", 1.5)
    ] = None
    step_response: StepResponse | None = None
    """Replaces the rise time. Its tail and reflections are predistorted away."""

    @property
    def allowed_V(self) -> float:
        """The limit, or the channel's full scale if that is less."""
        return min(self.limit_V, self.amplitude_Vpp / 2)

    def response(self, model: ModelSettings) -> Response:
        """The line's own, or else the one that the model gives all lines."""
        if self.step_response:
            return denoised(self.step_response)
        return self.rise_time_ns or model.step_response or model.rise_time_ns


class Wiring(Frozen):
    """The card's ``wiring`` section. With every output at 0 V the dots sit at the readout point."""

    lines: tuple[Line, ...] = Field(
        default=(Line(channel=1), Line(channel=2), Line(channel=3)), min_length=3, max_length=8
    )
    cross_capacitance: _Matrix = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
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

    @property
    def V_per_detuning_mV(self) -> Floats:
        """Shape (lines, 3): the least volts that give each detuning alone."""
        return np.linalg.pinv(self.detuning_mV_per_V)

    def leak_per_sample(self, sample_rate_GHz: float) -> Floats:
        """The share of its voltage that each line's bias tee loses in one sample."""
        times_us = np.array([line.bias_tee_us or np.inf for line in self.lines])
        return 1 / (1e3 * times_us * sample_rate_GHz)

    def delays(self, sample_rate_GHz: float) -> tuple[Integers, Floats]:
        """The lines' delays against each other, as whole samples and the least lags in ns."""
        delays = np.array([line.delay_ns for line in self.lines]) * sample_rate_GHz
        behind = np.round(delays - delays[:, None], 3)
        whole, rest = np.divmod(behind[(behind % 1).max(axis=1).argmin()], 1)
        return (whole - whole.min()).astype(int), rest / sample_rate_GHz
