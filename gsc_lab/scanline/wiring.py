"""The way from the AWG's connectors to the three detunings."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from gsc_lab.model.edges import Response, StepResponse
from gsc_lab.model.parameters import ModelSettings
from gsc_lab.scanline.denoising import denoised
from gsc_lab.values import Floats, Frozen, Integers

_MOST_AMPLITUDE_VPP = 20.0
_MOST_LIMIT_V = 5.0
"""No supported AWG gets there, even with its offset."""
_MOST_CROSS_CAPACITANCE = 20.0


def _within(lowest: float, highest: float, hint: str) -> AfterValidator:
    def checked(value: float) -> float:
        if not lowest <= value <= highest:
            raise ValueError(f"it should lie between {lowest:g} and {highest:g}. {hint}")
        return value

    return AfterValidator(checked)


_Attenuation = Annotated[float, _within(0, 120, "Give the loss in dB as a positive number")]
_Delay = Annotated[float, _within(0, 200, "Give it in ns, not ps, counted from the fastest line")]
_RiseTime = Annotated[float, _within(0.01, 100, "Give it in ns, not in s or ps")]


class Line(Frozen):
    """One AWG channel and its cable."""

    channel: PositiveInt
    attenuation_dB: _Attenuation = 40.0
    amplitude_Vpp: PositiveFloat = 1.0
    limit_V: PositiveFloat = 0.45
    delay_ns: _Delay = 0.0
    bias_tee_us: PositiveFloat | None = None
    """The high-pass time constant; none for a DC-coupled line."""
    rise_time_ns: _RiseTime | None = None
    step_response: StepResponse | None = None
    """Replaces the rise time. Its tail and reflections are predistorted away."""

    def response(self, model: ModelSettings) -> Response:
        """The line's own, or else the one that the model gives all lines."""
        if self.step_response:
            return denoised(self.step_response)
        return self.rise_time_ns or model.step_response or model.rise_time_ns

    def unit_slips(self) -> dict[str, str]:
        """By key, why a number cannot be meant. Stored cards may hold one, and must still load."""
        amplitude_is_sound = self.amplitude_Vpp <= _MOST_AMPLITUDE_VPP
        most_limit_V = max(_MOST_LIMIT_V, self.amplitude_Vpp * amplitude_is_sound)
        too_small, too_large = "Was it converted from mV twice?", "Is it in mV?"
        ranges = {
            "amplitude_Vpp": (1e-3, _MOST_AMPLITUDE_VPP, "V", too_small, too_large),
            "limit_V": (1e-3, most_limit_V, "V", too_small, too_large),
            "delay_ns": (1e-6, 200, "ns", "Is it in s?", "Is it in ps?"),
            "bias_tee_us": (0.1, 1e8, "µs", "Is it in s or ms?", "Is it in ns or ps?"),
        }
        return {
            key: f"is {value:g}, outside the plausible {lowest:g} to {highest:g} {unit}. "
            f"{if_small if value < lowest else if_large}"
            for key, (lowest, highest, unit, if_small, if_large) in ranges.items()
            if (value := getattr(self, key)) and not lowest <= value <= highest
        }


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

    def unit_slips(self) -> dict[str, str]:
        """Those of the lines and of the matrix, by dotted key."""
        slips = {
            f"lines[{index}].{key}": slip
            for index, line in enumerate(self.lines)
            for key, slip in line.unit_slips().items()
        }
        largest = np.abs(self.cross_capacitance).max()
        if not 1e-3 <= largest <= _MOST_CROSS_CAPACITANCE:
            slips["cross_capacitance"] = (
                f"reaches {largest:g}, where 1 is usual. Give mV of detuning per mV at the chip, "
                "not per cent, mV per V or farads."
            )
        return slips

    @property
    def detuning_mV_per_V(self) -> Floats:
        """Shape (3, lines), from volts at the AWG."""
        transmission = np.array([10 ** (-line.attenuation_dB / 20) for line in self.lines])
        return 1e3 * np.array(self.cross_capacitance) * transmission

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
