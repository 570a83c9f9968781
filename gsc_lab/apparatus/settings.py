"""The sections of a card that describe the chip, its lines and the timing of a shot."""

import math
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gsc_lab.apparatus.predistortion import model_behind
from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.model.frame import Prepared, prepared_state
from gsc_lab.model.parameters import DETUNING, Model, ModelSettings
from gsc_lab.plausible import Plausible
from gsc_lab.values import QUBITS, Frozen, Triple

_ADIABATIC_EXPONENT = 13.0
"""A ramp on which J falls as exp(−κt) leaves exp(−π |b| / κ) in the wrong state: here 2e-6."""
_LONGEST_OWN_RAMP_NS = 1000

Point: TypeAlias = Annotated[Triple, DETUNING]
Stage: TypeAlias = Annotated[PositiveFloat, Field(le=1e5), Plausible(0.01, 1e5, "ns", 300)]


class OperatingPoints(Frozen):
    """The card's ``operating_points`` section: detunings 12, 23 and 34."""

    pump_mV: Point = (1.3, -1.4688, 1.3)
    """The S-T+ crossing, where a flip-flop polarises the nuclei."""
    readout_mV: Point = (2.0, -1.4688, 2.0)
    load_singlet_mV: Point = (3.2, -1.4688, 3.2)
    load_triplet_mV: Point = (4.0, -1.4688, 4.0)


class ScanlineSettings(Frozen):
    """The card's ``scanline`` section."""

    shots: int = Field(default=496, ge=100, le=4000)
    """Readouts in one scanline. A DNP pulse follows each."""
    repeats: int = Field(default=10, ge=1, le=100)
    """Scanlines played in one go, if the AWG's sequence table has room."""
    load_ns: Stage = 500.0
    ramp_ns: Annotated[float, Field(ge=40, le=1e4), Plausible(40, 1e4, "ns", 100)] = 100.0
    readout_us: Annotated[PositiveFloat, Field(le=1e3), Plausible(0.01, 1e3, "µs", 4)] = 4.0
    readout_delay_us: Annotated[NonNegativeFloat, Plausible(0, 1e3, "µs", 0.1)] = 0.08
    pump_ns: Stage = 250.0
    shot_period_us: Annotated[NonNegativeFloat, Field(le=1e4), Plausible(0, 1e4, "µs", 8)] = 8.0
    """Shorter shots are padded to this, which gives the digitiser time to re-arm."""
    dnp: bool = True
    relock_ms: Annotated[PositiveFloat, Field(le=2000), Plausible(0, 2000, "ms", 300)] = 300.0
    """DNP pulses alone, played after a pause and after a lost lock. A long pause takes more."""
    always_relock: bool = False
    """Play them ahead of every group, for a lock that does not outlast the pauses between."""
    jumps: bool = True
    """Whether an AWG that can is started once for each upload, and plays DNP between groups."""
    lock_time_ms: Annotated[PositiveFloat, Plausible(0, 1e12, "ms", 20)] = 20.0
    """How long the locked gradients stay correlated. It enters the error bar."""


class Apparatus(Frozen):
    """All that it takes to turn shots into volts, and records into counts."""

    model: ModelSettings = ModelSettings()
    scanline: ScanlineSettings = ScanlineSettings()
    operating_points: OperatingPoints = OperatingPoints()
    wiring: Wiring = Wiring()

    @model_validator(mode="after")
    def _ramp_suits_the_gradients(self) -> Self:
        """A ramp that the card leaves open is lengthened for small gradients."""
        spans = np.ptp(self.model.detuning_range_mV) / self.model.each_pair("eps0_mV")
        gradients = np.maximum(np.abs(self.model.gradients_per_ns), 1e-9)
        needed_ns = _ADIABATIC_EXPONENT / np.pi * (spans / gradients)[QUBITS].max()
        if "ramp_ns" not in self.scanline.model_fields_set and needed_ns > self.scanline.ramp_ns:
            ramp_ns = 10.0 * math.ceil(min(needed_ns, _LONGEST_OWN_RAMP_NS) / 10)
            self.__dict__["scanline"] = self.scanline.model_copy(update={"ramp_ns": ramp_ns})
        return self

    @property
    def believed(self) -> Model:
        """The model together with what the wiring says of the lines."""
        return model_behind(self.wiring, self.model)

    @property
    def prepared(self) -> Prepared:
        return prepared_state(self.model.gradients_per_ns)

    def samples(self, duration_ns: float) -> int:
        return round(duration_ns * self.model.sample_rate_GHz)
