"""The truth of a dry run."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.model.edges import StepResponse
from gsc_lab.model.parameters import (
    J0,
    Bend,
    Coupling,
    Eps0,
    FastNoise,
    Gradients,
    HyperfineNoise,
    PerPair,
    Residual,
    RiseTime,
    SlowNoise,
)
from gsc_lab.plausible import Plausible
from gsc_lab.values import Floats, Frozen, Triple
from simulators.chip.description import NuclearSettings, SensorSettings
from simulators.clock import ClockSettings
from simulators.faults import Fault

LoadError: TypeAlias = Annotated[float, Field(ge=0, le=0.5), Plausible(0, 0.5, usual=0.01)]


class SimulatorSettings(Frozen):
    """The card's ``simulator`` section. A key that is none follows the rest of the card."""

    awg: str = Field(default="AWG5014C", pattern="^(AWG5014C|AWG5208|HDAWG8)$")
    device: Literal["ideal", "lab"] = "ideal"
    """A lab chip draws the keys that are left at their defaults."""
    device_seed: int | None = Field(default=None, ge=0, lt=2**63)
    initial_infidelity: Annotated[float, Plausible(0, 0.6, usual=0.1)] = Field(
        default=0.1, ge=0, le=0.6
    )
    detuning_gain: Annotated[Triple, Plausible(-20, 20, usual=1)] = (1.0, 1.0, 1.0)
    detuning_offset_mV: Annotated[Triple, Plausible(-1000, 1000, "mV", 0.05)] = (0.0, 0.05, 0.0)
    gradients_per_ns: Gradients | None = None
    rise_time_ns: RiseTime | None = None
    step_response: StepResponse | None = None
    eps0_mV: Eps0 | None = None
    j0_per_ns: J0 | None = None
    exchange_bend: PerPair[Bend] | None = None
    residual_exchange_per_ns: PerPair[Residual] | None = None
    capacitive_coupling_ns: Coupling | None = None
    quasistatic_charge_noise_uV: SlowNoise | None = None
    fast_charge_noise_V2_per_Hz: FastNoise | None = None
    charge_noise_exponent: float | None = Field(default=None, ge=0, le=2)
    hyperfine_noise_mT: HyperfineNoise | None = None
    wiring: Wiring | None = None
    load_error: LoadError | tuple[LoadError, LoadError] = 0.001
    triplet_load_error: LoadError | tuple[LoadError, LoadError] | None = None
    sensors: SensorSettings = SensorSettings()
    nuclei: NuclearSettings = NuclearSettings()
    clock: ClockSettings = ClockSettings()
    drift: Literal["none", "lab"] = "none"
    share_noise: bool = True
    """Whether neighbouring shots share their noise, which is faster."""
    faults: tuple[Fault, ...] = ()

    @field_validator("drift", mode="before")
    @classmethod
    def _none_is_a_name(cls, drift: Any) -> Any:
        return "none" if drift is None else drift

    @field_validator("faults", mode="before")
    @classmethod
    def _one_or_many(cls, faults: Any) -> Any:
        if faults is None:
            return ()
        return (faults,) if isinstance(faults, str | dict) else faults

    def later(self, seed: int, lab_time_s: float) -> "SimulatorSettings":
        """For a run that meets the chip as a run with this seed and length has left it."""
        if self.drift == "none":
            return self
        clock = self.clock.model_copy(update={"start_s": self.clock.start_s + lab_time_s})
        chip = seed if self.device_seed is None else self.device_seed
        return self.model_copy(update={"clock": clock, "device_seed": chip})

    def loading(self) -> Floats:
        """A singlet's load fails to any of the three triplets, and a T+'s to a singlet."""
        own = self.triplet_load_error
        errors = np.full(2, self.load_error), np.full(2, self.load_error if own is None else own)
        return np.array(
            [[[1 - s, s / 3, s / 3, s / 3], [t, 0, 1 - t, 0]] for s, t in zip(*errors, strict=True)]
        )
