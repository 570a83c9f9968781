"""How a simulated chip is built."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gsc_lab.model.edges import Response
from gsc_lab.model.parameters import Model
from gsc_lab.plausible import Plausible
from gsc_lab.values import Floats, Frozen

Levels = Annotated[tuple[float, float], Plausible(-10, 10, "V", 0.04)]
Scatter = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], Plausible(0, 1, "V", 0.01)]
Fidelity = Annotated[float, Field(ge=0.6, lt=1), Plausible(0.6, 1, usual=0.95)]
Lifetime = Annotated[
    PositiveFloat | tuple[PositiveFloat, PositiveFloat], Plausible(0.01, 1e15, "µs", 200)
]


class SensorSettings(Frozen):
    """The defaults give F± near 0.99 and 0.98 in a 4 µs readout."""

    singlet_V: Levels = (-0.02, 0.01)
    contrast_V: Levels = (0.047, -0.045)
    """A triplet's level less a singlet's."""
    fidelity: Fidelity | tuple[Fidelity, Fidelity] | None = None
    """The mean of F+ and F− in the card's readout. It sets the size of the contrast."""
    noise_V_per_root_hz: Annotated[NonNegativeFloat, Plausible(0, 0.01, "V/√Hz", 3e-5)] = 2.7e-5
    singlet_scatter_V: Scatter = (0.0, 0.0)
    triplet_scatter_V: Scatter = (0.0, 0.0)
    """How much a level differs from shot to shot, which widens its peak."""
    t1_us: Lifetime = 200.0
    crosstalk: float = Field(default=0.05, gt=-0.5, lt=0.5)
    """The share of its contrast by which a sensor follows the other qubit."""
    drift_V_per_root_s: Annotated[NonNegativeFloat, Plausible(0, 10, "V/√s", 5e-4)] = 5e-4

    @property
    def mixed_contrast_V(self) -> Floats:
        """[sensor, qubit], with the crosstalk."""
        return np.array(self.contrast_V)[:, None] * [[1, self.crosstalk], [self.crosstalk, 1]]


class NuclearSettings(Frozen):
    """The defaults lock to 0.3 mT when half of all pulses pump."""

    kick_per_ns: Annotated[NonNegativeFloat, Plausible(0, 1, "rad/ns", 5e-5)] = 5e-5
    """Change of a gradient by one singlet pump. A triplet pump takes back half of it."""
    diffusion_mT2_per_s: Annotated[NonNegativeFloat, Plausible(0, 1e6, "mT²/s")] | None = None
    """By default, what the default lock holds to ``hyperfine_noise_mT``."""
    pause_ms: Annotated[NonNegativeFloat, Plausible(0, 1e8, "ms")] = 1.0
    """Free diffusion before each run of the AWG, beyond what the lab clock shows."""
    relaxation_s: Annotated[PositiveFloat, Plausible(1e-3, 1e15, "s", 20)] = 20.0
    """In which a pumped gradient decays to 1/e, with no pumping."""
    unlocked_noise_mT: Annotated[PositiveFloat, Plausible(1e-3, 1e6, "mT", 3)] = 3.0
    """The spread at which diffusion stops. That of GaAs gives a T2* of about 12 ns."""


@dataclass(frozen=True, eq=False)
class Cable:
    channel: int
    detuning_mV_per_V: Floats
    """What a volt at the AWG does to each of the three detunings."""
    response: Response
    delay_ns: float
    bias_tee_us: float | None


@dataclass(frozen=True, eq=False)
class ChipDescription:
    cables: tuple[Cable, ...]
    dots: Model
    """Exchange, gradients and noise. What it says of lines is not used."""
    pump_mV: Floats
    readout_mV: Floats
    """Where the dots sit with every output at 0 V."""
    load_singlet_mV: Floats
    load_triplet_mV: Floats
    loading: Floats
    """[qubit, singlet or T+ meant, spin loaded]: the chances of S, T0, T+ and T−."""
    sensors: SensorSettings
    nuclei: NuclearSettings
    lock_per_ns: Floats
    """The sizes of b12 and b34 for which the feedback times were chosen."""
    share_noise: bool
