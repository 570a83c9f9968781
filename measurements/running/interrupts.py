"""Ctrl-C and SIGTERM stop a measurement at once, but never the clean-up or a write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """Signals wait, unless they are ``allowed``. There they raise ``KeyboardInterrupt``."""

    def __init__(self) -> None:
        self._allowed = self._asked = False

    @classmethod
    @contextmanager
    def held(cls) -> Iterator["Interrupts"]:
        interrupts = cls()
        previous = {number: signal.signal(number, interrupts._handle) for number in _signals()}
        try:
            yield interrupts
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._allowed = True
            self.raise_if_asked()
            yield
        except Exception as error:
            # Compiled code and imports turn an interrupt into errors of their own.
            if self._asked:
                raise KeyboardInterrupt from error
            raise
        finally:
            self._allowed = False

    def raise_if_asked(self) -> None:
        if self._asked:
            raise KeyboardInterrupt

    def _handle(self, *_: object) -> None:
        self._asked = True
        if self._allowed:
            # A second Ctrl-C must not cut short the switching off that the first one starts.
            self._allowed = False
            raise KeyboardInterrupt


def _signals() -> list[int]:
    """Those that ask a process to end. Python gives them to the main thread only."""
    if threading.current_thread() is not threading.main_thread():
        return []
    names = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    numbers = {name: getattr(signal, name) for name in names if hasattr(signal, name)}
    return [
        number
        for name, number in numbers.items()
        # None is a handler from outside Python, and an ignored hang-up is nohup at work.
        if signal.getsignal(number) not in (None, signal.SIG_IGN if name == "SIGHUP" else None)
    ]
