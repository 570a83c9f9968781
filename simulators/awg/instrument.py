"""What every SCPI instrument does: obey headers, hold settings, and queue its errors."""

import inspect
import threading
from collections import deque
from collections.abc import Mapping
from functools import lru_cache, partial

from simulators.awg.scpi import (
    Handler,
    ScpiError,
    Setting,
    Value,
    commands_in,
    header_pattern,
    reply_bytes,
)

_QUEUE_LENGTH = 32


class ScpiInstrument:
    def __init__(
        self, settings: Mapping[str, Setting], commands: Mapping[str, Handler], channels: int
    ) -> None:
        self.errors: deque[str] = deque()
        self.messages = 0
        """How many it has received."""
        self.drops_rest_after_error = False
        """Whether a command that fails takes the rest of its message with it, as SCPI allows."""
        self._lock = threading.RLock()
        self._settings, self._channels = settings, channels
        self._values: dict[tuple[str, tuple[int, ...]], Value] = {}
        handlers: dict[str, Handler] = {
            "*CLS": lambda: self.errors.clear(),
            "*OPC?": self._operation_complete,
            "*WAI": lambda: self._finish_background_work(),
            "SYSTem:ERRor[:NEXT]?": self._next_error,
            "SYSTem:ERRor:CODE[:NEXT]?": lambda: self._next_error().partition(",")[0],
            **commands,
        }
        for header in settings:
            handlers.setdefault(f"{header}?", partial(self.setting, header))
            handlers.setdefault(header, partial(self._set, header))
        self._handlers = [(header_pattern(header), act) for header, act in handlers.items()]
        self._find = lru_cache(maxsize=1024)(self._search)

    def respond(self, message: str, block: bytes | None = None) -> bytes:
        """A command that fails leaves an error in the queue, and a query that fails no reply."""
        replies = []
        with self._lock:
            commands = list(commands_in(message))
            self.messages += bool(commands)
            for position, (header, arguments) in enumerate(commands, 1):
                data = [block] if block is not None and position == len(commands) else []
                try:
                    reply = self._execute(header, [*arguments, *data])
                except ScpiError as error:
                    self._queue(error)
                    if self.drops_rest_after_error:
                        break
                else:
                    replies += [] if reply is None else [reply_bytes(reply)]
        return b";".join(replies) + b"\n" if replies else b""

    def setting(self, header: str, *suffixes: int) -> Value:
        self._check_suffixes(header, suffixes)
        return self._values.get((header, suffixes), self._settings[header].default)

    def _changed(self) -> None:
        """Called after a setting has taken a new value."""

    def _finish_background_work(self) -> None:
        """Called when the host waits for it."""

    def _operation_complete(self) -> int:
        self._finish_background_work()
        return 1

    def _set(self, header: str, *arguments: int | str) -> None:
        suffixes = tuple(argument for argument in arguments if isinstance(argument, int))
        if len(arguments) != len(suffixes) + 1:
            raise ScpiError(-109, header)
        value = self._settings[header].parse(str(arguments[-1]))
        if value != self.setting(header, *suffixes):
            self._values[header, suffixes] = value
            self._changed()

    def _check_suffixes(self, header: str, suffixes: tuple[int | str, ...]) -> None:
        if not all(suffix in range(1, self._channels + 1) for suffix in suffixes):
            raise ScpiError(-114, header)

    def _execute(self, header: str, arguments: list[str | bytes]) -> Value | bytes | None:
        handler, signature, suffixes = self._find(header)
        if not header.endswith(":DATA") and any(isinstance(a, bytes) for a in arguments):
            raise ScpiError(-104, f"{header} takes no block")
        try:
            signature.bind(*suffixes, *arguments)
        except TypeError:
            raise ScpiError(-109, header) from None
        return handler(*suffixes, *arguments)

    def _search(self, header: str) -> tuple[Handler, inspect.Signature, tuple[int, ...]]:
        for pattern, handler in self._handlers:
            if found := pattern.fullmatch(header):
                suffixes = tuple(int(suffix or 1) for suffix in found.groups())
                return handler, inspect.signature(handler), suffixes
        raise ScpiError(-113, header)

    def _queue(self, error: ScpiError) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(str(error))
        else:
            self.errors[-1] = str(ScpiError(-350, "later errors are lost"))

    def _next_error(self) -> str:
        return self.errors.popleft() if self.errors else '0,"No error"'
