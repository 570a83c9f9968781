"""What a benchmark has measured, for the terminal, the files and the report."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gsc_lab.benchmarking.decay import FIGURES, Decays

_ROWS = ("CNOT", "Mean rotation", "Clifford", "Clifford and CNOT")


@dataclass(frozen=True, eq=False)
class Benchmarked:
    caption: ClassVar[str] = (
        "The total infidelity holds noise, coherent error and leakage. The standard errors come "
        "from resampling the random circuits."
    )

    decays: Decays

    def table(self) -> list[dict[str, str | int | float]]:
        decays = self.decays
        return [
            {
                "gate": name,
                "infidelity": float(decays.infidelity[row]),
                "infidelity_error": float(decays.infidelity_errors[row]),
                "leakage": float(decays.leakage[row]),
                "leakage_error": float(decays.leakage_errors[row]),
            }
            for row, name in enumerate(_ROWS)
        ]

    def summary(self) -> dict[str, Any]:
        rows = dict(zip(FIGURES, self.table(), strict=True))

        def of(quantity: str, names: tuple[str, ...]) -> dict[str, Any]:
            return {
                name: {"value": rows[name][quantity], "error": rows[name][f"{quantity}_error"]}
                for name in names
            }

        return {
            "infidelity": of("infidelity", FIGURES[:2]),
            "leakage": of("leakage", FIGURES[:2]),
            "clifford_infidelity": of("infidelity", FIGURES[2:]),
        }
