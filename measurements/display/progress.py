"""One line on what a run is busy with, kept up to date by a thread of its own."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from time import monotonic

from gsc_lab.runtime.progress import Activity, followed
from measurements.display.wording import rough_duration


def progress_line(activities: Sequence[Activity], now_s: float) -> str:
    """Such as "Iteration 3: measuring, 9,920 of 40,000 shots, about 12 s left"."""
    if not activities:
        return ""
    outermost, inner = activities[0], activities[-1]
    parts = [f"{outermost.name}: {inner.name}" if len(activities) > 1 else inner.name]
    if inner.total:
        parts.append(f"{inner.done:,} of {inner.total:,} {inner.unit}")
    if (left_s := inner.left_s(now_s)) is None:
        return ", ".join([*parts, f"{rough_duration(now_s - inner.began_s)} so far"])
    return ", ".join([*parts, f"about {rough_duration(left_s)} left"])


@contextmanager
def showing_progress(show: Callable[[str], None], every_s: float) -> Iterator[None]:
    """``show`` gets the line again and again, and an empty one last."""
    over = threading.Event()

    def poll(activities: list[Activity]) -> None:
        # A terminal that has closed must not end the run.
        with suppress(OSError, ValueError):
            while not over.wait(every_s):
                show(progress_line(activities[:], monotonic()))
            show("")

    with followed() as activities:
        thread = threading.Thread(target=poll, args=[activities], name="progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
