"""What the headings in oscilloscopes' exports mean."""

import re
from typing import Literal, TypeAlias

from gsc_lab.files.table import heading_key

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "ps"]
NS_PER_UNIT: dict[str, float] = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}

_PREFIXES = {"milli": "m", "micro": "u", "µ": "u", "μ": "u", "nano": "n", "pico": "p"}
_TIME_UNIT = re.compile(
    rf"(?:^|[\W_\d]|time(?=[munp]s))({'|'.join(_PREFIXES)}|[munp]?)s(?:ec(?:ond)?s?)?\W*$",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"[(\[/]\s*[x×*]?\s*(?!1\s*[^\W\de])\d")
_TIME = re.compile(r"time.*|zeit.*|temps.*|tiempo.*|(t|x|xaxis)(in)?([mµμunp]?s)?|tempo.*")
_ROW_NUMBER = re.compile(r"sequence|index|idx|samples?|points?|row|nr|no|n")
_VALUE_UNIT = r"[mµμu]?(?:V|Volts?|A|Amps?|Amperes?)"
_ONLY_A_UNIT = re.compile(rf"|values?|[(\[]\w*[)\]]|(?!a$){_VALUE_UNIT}", re.IGNORECASE)
_UNIT_AT_END = re.compile(r"\s*([(\[].*[)\]]|(?<=\d)V|( in |_|/ ?)[mµμu]?V)$")
_CHANNEL = re.compile(r"(?:channel|chan|kanal|canal|ch)(\d+|[a-h])|c(\d+)")


def time_unit_in(text: str) -> str | None:
    """The unit at the end of ``Time (ns)``, ``in s``, ``Second`` or ``2.5 us``."""
    found = _TIME_UNIT.search(text)
    if not found:
        return None
    prefix = found[1].lower()
    return _PREFIXES.get(prefix, prefix) + "s"


def has_a_factor(heading: str) -> bool:
    """As in ``Time (10 ns)`` or ``t / 1e-9 s``."""
    return bool(_FACTOR.search(heading))


def means_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(heading_key(heading)) or time_unit_in(heading))


def means_row_number(heading: str) -> bool:
    return heading == "#" or bool(_ROW_NUMBER.fullmatch(heading_key(heading)))


def is_only_a_unit(heading: str) -> bool:
    return bool(_ONLY_A_UNIT.fullmatch(heading))


def without_unit(heading: str) -> str:
    return _UNIT_AT_END.sub("", heading)


def names_a_channel(text: str) -> bool:
    return bool(_CHANNEL.fullmatch(heading_key(text)))


def channel_key(name: str) -> str:
    """The same for ``2``, ``CH2``, ``C2 in V`` and ``Channel 2 (V)``."""
    key = heading_key(without_unit(name))
    found = _CHANNEL.fullmatch(key)
    return found[1] or found[2] if found else key
