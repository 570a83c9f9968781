"""Progress for work that is usually over at once, and now and then takes minutes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from measurements.cli.options import console, progress_bar
from measurements.display import wording

_FIRST_AFTER_S, _THEN_EVERY_S = 2.0, 30.0
"""Quick work prints nothing, and long work does not flood a log."""


@contextmanager
def progress_with_time_left(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield ``advance(steps)``. A terminal gets a bar, and a log file a line now and then."""
    if console.is_terminal:
        with progress_bar(description, total) as advance_bar:
            yield advance_bar
        return
    first: tuple[float, int] | None = None
    due_s, done = _FIRST_AFTER_S, 0

    def advance(steps: int) -> None:
        nonlocal first, due_s, done
        done, now_s = done + steps, monotonic()
        # The first steps also load compiled code, so the pace is taken from then on.
        first = first or (now_s, done)
        if (spent_s := now_s - first[0]) >= due_s and done < total:
            left = wording.duration(spent_s * (total - done) / (done - first[1]))
            console.print(f"{description}: {done:,} of {total:,}, and about {left} to go.")
            due_s = spent_s + _THEN_EVERY_S

    yield advance
