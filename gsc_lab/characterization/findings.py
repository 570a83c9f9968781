"""What a characterisation has found after each round, as it is stored and shown."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar

import numpy as np

from gsc_lab.characterization.fitted import Curves, Values, described
from gsc_lab.characterization.knowledge import Knowledge
from gsc_lab.shots import IS_TRIPLET, Counts
from gsc_lab.values import PAIRS, Brief, Floats, Stored


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Brief):
    values: Values
    curves: Curves
    predicted: Annotated[
        Floats,
        Stored("probe outcome", "1", "The fit's chances for the probes of all rounds so far"),
    ]
    chi_squared: Annotated[Floats, Stored("probe", "1", "Their misfits, of 3 each", "probe_misfit")]
    sign_log_odds: Annotated[float, Stored("", "1", "Against other signs of the gradients")]

    @property
    def misfit(self) -> float:
        return float(self.chi_squared.mean() / 3)


def findings_of(known: Knowledge) -> Findings:
    own = [m for m, round_ in zip(known.misfits, known.rounds, strict=True) if not round_.of_gates]
    return Findings(
        *described(known.unknowns, known.vector, known.covariance),
        predicted=np.concatenate([misfit.chances for misfit in own]),
        chi_squared=np.concatenate([misfit.chi_squared for misfit in own]),
        sign_log_odds=known.sign_log_odds,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Measured(Brief):
    caption: ClassVar[str] = (
        "The fitted values with their standard errors. The qubits cannot tell a line's gain from "
        "eps0, nor its offset from J0, so these two hold them."
    )

    values: Values
    counts: Counts
    """Of the last round."""

    def table(self) -> list[dict[str, str | int | float]]:
        rows: list[dict[str, str | int | float]] = []
        for key, (values, errors) in self._by_key().items():
            for index in np.ndindex(values.shape):
                part = ", ".join(_place(key, axis, at) for axis, at in enumerate(index))
                rows.append(
                    {
                        "quantity": key,
                        "of": part,
                        "value": float(values[index]),
                        "error": float(errors[index]),
                    }
                )
        return rows

    def summary(self) -> dict[str, Any]:
        return {"model": {key: {"value": v, "error": e} for key, (v, e) in self._by_key().items()}}

    def _by_key(self) -> dict[str, Floats]:
        readout, references = self.counts.readout, self.counts.references
        assert readout.fidelity_covariance is not None
        errors = np.sqrt(np.einsum("qss->qs", readout.fidelity_covariance))
        # A T+ reference reads as a triplet with the chance (1 − wrong) F− + wrong (1 − F+).
        shots, (plus, minus) = references.sum(axis=1) @ IS_TRIPLET, readout.fidelities.T
        seen = (references @ IS_TRIPLET * IS_TRIPLET).sum(axis=0) / shots
        wrong = np.maximum(minus - seen, 0), np.sqrt(seen * (1 - seen) / shots + errors[:, 1] ** 2)
        return {field.name: getattr(self.values, field.name) for field in fields(Values)} | {
            "triplet_load_error": np.array(wrong) / (plus + minus - 1),
            "singlet_fidelity": np.array([plus, errors[:, 0]]),
            "triplet_fidelity": np.array([minus, errors[:, 1]]),
        }


def _place(key: str, axis: int, index: int) -> str:
    if axis or key in ("rise_time_ns", "skew_ns"):
        return f"lines[{index}]"
    return f"qubit {index + 1}" if key.endswith(("error", "fidelity")) else PAIRS[index]
