"""A dry run's lab clock. Its time is simulated and not slept, and the chip lives through it."""

from typing import Annotated, Protocol

from pydantic import NonNegativeFloat

from gsc_lab.plausible import Plausible
from gsc_lab.values import Frozen
from simulators.signals import Playback


class ClockSettings(Frozen):
    """What each step costs. No rack was timed: docs/simulator.md gives the sources."""

    upload_s_per_MB: Annotated[NonNegativeFloat, Plausible(0, 1e4, "s/MB", 9)] = 9.0
    run_s: Annotated[NonNegativeFloat, Plausible(0, 1e4, "s", 1)] = 1.0
    jump_s: Annotated[NonNegativeFloat, Plausible(0, 1e4, "s", 0.02)] = 0.02
    program_load_s: Annotated[NonNegativeFloat, Plausible(0, 1e4, "s", 2)] = 2.0
    waveforms_s: Annotated[NonNegativeFloat, Plausible(0, 1e4, "s", 0.3)] = 0.3
    """These two are the HDAWG's, and a start costs it ``jump_s``."""
    host_s: Annotated[NonNegativeFloat | None, Plausible(0, 1e6, "s", 1)] = 1.0
    """Before each iteration. None takes the real time, and a seed then gives no two runs alike."""
    start_s: Annotated[NonNegativeFloat, Plausible(0, 1e8, "s")] = 0.0
    """For how long the chip has drifted when the run begins."""


TIMELESS = ClockSettings(**dict.fromkeys(ClockSettings.model_fields, 0))


class Ageing(Protocol):
    """What a chip does when no shot is played."""

    def idle(self, duration_s: float) -> None: ...

    def pump(self, playback: Playback, duration_s: float) -> None: ...

    def drift_to(self, time_s: float) -> None: ...


class LabClock:
    def __init__(
        self, costs: ClockSettings = TIMELESS, chip: Ageing | None = None, now_s: float = 0.0
    ) -> None:
        self.costs, self._chip, self._now_s = costs, chip, now_s
        self.background: tuple[Playback, float] | None = None
        """What the AWG plays over and over while the host is busy, and until when."""

    def now_s(self) -> float:
        return self._now_s

    @property
    def plays_background(self) -> bool:
        return self.background is not None and self._now_s < self.background[1]

    def wait(self, duration_s: float) -> None:
        if duration_s <= 0:
            return
        idle_s = duration_s
        if self.background and (left_s := self.background[1] - self._now_s) > 0:
            self.pump(self.background[0], min(duration_s, left_s))
            idle_s -= left_s
        if idle_s > 0:
            self._now_s += idle_s
            if self._chip:
                self._chip.idle(idle_s)
                self._chip.drift_to(self._now_s)

    def host_has_computed(self, real_s: float) -> None:
        self.wait(real_s if self.costs.host_s is None else self.costs.host_s)

    def pump(self, playback: Playback, duration_s: float) -> None:
        self._now_s += duration_s
        if self._chip:
            self._chip.pump(playback, duration_s)
            self._chip.drift_to(self._now_s)

    def played(self, playback: Playback) -> None:
        """The chip is handed this playback by itself."""
        self._now_s += playback.duration_s
