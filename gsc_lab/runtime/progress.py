"""What a run is busy with just now. A display polls it, so that the run never waits for one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic


@dataclass(eq=False)
class Activity:
    name: str
    total: int | None = None
    unit: str = ""
    expected_s: float | None = None
    """How long all of it should take, for as long as there is no pace to go by."""
    done: int = 0
    began_s: float = field(default_factory=monotonic)
    _advanced_s: float = 0.0

    def reach(self, done: int) -> None:
        self._advanced_s, self.done = monotonic(), done

    def set_aside(self, duration_s: float) -> None:
        self.began_s += duration_s
        self._advanced_s += duration_s

    def left_s(self, now_s: float) -> float | None:
        """None if it is unknown, or overdue."""
        whole_s = self.expected_s
        if self.total and (done := self.done):
            whole_s = (self._advanced_s - self.began_s) * self.total / done
        left_s = self.began_s + (whole_s or 0) - now_s
        return left_s if left_s > 0 else None


_open: ContextVar[list[Activity] | None] = ContextVar("open_activities", default=None)


@contextmanager
def followed() -> Iterator[list[Activity]]:
    """A list that holds this thread's open activities from now on, the outermost first."""
    activities: list[Activity] = []
    token = _open.set(activities)
    try:
        yield activities
    finally:
        _open.reset(token)


@contextmanager
def busy(
    name: str, total: int | None = None, unit: str = "", expected_s: float | None = None
) -> Iterator[Activity]:
    activity, activities = Activity(name, total, unit, expected_s), _open.get()
    activities = [] if activities is None else activities
    depth = len(activities)
    try:
        activities.append(activity)
        yield activity
    finally:
        del activities[depth:]
        if activities:
            # The time of an upload, say, is no part of the pace at which shots come in.
            activities[-1].set_aside(monotonic() - activity.began_s)
