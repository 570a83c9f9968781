"""How starting pulses are searched for."""

from pydantic import Field

from gsc_lab.values import Frozen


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
