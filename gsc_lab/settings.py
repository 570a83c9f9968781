"""Everything that a routine is told."""

from typing import Literal

from pydantic import Field

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.model.mismatch import Uncertainty
from gsc_lab.protocol.design import Design
from gsc_lab.values import Frozen

DesignName = Literal["original", "theta", "joint", "amplified"]


class LoopSettings(Frozen):
    """The card's ``loop`` section."""

    gates: Literal["cnot", "all"] = "cnot"
    design: DesignName | Design = "joint"
    amplify: bool = True
    """Whether ``joint`` gives way to repeated gates once the error is small."""
    jacobian: Literal["model", "measured"] = "model"
    probe_directions: Literal["useful", "samples"] = "useful"
    """What a measured Jacobian probes: the 15 directions that matter, or every sample."""
    max_shots: int = Field(default=345_000, ge=2_000, le=10**10)
    max_iterations: int = Field(default=15, ge=1, le=1000)
    target_infidelity: float = Field(default=1e-4, ge=0, lt=1)
    max_retries: int = Field(default=3, ge=0, le=100)

    @property
    def probes_every_sample(self) -> bool:
        """Whether this is the paper's method, which takes no help from the model."""
        return self.jacobian == "measured" and self.probe_directions == "samples"


class SynthesisSettings(Frozen):
    """The card's ``synthesis`` section.

    Lengths count the idle samples at the end. Where one is left out, the search chooses it.
    """

    cnot_samples: int | None = Field(default=None, ge=10, le=1000)
    single_qubit_samples: int | None = Field(default=None, ge=10, le=1000)
    starts: int = Field(default=96, ge=1, le=100_000)
    """Random starts for each gate."""
    iterations: int = Field(default=300, ge=10, le=100_000)
    """What the best starts get. The others are dropped sooner."""


class Setup(Apparatus):
    """The sections of a card that describe the loop, the device and the rack."""

    loop: LoopSettings = LoopSettings()
    uncertainty: Uncertainty = Uncertainty()
    synthesis: SynthesisSettings = SynthesisSettings()
