"""The truth of a dry run."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from gsc_lab.model.parameters import Model, ModelSettings, StepResponse
from gsc_lab.scanline.wiring import Wiring
from gsc_lab.values import Frozen, Triple
from simulators.faults import Fault


class SensorSettings(Frozen):
    """The defaults give F± near 0.99 and 0.98 in a 4 µs readout."""

    singlet_V: tuple[float, float] = (-0.02, 0.01)
    contrast_V: tuple[float, float] = (0.047, -0.045)
    """A triplet's level less a singlet's."""
    noise_V_per_root_hz: NonNegativeFloat = 2.7e-5
    t1_us: PositiveFloat = 200.0
    crosstalk: float = Field(default=0.05, gt=-0.5, lt=0.5)
    """The share of its contrast by which a sensor follows the other qubit."""
    drift_V_per_root_s: NonNegativeFloat = 5e-4


class NuclearSettings(Frozen):
    """The defaults lock to 0.3 mT when half of all pulses pump."""

    kick_per_ns: NonNegativeFloat = 5e-5
    """Change of a gradient by one singlet pump. A triplet pump takes back half of it."""
    diffusion_mT2_per_s: NonNegativeFloat | None = None
    """By default, what the default lock holds to ``hyperfine_noise_mT``."""
    pause_ms: NonNegativeFloat = 1.0
    """Free diffusion before each run of the AWG."""


class SimulatorSettings(Frozen):
    """The card's ``simulator`` section. A key that is none follows the rest of the card."""

    awg: str = Field(default="AWG5014C", pattern="^(AWG5014C|AWG5208)$")
    initial_infidelity: float = Field(default=0.1, ge=0, le=0.6)
    detuning_gain: Triple = (1.0, 1.0, 1.0)
    detuning_offset_mV: Triple = (0.0, 0.05, 0.0)
    gradients_per_ns: Triple | None = None
    rise_time_ns: PositiveFloat | None = None
    step_response: StepResponse | None = None
    eps0_mV: PositiveFloat | None = None
    quasistatic_charge_noise_uV: NonNegativeFloat | None = None
    fast_charge_noise_V2_per_Hz: NonNegativeFloat | None = None
    charge_noise_exponent: float | None = Field(default=None, ge=0, le=2)
    hyperfine_noise_mT: NonNegativeFloat | None = None
    wiring: Wiring | None = None
    load_error: float = Field(default=0.001, ge=0, le=0.5)
    sensors: SensorSettings = SensorSettings()
    nuclei: NuclearSettings = NuclearSettings()
    share_noise: bool = True
    """Whether equal pulses in one scanline share charge noise, which is faster."""
    faults: tuple[Fault, ...] = ()

    @field_validator("faults", mode="before")
    @classmethod
    def _one_or_many(cls, faults: Any) -> Any:
        if faults is None:
            return ()
        return (faults,) if isinstance(faults, str | dict) else faults

    def true_model(self, believed: ModelSettings) -> Model:
        own = {key: value for key, value in self if key in Model.model_fields and value is not None}
        if "rise_time_ns" in own:
            own.setdefault("step_response", None)
        return Model(**{**dict(believed), **own})
