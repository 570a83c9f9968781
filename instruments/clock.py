"""The lab's time. An AWG that has a ``lab_clock`` keeps it, which is how a dry run simulates it."""

from typing import Protocol

from instruments import waiting


class Clock(Protocol):
    def now_s(self) -> float: ...

    def wait(self, duration_s: float) -> None: ...

    def host_has_computed(self, real_s: float) -> None:
        """Called before each iteration. A simulated clock then moves on."""


class RealClock:
    def now_s(self) -> float:
        return waiting.now_s()

    def wait(self, duration_s: float) -> None:
        waiting.pause(duration_s)

    def host_has_computed(self, real_s: float) -> None:
        """That time has passed by itself."""


def clock_of(awg: object) -> Clock:
    return getattr(awg, "lab_clock", None) or RealClock()
