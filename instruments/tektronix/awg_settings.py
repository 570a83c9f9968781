"""All of the AWG5014C's settings that loading a setup resets, and that a program leaves alone.

The records and their codes are those of QCoDeS's driver and parser. A setting whose codes they do
not give has no record here, and is put back by its command.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

from instruments.models import AWG_LIMITS
from instruments.tektronix.awg_file import Settings
from instruments.tektronix.read_back import AMPLITUDE, OFFSET

Codes = Mapping[str, int] | Mapping[float, int]
"""By the start of a reply, or by its number."""


class Record(NamedTuple):
    name: str
    kind: Codes | type[float] | type[int] = float


_SOURCES = {"INT": 1, "EXT": 2}
_SIGNS = {"POS": 1, "NEG": 2}
_OHMS = {50.0: 1, 1000.0: 2}
_LEVEL = "VOLTage:LEVel:IMMediate"

_INSTRUMENT = {
    "AWGControl:CLOCk:SOURce": Record("CLOCK_SOURCE", _SOURCES),
    "SOURce1:ROSCillator:SOURce": Record("REFERENCE_SOURCE", _SOURCES),
    "TRIGger:SOURce": Record("TRIGGER_SOURCE", {"EXT": 1, "INT": 2}),
    "TRIGger:IMPedance": Record("TRIGGER_INPUT_IMPEDANCE", _OHMS),
    "TRIGger:SLOPe": Record("TRIGGER_INPUT_SLOPE", _SIGNS),
    "TRIGger:POLarity": Record("TRIGGER_INPUT_POLARITY", _SIGNS),
    "TRIGger:LEVel": Record("TRIGGER_INPUT_THRESHOLD"),
    "EVENt:IMPedance": Record("EVENT_INPUT_IMPEDANCE", _OHMS),
    "EVENt:POLarity": Record("EVENT_INPUT_POLARITY", _SIGNS),
    "EVENt:LEVel": Record("EVENT_INPUT_THRESHOLD"),
    "EVENt:JTIMing": Record("JUMP_TIMING", {"SYNC": 1, "ASYN": 2}),
}
_EVERY_CHANNEL = {
    "OUTPut{}:FILTer:FREQuency": Record("ANALOG_FILTER_{}", {20e6: 1, 100e6: 3, 9.9e37: 10}),
    "AWGControl:DOUTput{}:STATe": Record("ANALOG_DIRECT_OUTPUT_{}", int),
    "SOURce{}:COMBine:FEED": Record("EXTERNAL_ADD_{}", {'""': 0, '"ESIG': 1}),
    "SOURce{}:SKEW": Record("CHANNEL_SKEW_{}"),
    "AWGControl:DC{}:VOLTage:OFFSet": Record("DC_OUTPUT_LEVEL_{}"),
    **{
        f"SOURce{{}}:MARKer{marker}:{setting}": Record(f"MARKER{marker}_{field}_{{}}")
        for marker in (1, 2)
        for setting, field in (
            (f"{_LEVEL}:HIGH", "HIGH"),
            (f"{_LEVEL}:LOW", "LOW"),
            ("DELay", "SKEW"),
        )
    },
}
_UNUSED_CHANNEL = {
    AMPLITUDE: Record("ANALOG_AMPLITUDE_{}"),
    OFFSET: Record("ANALOG_OFFSET_{}"),
}
# The stock driver never asks for these, so no lab's use of it shows that they are answered.
_OPTIONAL: dict[str, Record | None] = {
    "SOURce1:ROSCillator:TYPE": Record("EXTERNAL_REFERENCE_TYPE", {"FIX": 1, "VAR": 2}),
    "SOURce1:ROSCillator:FREQuency": Record(
        "REFERENCE_CLOCK_FREQUENCY_SELECTION", {10e6: 1, 20e6: 2, 100e6: 3}
    ),
    "SOURce1:ROSCillator:MULTiplier": Record("REFERENCE_MULTIPLIER_RATE", int),
    "TRIGger:TIMer": Record("INTERNAL_TRIGGER_RATE"),
    "TRIGger:WVALue": Record("WAIT_VALUE", {"FIRS": 1, "LAST": 2}),
    "AWGControl:CLOCk:DRATe": None,
    "AWGControl:EVENt:JMODe": None,
}
_OPTIONAL_ON_AN_UNUSED_CHANNEL = ("PDELay:HOLD", "PHASe", "DELay", "DELay:POINts")
_CHANNELS = range(1, AWG_LIMITS["AWG5014C"].channels + 1)


def headers_to_keep(used: Collection[int]) -> tuple[list[str], list[str]]:
    """Those that every instrument answers, and the optional ones."""
    optional = [
        f"SOURce{channel}:{setting}"
        for channel in _CHANNELS
        if channel not in used
        for setting in _OPTIONAL_ON_AN_UNUSED_CHANNEL
    ]
    return [*_required(used), "AWGControl:DC:STATe"], [*_OPTIONAL, *optional]


def kept_records(replies: Mapping[str, str], used: Collection[int]) -> Settings:
    """A reply that has no code is left out."""
    records: dict[str, int | float] = {}
    for header, record in (_required(used) | _OPTIONAL).items():
        if record and header in replies:
            with suppress(ValueError, KeyError):
                records[record.name] = _encoded(replies[header].strip().upper(), record)
    return records


def _required(used: Collection[int]) -> dict[str, Record]:
    records = dict(_INSTRUMENT)
    for channel in _CHANNELS:
        of_channel = _EVERY_CHANNEL | ({} if channel in used else _UNUSED_CHANNEL)
        for header, (name, kind) in of_channel.items():
            records[header.format(channel)] = Record(name.format(channel), kind)
    return records


def _encoded(reply: str, record: Record) -> int | float:
    if isinstance(record.kind, type):
        return record.kind(float(reply))
    for meaning, code in record.kind.items():
        if reply.startswith(meaning) if isinstance(meaning, str) else float(reply) == meaning:
            return code
    raise KeyError(reply)
