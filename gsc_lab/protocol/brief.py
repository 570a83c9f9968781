"""What a user asks of an optimal design. It imports nothing heavy, so ``--help`` can use it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from gsc_lab.errors import BadInput

if TYPE_CHECKING:
    from gsc_lab.model.frame import Prepared

NUISANCES = ("readout", "decoherence", "rotations")

_RANGES = {
    "max_depth": (1, 64),
    "max_cnots": (1, 64),
    "max_settings": (1, 2000),
    "pulses": (1, 100_000),
    "least_chance": (0, 0.25),
    "decoherence": (0, 0.1),
    "rotation_infidelity": (1e-9, 0.1),
    "watch_rotations": (0, 1),
    "shots": (100, 10**9),
}


class Tune(StrEnum):
    CNOT = "cnot"
    ALL = "all"


class Reading(StrEnum):
    BOTH = "both"
    ONE = "one"


@dataclass(frozen=True)
class Brief:
    """Each field is the option of ``gsc-lab design optimal`` with that name."""

    gates: tuple[str, ...] = ("CNOT", "X1", "Y1", "X2", "Y2")
    tune: Tune = Tune.CNOT
    read: Reading = Reading.BOTH
    max_depth: int = 5
    max_cnots: int = 2
    max_settings: int = 64
    pulses: int = 450
    least_chance: float = 0.1
    fidelities: tuple[float, float] = (0.99, 0.98)
    decoherence: float = 2e-3
    nuisances: tuple[str, ...] = NUISANCES
    rotation_infidelity: float = 3e-5
    watch_rotations: float = 0.01
    shots: int = 100_000
    seed: int = 0
    prepared: "Prepared | None" = None
    """None serves all four states, since a chip's gradients can have any signs."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                option = name.replace("_", "-")
                raise BadInput(f"--{option} must be from {low} to {high}, not {value}.")
        if "CNOT" not in self.gates:
            raise BadInput("--gates must include CNOT.")

    @property
    def tuned(self) -> tuple[str, ...]:
        return self.gates if self.tune == Tune.ALL else ("CNOT",)
