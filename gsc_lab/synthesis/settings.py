"""How starting pulses are searched for."""

from pydantic import Field

from gsc_lab.values import Frozen


class SynthesisSettings(Frozen):
    """The card's ``synthesis`` section.

    Lengths count four idle samples at the end. A line that settles slowly adds to them.
    """

    cnot_samples: int = Field(default=50, ge=10, le=1000)
    single_qubit_samples: int = Field(default=20, ge=10, le=1000)
    starts: int = Field(default=24, ge=1, le=100_000)
    """Random starts for each gate."""
    iterations: int = Field(default=600, ge=10, le=100_000)
    """What the best starts get. The others are dropped sooner."""
