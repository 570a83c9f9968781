"""The clock of the AWG drivers. They read the time and wait through here alone."""

import time
from collections.abc import Callable

_POLL_S = 0.005
"""Shorter sees a program's end sooner, and sends the AWG more queries."""


def now_s() -> float:
    return time.monotonic()


def pause(duration_s: float) -> None:
    if duration_s > 0:
        time.sleep(duration_s)


def comes_true(condition: Callable[[], bool], deadline_s: float) -> bool:
    """Ask until the answer is yes, or until it is no to a question put after the deadline."""
    while True:
        # Timed before asking, so that a slow reply is not taken for a late one.
        late = now_s() > deadline_s
        if condition():
            return True
        if late:
            return False
        pause(_POLL_S)
