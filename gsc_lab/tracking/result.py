"""The checks of a run over time, for the terminal, the files and the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gsc_lab.routine import Iteration
from gsc_lab.tracking.belief import STEADY
from gsc_lab.values import PAIRS, Brief, Floats


def has_jumped(iteration: Iteration) -> bool:
    """After a pause of unknown length, a jump cannot be told from a walk."""
    check = iteration.judgement
    return check.explained and check.account != STEADY and iteration.request.elapsed_s < math.inf


@dataclass(frozen=True, eq=False, repr=False)
class Tracked(Brief):
    caption: ClassVar[str] = "Each detuning's drift since the starting run, at each check."

    history: Sequence[Iteration]

    @property
    def times_s(self) -> Floats:
        """When each check ended, on the lab's clock."""
        return np.cumsum([each.spent.lab_time_s for each in self.history])

    @property
    def jumps(self) -> list[int]:
        return [index for index, each in enumerate(self.history) if has_jumped(each)]

    @property
    def busy_share(self) -> float:
        free_s = sum(each.spent.lab_free_s for each in self.history)
        return 1 - free_s / total_s if (total_s := float(self.times_s[-1])) else 0.0

    def table(self) -> list[dict[str, str | int | float]]:
        return [
            {
                "check": each.number,
                "time_s": time_s,
                **self._by_detuning("drift_{}_uV", each.judgement.drift_mV),
                **self._by_detuning("drift_{}_error_uV", each.judgement.drift_errors_mV),
                "account": each.judgement.account if each.judgement.explained else "unexplained",
                "corrected": int(each.judgement.corrected),
                "CNOT_coherent_infidelity": each.judgement.estimates["CNOT"].coherent_infidelity,
            }
            for each, time_s in zip(self.history, self.times_s.tolist(), strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        checks, times_s = [each.judgement for each in self.history], self.times_s
        return {
            "checks": len(checks),
            "corrections": sum(check.corrected for check in checks),
            "busy_share": self.busy_share,
            "drift_mV": checks[-1].drift_mV,
            "jumps": [
                {"time_s": times_s[n], "change_mV": checks[n].drift_mV - checks[n - 1].drift_mV}
                for n in self.jumps
            ],
        }

    @staticmethod
    def _by_detuning(key: str, values_mV: Floats) -> dict[str, float]:
        return dict(zip(map(key.format, PAIRS), (1e3 * values_mV).tolist(), strict=True))
