"""The numbers that describe a device."""

from typing import Annotated, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from gsc_lab.model.edges import LineResponses, StepResponse
from gsc_lab.plausible import Plausible
from gsc_lab.units import GAAS_G_FACTOR, per_ns_per_mT
from gsc_lab.values import Floats, Frozen, Triple

Value = TypeVar("Value")
PerPair: TypeAlias = Value | tuple[Value, Value, Value]
"""One value for all three pairs of dots, or one for each."""

Eps0: TypeAlias = Annotated[PerPair[PositiveFloat], Plausible(0.002, 100, "mV", 0.3)]
J0: TypeAlias = Annotated[PerPair[PositiveFloat], Plausible(1e-6, 1e6, "rad/ns", 1)]
"""It spans so much because it depends on where the detuning is called 0."""
BEND_RANGE = (-0.1, 0.05)
Bend: TypeAlias = Annotated[float, Field(ge=BEND_RANGE[0], le=BEND_RANGE[1])]
Residual: TypeAlias = Annotated[float, Field(ge=0, le=1), Plausible(0, 1, "rad/ns", 0.01)]
Coupling: TypeAlias = Annotated[float, Field(ge=-0.02, le=0.02), Plausible(-0.02, 0.02, "ns", 1e-3)]
Gradients: TypeAlias = Annotated[Triple, Plausible(-200, 200, "rad/ns", 7)]
RiseTime: TypeAlias = Annotated[PositiveFloat, Plausible(1e-4, 200, "ns", 1.5)]
SlowNoise: TypeAlias = Annotated[NonNegativeFloat, Plausible(0, 1e4, "µV", 8)]
FastNoise: TypeAlias = Annotated[NonNegativeFloat, Plausible(0, 1e-12, "V²/Hz", 4e-20)]
HyperfineNoise: TypeAlias = Annotated[PerPair[NonNegativeFloat], Plausible(0, 200, "mT", 0.3)]
DETUNING = Plausible(-1000, 1000, "mV", 2)
"""Wide enough for a card that gives detunings as the voltages at the AWG."""


class ModelSettings(Frozen):
    """The card's ``model`` section: what the calibrator believes."""

    eps0_mV: Eps0 = 0.272
    j0_per_ns: J0 = 1.0
    exchange_bend: PerPair[Bend] = 0.0
    residual_exchange_per_ns: PerPair[Residual] = 0.0
    capacitive_coupling_ns: Coupling = 0.0
    """Two singlets rise in energy by this × J12 × J34."""
    detuning_range_mV: Annotated[tuple[float, float], DETUNING] = (-1.4688, 0.6528)
    gradients_per_ns: Gradients = (1.0, 7.0, -1.0)
    rise_time_ns: RiseTime = 1.5
    step_response: StepResponse | None = None
    sample_rate_GHz: Annotated[PositiveFloat, Plausible(0.005, 100, "GHz", 1)] = 1.0
    time_step_ns: Annotated[float | None, Plausible(0.005, 1, "ns", 0.2)] = Field(
        default=None, ge=0.005, le=1
    )
    """Hold H over steps this long, at their midpoints. None is converged."""
    quasistatic_charge_noise_uV: SlowNoise = 8.0
    fast_charge_noise_V2_per_Hz: FastNoise = 4e-20
    charge_noise_exponent: float = Field(default=0.0, ge=0, le=2)
    hyperfine_noise_mT: HyperfineNoise = 0.3
    g_factor: float = Field(default=GAAS_G_FACTOR, ge=-100, le=100)
    """Turns every value in mT into a frequency. Only its size counts."""

    @field_validator("g_factor")
    @classmethod
    def _spins_feel_the_field(cls, g_factor: float) -> float:
        if abs(g_factor) < 0.01:
            raise ValueError("its size must lie between 0.01 and 100")
        return g_factor

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.detuning_range_mV[0] >= self.detuning_range_mV[1]:
            raise ValueError("detuning_range_mV must run from the idle level up to a higher one")
        return self

    def each_pair(self, key: str) -> Floats:
        """A key's three values, however it was given."""
        return np.full(3, getattr(self, key), dtype=float)

    @property
    def idle_mV(self) -> float:
        return self.detuning_range_mV[0]

    @property
    def hyperfine_noise_per_ns(self) -> Floats:
        return self.each_pair("hyperfine_noise_mT") * per_ns_per_mT(self.g_factor)


class Model(ModelSettings):
    """A device whose dots see gain × filtered detuning + offset in the exchange law."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    detuning_gain: Triple = (1.0, 1.0, 1.0)
    detuning_offset_mV: Triple = (0.0, 0.0, 0.0)
    lines: LineResponses | None = None
    """Replaces the rise time and the step response, where the wiring says more."""
    line_slowing: Triple = (1.0, 1.0, 1.0)
    line_lag_ns: Triple = (0.0, 0.0, 0.0)
    """These two stretch and shift each detuning's response in time."""
    steps_per_sample: PositiveInt | None = None
    """An even number of Magnus steps. None is as many as converge."""

    @classmethod
    def of(cls, settings: ModelSettings, lines: LineResponses | None = None) -> Self:
        return cls(**{**dict(settings), "lines": lines})

    def changed(self, **values: object) -> Self:
        """A copy with other values, which are not checked. Arrays stand for triples."""
        plain = {
            k: tuple(v.tolist()) if isinstance(v, np.ndarray) else v for k, v in values.items()
        }
        return self.model_copy(update=plain)
