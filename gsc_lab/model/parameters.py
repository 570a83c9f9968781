"""The numbers that describe a device."""

from itertools import pairwise
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gsc_lab.values import Frozen, Triple

GRADIENT_PER_NS_PER_MT = 0.038694
"""For |g| = 0.44."""
LONGEST_RESPONSE_NS = 100_000
LEVEL_TOLERANCE = 0.1
"""Room for the noise on a measured step response."""


class StepResponse(Frozen):
    """A line's response to a step at time 0, running from 0 to 1, interpolated linearly."""

    time_ns: tuple[float, ...]
    value: tuple[float, ...]

    @model_validator(mode="after")
    def _is_a_step_at_time_zero(self) -> Self:
        if len(self.time_ns) != len(self.value) or len(self.value) < 2:
            raise ValueError("a step response needs two or more times, each with one value")
        if any(later <= earlier for earlier, later in pairwise(self.time_ns)):
            raise ValueError("the times of a step response must increase")
        if not 0 < self.time_ns[-1] <= LONGEST_RESPONSE_NS:
            raise ValueError(f"a step response must end between 0 and {LONGEST_RESPONSE_NS} ns")
        if abs(self.value[-1] - 1) > LEVEL_TOLERANCE:
            raise ValueError(f"a step response must end at 1, not at {self.value[-1]:g}")
        rows = zip(self.time_ns, self.value, strict=True)
        if any(time_ns < 0 and abs(value) > LEVEL_TOLERANCE for time_ns, value in rows):
            raise ValueError("a step response must stay at 0 before time 0: align its edge")
        return self


class ModelSettings(Frozen):
    """The card's ``model`` section: what the calibrator believes."""

    eps0_mV: PositiveFloat = 0.272
    j0_per_ns: PositiveFloat = 1.0
    detuning_range_mV: tuple[float, float] = (-1.4688, 0.6528)
    gradients_per_ns: Triple = (1.0, 7.0, -1.0)
    rise_time_ns: PositiveFloat = 1.5
    step_response: StepResponse | None = None
    sample_rate_GHz: PositiveFloat = 1.0
    quasistatic_charge_noise_uV: NonNegativeFloat = 8.0
    fast_charge_noise_V2_per_Hz: NonNegativeFloat = 4e-20
    charge_noise_exponent: float = Field(default=0.0, ge=0, le=2)
    hyperfine_noise_mT: NonNegativeFloat = 0.3

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.detuning_range_mV[0] >= self.detuning_range_mV[1]:
            raise ValueError("detuning_range_mV must run from the idle level up to a higher one")
        return self

    @property
    def idle_mV(self) -> float:
        return self.detuning_range_mV[0]

    @property
    def hyperfine_noise_per_ns(self) -> float:
        return self.hyperfine_noise_mT * GRADIENT_PER_NS_PER_MT


class Model(ModelSettings):
    """A device whose dots see gain × filtered detuning + offset in the exchange law."""

    detuning_gain: Triple = (1.0, 1.0, 1.0)
    detuning_offset_mV: Triple = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, settings: ModelSettings) -> Self:
        return cls(**dict(settings))
