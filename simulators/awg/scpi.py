"""SCPI as an instrument reads it: headers in long or short form, arguments and settings."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_ERROR_TEXTS = {
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -250: "Mass storage error",
    -256: "File name not found",
    -350: "Queue overflow",
}

Value = str | float
Handler = Callable[..., Value | bytes | None]
"""Takes the header's numeric suffixes, and then the arguments as text."""


class ScpiError(Exception):
    """An entry of the error queue."""

    def __init__(self, code: int, detail: str) -> None:
        detail = detail.replace('"', "'")[:200]
        super().__init__(f'{code},"{_ERROR_TEXTS[code]}; {detail}"')


def commands_in(message: str) -> Iterator[tuple[str, list[str]]]:
    """Each full header with its arguments. A header with no leading colon continues the last."""
    path = ""
    for unit in _split(message, ";"):
        header, _, arguments = unit.partition(" ")
        if not header.startswith("*"):
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0]
        yield header.upper(), [argument.strip('"') for argument in _split(arguments, ",")]


def _split(text: str, separator: str) -> list[str]:
    parts = re.findall(rf'(?:[^{separator}"]|"[^"]*")+', text)
    return [part.strip() for part in parts if part.strip()]


def header_pattern(spelling: str) -> re.Pattern[str]:
    """From a manual's spelling, such as ``OUTPut#[:STATe]?``, where ``#`` is a number."""
    spelling = spelling if spelling[0] in "*[" else f":{spelling}"
    tokens = {"[": "(?:", "]": ")?", "#": r"(\d{0,9})", "*": r"\*", "?": r"\?"}
    pattern = re.sub(r"[][#*?]", lambda token: tokens[token[0]], spelling)
    # Lower-case letters that follow capitals may be left out, all or none.
    return re.compile(re.sub(r"(?<=[A-Z])[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", pattern))


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ScpiError(-104, text) from None


def whole_number(text: str, lowest: int, highest: int) -> int:
    return round(Number(lowest, lowest, highest).parse(text))


def quoted(text: str) -> str:
    return f'"{text}"'


def reply_bytes(value: Value | bytes) -> bytes:
    if isinstance(value, bytes):
        size = str(len(value))
        return f"#{len(size)}{size}".encode("ascii") + value
    if isinstance(value, float):
        return b"%.10E" % value
    return str(int(value) if isinstance(value, bool) else value).encode("latin-1", "replace")


@dataclass(frozen=True)
class Number:
    """A setting. It holds whole numbers if its default is one."""

    default: float
    lowest: float
    highest: float

    def parse(self, text: str) -> float:
        value = number(text)
        if not self.lowest <= value <= self.highest:
            raise ScpiError(-222, f"{text} is not within {self.lowest:g} to {self.highest:g}")
        return round(value) if isinstance(self.default, int) else value


class Choice:
    """A setting that takes one of some words, and answers with its short form."""

    def __init__(self, *words: str) -> None:
        self._short = {word.upper(): re.sub("[a-z]", "", word) for word in words}
        self.default = self._short[words[0].upper()]

    def parse(self, text: str) -> str:
        for long, short in self._short.items():
            if text.upper() in (long.strip('"'), short.strip('"')):
                return short
        raise ScpiError(-224, text)


class Switch:
    default = 0

    def parse(self, text: str) -> int:
        return int(Choice("0", "1", "OFF", "ON").parse(text) in ("1", "ON"))


Setting = Number | Choice | Switch
