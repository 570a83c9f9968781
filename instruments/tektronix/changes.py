"""Changing a setting as gently as the lab's driver asks."""

import math
from dataclasses import dataclass, replace

import numpy as np

from instruments.driver_limits import Demand, DriverLimits, Pace
from instruments.scpi import ScpiLink
from instruments.waiting import pause


@dataclass(frozen=True)
class Change:
    """A setting that takes ``values`` in turn."""

    header: str
    values: tuple[float | str, ...]
    pace: Pace

    def carry_out(self, link: ScpiLink, timeout_s: float | None = None) -> None:
        for value in self.values:
            pause(self.pace.before_s)
            link.complete(f"{self.header} {value}", timeout_s=timeout_s)
            pause(self.pace.after_s)


def gentle_changes(link: ScpiLink, limits: DriverLimits, levels: dict[str, Demand]) -> list[Change]:
    """For those of ``levels``, by SCPI header, that have a step or a delay. This only reads."""
    changes = []
    for header, demand in levels.items():
        if (pace := limits.pace(demand)) == Pace():
            continue
        [present], target = link.ask_numbers(f"{header}?"), float(demand.value)
        steps = math.ceil(abs(target - present) / pace.step) if pace.step else target != present
        values = tuple(np.linspace(present, target, steps + 1)[1:].tolist())
        # As in QCoDeS, a limit holds for each step on the way.
        limits.check(replace(demand, value=value) for value in values)
        changes.append(Change(header, values, pace))
    return changes
