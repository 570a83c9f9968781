"""All iterations of a play run together."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gsc_lab.model.frame import PREPARED_STATES, Prepared
from gsc_lab.values import Brief, Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class Played(Brief):
    """Arrays have a row for each sequence, and the columns 00, 01, 10 and 11, qubit 1 first.

    A sequence that has not been played yet has no counts, and NaN for its probabilities.
    """

    caption: ClassVar[str] = (
        "Counts n have the sensors' misreads left in. Probabilities p have them taken out, and "
        "come with standard errors. Each basis state names qubit 1 first."
    )

    prepared: Prepared
    lines: Integers
    sequences: tuple[str, ...]
    counts: Integers
    probabilities: Floats
    errors: Floats

    def table(self) -> list[dict[str, str | int | float]]:
        columns = {"line": self.lines.tolist(), "sequence": self.sequences}
        for prefix, values in (
            ("n", self.counts),
            ("p", self.probabilities),
            ("error", self.errors),
        ):
            names = (f"{prefix}_{state}" for state in PREPARED_STATES)
            columns |= dict(zip(names, values.T.tolist(), strict=True))
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def summary(self) -> dict[str, Any]:
        by_state = {
            key: [
                dict(zip(PREPARED_STATES, row, strict=True)) for row in getattr(self, key).tolist()
            ]
            for key in ("counts", "probabilities", "errors")
        }
        return {
            "prepared": self.prepared,
            "lines": self.lines,
            "sequences": self.sequences,
        } | by_state
