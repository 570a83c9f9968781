"""The AWG5014C's settings. Loading a setup resets each one that no record of it names."""

import struct
from itertools import product
from typing import NamedTuple

import numpy as np

from instruments.models import AWG_LIMITS
from simulators.awg.awg_file import integer
from simulators.awg.emulator import AMPLITUDE, COUPLING, OFFSET, OUTPUT
from simulators.awg.scpi import Choice, Number, ScpiError, Setting, Switch, Value

_LIMITS = AWG_LIMITS["AWG5014C"]
_CHANNELS = range(1, _LIMITS.channels + 1)
RUN_MODE = "AWGControl:RMODe"
RATE = "[:SOURce#]:FREQuency"
_OSCILLATOR = "[:SOURce#]:ROSCillator"
_MARKER = "[:SOURce#]:MARKer#"
_MARKER_LEVEL = f"{_MARKER}:VOLTage[:LEVel][:IMMediate]"
_NO_FILTER_HZ = 9.9e37

_SOURCES = {1: "INT", 2: "EXT"}
_SIGNS = {1: "POS", 2: "NEG"}
_OHMS = {1: "50", 2: "1000"}
_ON_OFF = {0: "0", 1: "1"}


class _Row(NamedTuple):
    setting: Setting
    record: str = ""
    """Its name in a setup file, if it has one. ``{0}`` is the channel, and ``{1}`` the marker."""
    meanings: dict[int, str] | None = None
    """Of the record's codes. None for a float."""


_TABLE = {
    OUTPUT: _Row(Switch(), "CHANNEL_STATE_{0}", _ON_OFF),
    AMPLITUDE: _Row(Number(0.6, *_LIMITS.amplitude_range_Vpp), "ANALOG_AMPLITUDE_{0}"),
    OFFSET: _Row(Number(0.0, -2.25, 2.25), "ANALOG_OFFSET_{0}"),
    RUN_MODE: _Row(
        Choice("CONTinuous", "TRIGgered", "GATed", "SEQuence"),
        "RUN_MODE",
        {1: "CONT", 2: "TRIG", 3: "GAT", 4: "SEQ"},
    ),
    RATE: _Row(Number(1.2e9, *_LIMITS.sample_rate_range_hz), "SAMPLING_RATE"),
    "AWGControl:CLOCk:SOURce": _Row(Choice("INTernal", "EXTernal"), "CLOCK_SOURCE", _SOURCES),
    f"{_OSCILLATOR}:SOURce": _Row(Choice("INTernal", "EXTernal"), "REFERENCE_SOURCE", _SOURCES),
    f"{_OSCILLATOR}:TYPE": _Row(
        Choice("FIXed", "VARiable"), "EXTERNAL_REFERENCE_TYPE", {1: "FIX", 2: "VAR"}
    ),
    f"{_OSCILLATOR}:FREQuency": _Row(
        Number(10e6, 10e6, 100e6),
        "REFERENCE_CLOCK_FREQUENCY_SELECTION",
        {1: "10e6", 2: "20e6", 3: "100e6"},
    ),
    f"{_OSCILLATOR}:MULTiplier": _Row(
        Number(1, 1, 240), "REFERENCE_MULTIPLIER_RATE", {n: str(n) for n in range(241)}
    ),
    "AWGControl:CLOCk:DRATe": _Row(Number(1, 1, 32)),
    "AWGControl:EVENt:JMODe": _Row(Choice("EJUMp", "DJUMp")),
    COUPLING: _Row(Choice("NONE", "PAIR", "ALL")),
    "[:SOURce#]:PDELay:HOLD": _Row(Choice("PHASe", "DELay", "POINt")),
    "[:SOURce#]:PHASe[:ADJust]": _Row(Number(0.0, -180, 180)),
    "[:SOURce#]:DELay[:ADJust]": _Row(Number(0.0, -1, 1)),
    "[:SOURce#]:DELay:POINts": _Row(Number(0.0, -1e7, 1e7)),
    "OUTPut#:FILTer[:LPASs]:FREQuency": _Row(
        Number(_NO_FILTER_HZ, 20e6, np.inf),
        "ANALOG_FILTER_{0}",
        {1: "20e6", 3: "100e6", 10: str(_NO_FILTER_HZ)},
    ),
    "AWGControl:DOUTput#[:STATe]": _Row(Switch(), "ANALOG_DIRECT_OUTPUT_{0}", _ON_OFF),
    "[:SOURce#]:COMBine:FEED": _Row(
        Choice('""', '"ESIGnal"'), "EXTERNAL_ADD_{0}", {0: "", 1: "ESIG"}
    ),
    "[:SOURce#]:SKEW": _Row(Number(0.0, -5e-9, 5e-9), "CHANNEL_SKEW_{0}"),
    "AWGControl:DC#:VOLTage[:LEVel][:IMMediate]:OFFSet": _Row(
        Number(0.0, -3, 5), "DC_OUTPUT_LEVEL_{0}"
    ),
    f"{_MARKER}:DELay": _Row(Number(0.0, 0, 1e-9), "MARKER{1}_SKEW_{0}"),
    f"{_MARKER_LEVEL}:HIGH": _Row(Number(1.0, -0.9, 2.7), "MARKER{1}_HIGH_{0}"),
    f"{_MARKER_LEVEL}:LOW": _Row(Number(0.0, -1, 2.6), "MARKER{1}_LOW_{0}"),
    "AWGControl:DC#[:STATe]": _Row(Switch()),
    "TRIGger:IMPedance": _Row(Number(1000.0, 50, 1000), "TRIGGER_INPUT_IMPEDANCE", _OHMS),
    "TRIGger:LEVel": _Row(Number(1.4, -5, 5), "TRIGGER_INPUT_THRESHOLD"),
    "TRIGger:POLarity": _Row(Choice("POSitive", "NEGative"), "TRIGGER_INPUT_POLARITY", _SIGNS),
    "TRIGger:SLOPe": _Row(Choice("POSitive", "NEGative"), "TRIGGER_INPUT_SLOPE", _SIGNS),
    "TRIGger:SOURce": _Row(Choice("EXTernal", "INTernal"), "TRIGGER_SOURCE", {1: "EXT", 2: "INT"}),
    "TRIGger:TIMer": _Row(Number(0.1, 1e-6, 10), "INTERNAL_TRIGGER_RATE"),
    "TRIGger:WVALue": _Row(Choice("FIRSt", "LAST"), "WAIT_VALUE", {1: "FIRS", 2: "LAST"}),
    "EVENt:IMPedance": _Row(Number(1000.0, 50, 1000), "EVENT_INPUT_IMPEDANCE", _OHMS),
    "EVENt:LEVel": _Row(Number(1.4, -5, 5), "EVENT_INPUT_THRESHOLD"),
    "EVENt:POLarity": _Row(Choice("POSitive", "NEGative"), "EVENT_INPUT_POLARITY", _SIGNS),
    "EVENt:JTIMing": _Row(
        Choice("ASYNchronous", "SYNChronous"), "JUMP_TIMING", {1: "SYNC", 2: "ASYN"}
    ),
}
SETTINGS = {header: row.setting for header, row in _TABLE.items()}

_RECORDS: dict[str, tuple[str, tuple[int, ...]]] = {}
"""By name, each record's header and suffixes. A name that holds no channel is channel 1's."""
for (_header, _row), _channel, _marker in product(_TABLE.items(), _CHANNELS, (1, 2)):
    if _row.record:
        _suffixes = (_channel, _marker)[: _header.count("#")]
        _RECORDS.setdefault(_row.record.format(_channel, _marker), (_header, _suffixes))


def read_settings(records: dict[str, bytes]) -> dict[tuple[str, tuple[int, ...]], Value]:
    settings = {}
    for name, (header, suffixes) in _RECORDS.items():
        if (value := records.get(name)) is None:
            continue
        setting, _, meanings = _TABLE[header]
        if len(value) != (8 if meanings is None else 2):
            raise ScpiError(-250, f"{name} has the wrong size")
        if meanings is None:
            text = repr(struct.unpack("<d", value)[0])
        else:
            text = meanings.get(integer(value), name)
        settings[header, suffixes] = setting.parse(text)
    return settings
