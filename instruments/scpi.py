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
_MOST_ERRORS = 8


class ScpiLink:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._name = transport.name
        self._in_step = True

    def ask(self, *commands: str) -> list[str]:
        """Send commands and queries as one message, and return the queries' replies."""
        with self._exchange():
            self._transport.send(_message(commands))
            reply = self._read_line()
            fields = re.findall(r'(?:[^;"]|"[^"]*")+', reply)
            if len(fields) != sum("?" in command for command in commands):
                raise self._out_of_step(reply, ";".join(commands))
        return fields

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

    def complete(self, *commands: str) -> None:
        """Send commands and wait until the instrument has carried them out."""
        if (reply := self.ask(*commands, "*OPC?")[0]) != "1":
            raise self._out_of_step(reply, "*OPC?")

    def complete_load(self, command: str, timeout_s: float | None) -> None:
        timeout_s = timeout_s or self._transport.timeout_s
        with self._exchange():
            self._transport.send(_message((command, "*OPC?")))
            reply = self._transport.read_line(timeout_s)
            if reply is None:
                raise InstrumentFault(
                    "slow_load",
                    f"{self._name} had not loaded the program after {timeout_s:g} s. If it needs "
                    "longer, raise load_timeout_s in its metadata in the station file.",
                )
            if reply != "1":
                raise self._out_of_step(reply, "*OPC?")

    def send_block(self, command: str, data: bytes) -> None:
        size = str(len(data))
        with self._exchange():
            self._transport.send(f"{command},#{len(size)}{size}".encode("ascii") + data + b"\n")

    def expect(self, expected: Expected, kind: str, remedy: str) -> None:
        for (query, wanted), reply in zip(expected.items(), self.ask(*expected), strict=True):
            if not _matches(reply, wanted):
                right = " or ".join(wanted) if isinstance(wanted, tuple) else wanted
                raise InstrumentFault(
                    kind, f"{self._name} answers {query} with {reply}, not {right}. {remedy}"
                )

    def check_errors(self, kind: str, refused: str) -> None:
        """Read the error queue, and raise if anything is in it."""
        errors = []
        for _ in range(_MOST_ERRORS):
            [reply] = self.ask("SYSTem:ERRor?")
            if (code := re.match(r"([-+]?\d+)\s*,", reply)) is None:
                raise self._out_of_step(reply, "SYSTem:ERRor?")
            if int(code[1]) == 0:
                break
            errors.append(reply)
        if errors:
            raise InstrumentFault(
                kind,
                f"{self._name} refused {refused}: {'; '.join(errors)}. "
                "Look at its screen, and check its free memory and disk space.",
            )

    def reconnect(self) -> None:
        """Start afresh, and read past any replies that earlier queries left behind."""
        self._in_step = False
        self._transport.reopen()
        self._transport.send(_message(("*OPC?", "*IDN?")))
        for _ in range(_MOST_STALE_REPLIES):
            if re.match(r"1;[A-Za-z][^,]*,", reply := self._read_line()):
                self._in_step = True
                return
        raise self._out_of_step(reply, "*IDN?")

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """Whatever ends an exchange early, Ctrl-C too, makes the next one reconnect first."""
        if not self._in_step:
            self.reconnect()
        self._in_step = False
        yield
        self._in_step = True

    def _read_line(self) -> str:
        timeout_s = self._transport.timeout_s
        if (reply := self._transport.read_line(timeout_s)) is None:
            raise InstrumentFault(
                "lost_connection",
                f"{self._name} did not answer within {timeout_s:g} s. Check its network cable "
                "and its screen, or raise its timeout in the station file.",
            )
        return reply

    def _out_of_step(self, reply: str, query: str) -> InstrumentFault:
        self._in_step = False
        return InstrumentFault(
            "leftover_replies",
            f"{self._name} answered {reply[:60]!r} to {query[:60]!r}, so its replies are out of "
            "step. Check that no other program is talking to it.",
        )


def _message(commands: tuple[str, ...]) -> bytes:
    rooted = (command if command.startswith("*") else f":{command}" for command in commands)
    return (";".join(rooted).removeprefix(":") + "\n").encode("ascii")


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
