"""SCPI exchanges that stay in step, even after one of them was cut short."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from instruments.errors import InstrumentFault
from instruments.transport import Transport

Reply = str | float | tuple[str, ...]
"""A tuple lists alternatives."""
Expected = Mapping[str, Reply]
"""Queries, each with the reply that it should get."""

_MOST_STALE_REPLIES = 100
"""Ends the reading if the instrument never falls back into step."""
_MOST_ERRORS, _MOST_QUOTED = 64, 8
"""The first ends a queue that never empties, and the second keeps a message readable."""
_UNANSWERED_S = 5.0
"""Each unknown query costs this off a socket. Less may take a slow reply for none."""
_FIELD = re.compile(r'(?:[^;"]|"[^"]*")+')


class ScpiLink:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.name = transport.name
        self._in_step = True

    @property
    def timeout_s(self) -> float:
        return self._transport.timeout_s

    def ask(self, *queries: str) -> list[str]:
        """Send queries that cannot fail as one message, and return their replies."""
        with self._exchange():
            self._transport.send(_message(queries))
            reply = self._read_line()
            if len(fields := _FIELD.findall(reply)) != len(queries):
                raise self._out_of_step(reply, ";".join(queries))
        return fields

    def ask_if_known(self, *queries: str) -> dict[str, str]:
        """The replies to those queries that get one. The errors that the others cause are read."""
        if not queries:
            return {}
        reply = self._reply_if_any(queries)
        if reply is not None and len(queries) == 1:
            return {queries[0]: reply}
        if len(fields := _FIELD.findall(reply or "")) == len(queries):
            return dict(zip(queries, fields, strict=True))
        self._read_errors()
        if len(queries) == 1:
            return {}
        return {query: alone for query in queries for alone in self.ask_if_known(query).values()}

    def ask_numbers(self, *queries: str) -> list[float]:
        replies = self.ask(*queries)
        try:
            return [float(reply) for reply in replies]
        except ValueError:
            raise self._out_of_step(";".join(replies), ";".join(queries)) from None

    def ask_block(self, query: str) -> bytes:
        with self._exchange():
            self._transport.send(_message((query,)))
            opening = self._transport.read_bytes(1)
            digits = self._transport.read_bytes(1) if opening == b"#" else b""
            size = self._transport.read_bytes(int(digits)) if digits.isdigit() else b""
            if not size.isdigit():
                raise self._out_of_step((opening + digits + size).decode("latin-1"), query)
            return self._transport.read_bytes(int(size) + 1)[:-1]

    def complete(self, *commands: str, timeout_s: float | None = None) -> None:
        """Send each command, and wait until the instrument has carried it out."""
        timeout_s = timeout_s or self.timeout_s
        for command in commands:
            if not self._completes(command, timeout_s):
                raise self._silent(timeout_s)

    def complete_load(self, command: str, timeout_s: float | None) -> None:
        timeout_s = timeout_s or self.timeout_s
        if not self._completes(command, timeout_s):
            raise self.slow_load(timeout_s)

    def slow_load(self, timeout_s: float) -> InstrumentFault:
        return InstrumentFault(
            "slow_load",
            f"{self.name} had not loaded the program after {timeout_s:g} s. If it needs "
            "longer, raise load_timeout_s in its metadata in the station file.",
        )

    def send_block(self, command: str, data: bytes) -> None:
        size = str(len(data))
        with self._exchange():
            self._transport.send(f"{command},#{len(size)}{size}".encode("ascii") + data + b"\n")

    def shows(self, expected: Expected) -> bool:
        return all(map(_matches, self.ask(*expected), expected.values()))

    def expect(self, expected: Expected, kind: str, remedy: str) -> None:
        for (query, wanted), reply in zip(expected.items(), self.ask(*expected), strict=True):
            if not _matches(reply, wanted):
                right = " or ".join(wanted) if isinstance(wanted, tuple) else wanted
                raise InstrumentFault(
                    kind, f"{self.name} answers {query} with {reply}, not {right}. {remedy}"
                )

    def check_errors(self, kind: str, refused: str) -> None:
        """Read the error queue, and raise if anything is in it."""
        if errors := self._read_errors():
            raise InstrumentFault(
                kind,
                f"{self.name} refused {refused}: {'; '.join(errors[:_MOST_QUOTED])}. "
                "Look at its screen, and check its free memory and disk space.",
            )

    def reconnect(self) -> None:
        """Start afresh, and read past any replies that earlier queries left behind."""
        self._in_step = False
        self._transport.reopen()
        self._unread_replies()
        self._in_step = True

    def _read_errors(self) -> list[str]:
        errors = []
        for _ in range(_MOST_ERRORS):
            [reply] = self.ask("SYSTem:ERRor?")
            if (code := re.match(r"([-+]?\d+)\s*,", reply)) is None:
                raise self._out_of_step(reply, "SYSTem:ERRor?")
            if int(code[1]) == 0:
                break
            errors.append(reply)
        return errors

    def _completes(self, command: str, timeout_s: float) -> bool:
        """A message of its own for each, because a command that fails may take the rest with it.

        Also, ``*OPC?`` waits for only one of the commands that run in the background.
        """
        with self._exchange():
            self._transport.send(_message((command,)))
            self._transport.send(_message(("*OPC?",)))
            if (reply := self._transport.read_line(timeout_s)) not in ("1", None):
                raise self._out_of_step(str(reply), "*OPC?")
        self._in_step = reply is not None
        return self._in_step

    def _reply_if_any(self, queries: tuple[str, ...]) -> str | None:
        with self._exchange():
            self._transport.send(_message(queries))
            if not self._transport.is_socket:
                # Here a second query would cancel the first, so only waiting can tell.
                return self._transport.read_line(min(self.timeout_s, _UNANSWERED_S))
            if len(replies := self._unread_replies()) > 1:
                raise self._out_of_step(replies[0], ";".join(queries))
        return replies[0] if replies else None

    def _unread_replies(self) -> list[str]:
        """All that come before the answer to a query whose answer is unmistakable."""
        self._transport.send(_message(("*OPC?", "*IDN?")))
        replies: list[str] = []
        while not re.match(r"1;[A-Za-z][^,;]*,", reply := self._read_line()):
            if len(replies) == _MOST_STALE_REPLIES:
                raise self._out_of_step(reply, "*IDN?")
            replies.append(reply)
        return replies

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """Whatever ends an exchange early, Ctrl-C too, makes the next one reconnect first."""
        if not self._in_step:
            self.reconnect()
        self._in_step = False
        yield
        self._in_step = True

    def _read_line(self) -> str:
        timeout_s = self.timeout_s
        if (reply := self._transport.read_line(timeout_s)) is None:
            raise self._silent(timeout_s)
        return reply

    def _silent(self, timeout_s: float) -> InstrumentFault:
        return InstrumentFault(
            "lost_connection",
            f"{self.name} did not answer within {timeout_s:g} s. Check its network cable "
            "and its screen, or raise its timeout in the station file.",
        )

    def _out_of_step(self, reply: str, query: str) -> InstrumentFault:
        self._in_step = False
        return InstrumentFault(
            "leftover_replies",
            f"{self.name} answered {reply[:60]!r} to {query[:60]!r}, so its replies are out of "
            "step. Check that no other program is talking to it.",
        )


def _message(commands: tuple[str, ...]) -> bytes:
    rooted = (command if command.startswith("*") else f":{command}" for command in commands)
    # As replies are decoded, so that a folder's name goes back as it came.
    return (";".join(rooted).removeprefix(":") + "\n").encode("latin-1")


def _matches(reply: str, wanted: Reply) -> bool:
    if isinstance(wanted, tuple):
        return any(_matches(reply, alternative) for alternative in wanted)
    if isinstance(wanted, str):
        return reply.strip().strip('"').upper() == wanted.upper()
    try:
        # Tektronix prints eight significant digits or more.
        return abs(float(reply) - wanted) <= 1e-7 * abs(wanted)
    except ValueError:
        return False
