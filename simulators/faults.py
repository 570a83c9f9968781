"""Faults to inject, and when they strike."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import PositiveInt, model_validator

from gsc_lab.plausible import Plausible
from gsc_lab.values import Frozen

UploadFault = Literal[
    "stale_program", "refused_upload", "slow_load", "leftover_replies", "lost_connection"
]
BoardFault = Literal[
    "missed_trigger", "extra_trigger", "no_trigger", "overflow", "old_buffers", "window_too_long"
]
FaultKind = Literal[
    # Counted in uploads
    UploadFault,
    # Counted in plays of the AWG's program
    "lost_connection_in_run",
    "runaway",
    BoardFault,
    "sensor_jump",
    "sensor_swap",
    "sensor_saturation",
    "lost_lock",
    "dnp_off",
    "dead_line",
    # Counted in iterations written
    "full_disk",
]

Occasion = Annotated[PositiveInt, Plausible(1, 1e15)]


class Fault(Frozen):
    """Strikes on occasion number ``at`` and then ``times`` times in all, or for ever."""

    kind: FaultKind
    at: Occasion = 2
    times: Occasion = 1
    lasting: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        fault = {"kind": value} if isinstance(value, str) else value
        if isinstance(fault, dict) and fault.get("kind") in ("dnp_off", "dead_line"):
            # These describe the set-up, so unless told otherwise they are there throughout.
            return {"at": 1, "lasting": "times" not in fault, **fault}
        return fault


class FaultSchedule:
    """Each simulator asks once per occasion whether its fault strikes now."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults = tuple(faults)
        self._occasions: Counter[str] = Counter()

    def strikes(self, kind: FaultKind) -> bool:
        striking = self.will_strike(kind)
        self._occasions[kind] += 1
        return striking

    def will_strike(self, kind: FaultKind) -> bool:
        """On the next occasion, which this does not count as one."""
        now = self._occasions[kind] + 1
        return any(
            fault.kind == kind
            and fault.at <= now
            and (fault.lasting or now < fault.at + fault.times)
            for fault in self._faults
        )
