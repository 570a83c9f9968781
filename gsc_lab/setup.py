"""Everything that the calibrator is told."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from gsc_lab.loop.settings import LoopSettings
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.protocol.frame import Prepared, prepared_state
from gsc_lab.scanline.predistortion import model_behind
from gsc_lab.scanline.settings import OperatingPoints, ScanlineSettings
from gsc_lab.scanline.wiring import Wiring
from gsc_lab.values import QUBITS, Frozen

_ADIABATIC_EXPONENT = 13.0
"""A ramp on which J falls as exp(−κt) leaves exp(−π |b| / κ) in the wrong state: here 2e-6."""
_LONGEST_OWN_RAMP_NS = 1000


class Setup(Frozen):
    """The sections of a card that describe the loop, the device and the rack."""

    loop: LoopSettings = LoopSettings()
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
