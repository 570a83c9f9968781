"""The AWG5014C's settings. Loading a setup resets each one that no record of it names."""

import struct

import numpy as np

from instruments.models import AWG_LIMITS
from simulators.awg.awg_file import integer
from simulators.awg.emulator import AMPLITUDE, COUPLING, OFFSET, OUTPUT
from simulators.awg.scpi import Choice, Number, ScpiError, Setting, Switch, Value

_LIMITS = AWG_LIMITS["AWG5014C"]
RUN_MODE = "AWGControl:RMODe"
RATE = "[:SOURce#]:FREQuency"
_CLOCK = "AWGControl:CLOCk:SOURce"
_OSCILLATOR = "[:SOURce#]:ROSCillator"
_REFERENCE = f"{_OSCILLATOR}:SOURce"
_FILTER = "OUTPut#:FILTer[:LPASs]:FREQuency"
_DIRECT = "AWGControl:DOUTput#[:STATe]"
_ADDED = "[:SOURce#]:COMBine:FEED"
_SKEW = "[:SOURce#]:SKEW"
_DC_LEVEL = "AWGControl:DC#:VOLTage[:LEVel][:IMMediate]:OFFSet"
_MARKER = "[:SOURce#]:MARKer#"
_MARKER_LEVEL = f"{_MARKER}:VOLTage[:LEVel][:IMMediate]"
_NO_FILTER_HZ = 9.9e37

SETTINGS: dict[str, Setting] = {
    OUTPUT: Switch(),
    AMPLITUDE: Number(0.6, *_LIMITS.amplitude_range_Vpp),
    OFFSET: Number(0.0, -2.25, 2.25),
    RUN_MODE: Choice("CONTinuous", "TRIGgered", "GATed", "SEQuence"),
    RATE: Number(1.2e9, *_LIMITS.sample_rate_range_hz),
    _CLOCK: Choice("INTernal", "EXTernal"),
    _REFERENCE: Choice("INTernal", "EXTernal"),
    f"{_OSCILLATOR}:TYPE": Choice("FIXed", "VARiable"),
    f"{_OSCILLATOR}:FREQuency": Number(10e6, 10e6, 100e6),
    f"{_OSCILLATOR}:MULTiplier": Number(1, 1, 240),
    "AWGControl:CLOCk:DRATe": Number(1, 1, 32),
    "AWGControl:EVENt:JMODe": Choice("EJUMp", "DJUMp"),
    COUPLING: Choice("NONE", "PAIR", "ALL"),
    "[:SOURce#]:PDELay:HOLD": Choice("PHASe", "DELay", "POINt"),
    "[:SOURce#]:PHASe[:ADJust]": Number(0.0, -180, 180),
    "[:SOURce#]:DELay[:ADJust]": Number(0.0, -1, 1),
    "[:SOURce#]:DELay:POINts": Number(0.0, -1e7, 1e7),
    _FILTER: Number(_NO_FILTER_HZ, 20e6, np.inf),
    _DIRECT: Switch(),
    _ADDED: Choice('""', '"ESIGnal"'),
    _SKEW: Number(0.0, -5e-9, 5e-9),
    _DC_LEVEL: Number(0.0, -3, 5),
    f"{_MARKER}:DELay": Number(0.0, 0, 1e-9),
    f"{_MARKER_LEVEL}:HIGH": Number(1.0, -0.9, 2.7),
    f"{_MARKER_LEVEL}:LOW": Number(0.0, -1, 2.6),
    "AWGControl:DC#[:STATe]": Switch(),
    "TRIGger:IMPedance": Number(1000.0, 50, 1000),
    "TRIGger:LEVel": Number(1.4, -5, 5),
    "TRIGger:POLarity": Choice("POSitive", "NEGative"),
    "TRIGger:SLOPe": Choice("POSitive", "NEGative"),
    "TRIGger:SOURce": Choice("EXTernal", "INTernal"),
    "TRIGger:TIMer": Number(0.1, 1e-6, 10),
    "TRIGger:WVALue": Choice("FIRSt", "LAST"),
    "EVENt:IMPedance": Number(1000.0, 50, 1000),
    "EVENt:LEVel": Number(1.4, -5, 5),
    "EVENt:POLarity": Choice("POSitive", "NEGative"),
    "EVENt:JTIMing": Choice("ASYNchronous", "SYNChronous"),
}

_SOURCES = {1: "INT", 2: "EXT"}
_SIGNS = {1: "POS", 2: "NEG"}
_OHMS = {1: "50", 2: "1000"}
_ON_OFF = {0: "0", 1: "1"}
# A file's records: the setting, its suffixes, and what its codes mean unless it is a float.
_RECORDS: dict[str, tuple[str, tuple[int, ...], dict[int, str] | None]] = {
    "SAMPLING_RATE": (RATE, (1,), None),
    "RUN_MODE": (RUN_MODE, (), {1: "CONT", 2: "TRIG", 3: "GAT", 4: "SEQ"}),
    "CLOCK_SOURCE": (_CLOCK, (), _SOURCES),
    "REFERENCE_SOURCE": (_REFERENCE, (1,), _SOURCES),
    "EXTERNAL_REFERENCE_TYPE": (f"{_OSCILLATOR}:TYPE", (1,), {1: "FIX", 2: "VAR"}),
    "REFERENCE_CLOCK_FREQUENCY_SELECTION": (
        f"{_OSCILLATOR}:FREQuency",
        (1,),
        {1: "10e6", 2: "20e6", 3: "100e6"},
    ),
    "REFERENCE_MULTIPLIER_RATE": (
        f"{_OSCILLATOR}:MULTiplier",
        (1,),
        {n: str(n) for n in range(241)},
    ),
    "TRIGGER_SOURCE": ("TRIGger:SOURce", (), {1: "EXT", 2: "INT"}),
    "INTERNAL_TRIGGER_RATE": ("TRIGger:TIMer", (), None),
    "TRIGGER_INPUT_IMPEDANCE": ("TRIGger:IMPedance", (), _OHMS),
    "TRIGGER_INPUT_SLOPE": ("TRIGger:SLOPe", (), _SIGNS),
    "TRIGGER_INPUT_POLARITY": ("TRIGger:POLarity", (), _SIGNS),
    "TRIGGER_INPUT_THRESHOLD": ("TRIGger:LEVel", (), None),
    "WAIT_VALUE": ("TRIGger:WVALue", (), {1: "FIRS", 2: "LAST"}),
    "EVENT_INPUT_IMPEDANCE": ("EVENt:IMPedance", (), _OHMS),
    "EVENT_INPUT_POLARITY": ("EVENt:POLarity", (), _SIGNS),
    "EVENT_INPUT_THRESHOLD": ("EVENt:LEVel", (), None),
    "JUMP_TIMING": ("EVENt:JTIMing", (), {1: "SYNC", 2: "ASYN"}),
}
for _n in range(1, _LIMITS.channels + 1):
    _RECORDS |= {
        f"CHANNEL_STATE_{_n}": (OUTPUT, (_n,), _ON_OFF),
        f"ANALOG_AMPLITUDE_{_n}": (AMPLITUDE, (_n,), None),
        f"ANALOG_OFFSET_{_n}": (OFFSET, (_n,), None),
        f"ANALOG_FILTER_{_n}": (_FILTER, (_n,), {1: "20e6", 3: "100e6", 10: str(_NO_FILTER_HZ)}),
        f"ANALOG_DIRECT_OUTPUT_{_n}": (_DIRECT, (_n,), _ON_OFF),
        f"EXTERNAL_ADD_{_n}": (_ADDED, (_n,), {0: "", 1: "ESIG"}),
        f"CHANNEL_SKEW_{_n}": (_SKEW, (_n,), None),
        f"DC_OUTPUT_LEVEL_{_n}": (_DC_LEVEL, (_n,), None),
    }
    for _m in (1, 2):
        _RECORDS |= {
            f"MARKER{_m}_SKEW_{_n}": (f"{_MARKER}:DELay", (_n, _m), None),
            f"MARKER{_m}_HIGH_{_n}": (f"{_MARKER_LEVEL}:HIGH", (_n, _m), None),
            f"MARKER{_m}_LOW_{_n}": (f"{_MARKER_LEVEL}:LOW", (_n, _m), None),
        }


def read_settings(records: dict[str, bytes]) -> dict[tuple[str, tuple[int, ...]], Value]:
    settings = {}
    for name, (header, suffixes, meanings) in _RECORDS.items():
        if (value := records.get(name)) is None:
            continue
        if len(value) != (8 if meanings is None else 2):
            raise ScpiError(-250, f"{name} has the wrong size")
        if meanings is None:
            text = repr(struct.unpack("<d", value)[0])
        else:
            text = meanings.get(integer(value), name)
        settings[header, suffixes] = SETTINGS[header].parse(text)
    return settings
