"""The Tektronix AWG5014C, in its sequence mode."""

import struct
from collections.abc import Callable

import numpy as np

from instruments.models import AWG_LIMITS
from simulators.awg import awg_file
from simulators.awg.emulator import AMPLITUDE, OFFSET, OUTPUT, AwgEmulator
from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import Choice, Handler, Number, ScpiError, Setting, Switch, quoted
from simulators.faults import FaultSchedule
from simulators.signals import Playback

_LIMITS = AWG_LIMITS["AWG5014C"]
_RUN_MODE = "AWGControl:RMODe"
_RATE = "[:SOURce#]:FREQuency"
_CLOCK = "AWGControl:CLOCk:SOURce"
_REFERENCE = "[:SOURce#]:ROSCillator:SOURce"
_FILTER = "OUTPut#:FILTer[:LPASs]:FREQuency"
_DIRECT = "AWGControl:DOUTput#[:STATe]"
_ADDED = "[:SOURce#]:COMBine:FEED"
_SKEW = "[:SOURce#]:SKEW"
_DC_LEVEL = "AWGControl:DC#:VOLTage[:LEVel][:IMMediate]:OFFSet"
_MARKER = "[:SOURce#]:MARKer#"
_MARKER_LEVEL = f"{_MARKER}:VOLTage[:LEVel][:IMMediate]"
_NO_FILTER_HZ = 9.9e37

_SETTINGS: dict[str, Setting] = {
    OUTPUT: Switch(),
    AMPLITUDE: Number(0.6, *_LIMITS.amplitude_range_Vpp),
    OFFSET: Number(0.0, -2.25, 2.25),
    _RUN_MODE: Choice("CONTinuous", "TRIGgered", "GATed", "SEQuence"),
    _RATE: Number(1.2e9, *_LIMITS.sample_rate_range_hz),
    _CLOCK: Choice("INTernal", "EXTernal"),
    _REFERENCE: Choice("INTernal", "EXTernal"),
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
    "EVENt:IMPedance": Number(1000.0, 50, 1000),
    "EVENt:LEVel": Number(1.4, -5, 5),
    "EVENt:POLarity": Choice("POSitive", "NEGative"),
    "EVENt:JTIMing": Choice("ASYNchronous", "SYNChronous"),
}

_SOURCES = {1: "INT", 2: "EXT"}
_ON_OFF = {0: "0", 1: "1"}
# A file's records: the setting, its suffixes, and what its codes mean unless it is a float.
_RECORDS: dict[str, tuple[str, tuple[int, ...], dict[int, str] | None]] = {
    "SAMPLING_RATE": (_RATE, (1,), None),
    "RUN_MODE": (_RUN_MODE, (), {1: "CONT", 2: "TRIG", 3: "GAT", 4: "SEQ"}),
    "CLOCK_SOURCE": (_CLOCK, (), _SOURCES),
    "REFERENCE_SOURCE": (_REFERENCE, (1,), _SOURCES),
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


class Awg5014CEmulator(AwgEmulator):
    limits = _LIMITS
    driver = "qcodes.instrument_drivers.tektronix.TektronixAWG5014"
    rests_at_end = False

    def __init__(self, play: Callable[[Playback], None], faults: FaultSchedule) -> None:
        element = "SEQuence:ELEMent#"
        commands: dict[str, Handler] = {
            "AWGControl:SREStore": self._load,
            "AWGControl:SNAMe?": lambda: '"","C:"',
            "AWGControl:SEQuencer:POSition?": lambda: len(self._steps) if self._resting else 1,
            "[:SOURce#]:WAVeform?": lambda channel: quoted(""),
            "SEQuence:LENGth?": lambda: len(self._steps),
            f"{element}:LOOP:COUNt?": lambda n: self._step(n).loops or 1,
            f"{element}:LOOP:INFinite?": lambda n: self._step(n).loops == 0,
            f"{element}:LOOP:INFinite": self._loop_for_ever,
            f"{element}:GOTO:STATe?": lambda n: self._step(n).go_to != 0,
            f"{element}:TWAit?": lambda n: self._step(n).waits,
            f"{element}:WAVeform#?": self._waveform_name,
        }
        super().__init__(_SETTINGS, commands, play, faults)

    @property
    def _steps(self) -> list[Step]:
        return self.memory.sequences.get(awg_file.SEQUENCE, [])

    def _step(self, number: int) -> Step:
        if not 1 <= number <= len(self._steps):
            raise ScpiError(-114, f"there is no element {number}")
        return self._steps[number - 1]

    def _waveform_name(self, number: int, channel: int) -> str:
        self._check_suffixes("WAVeform", (channel,))
        return quoted(self._step(number).assets[channel - 1])

    def _loop_for_ever(self, number: int, state: str) -> None:
        step, steps = self._step(number), list(self._steps)
        steps[number - 1] = step._replace(loops=0 if Switch().parse(state) else step.loops or 1)
        self.memory.sequences[awg_file.SEQUENCE] = steps
        self._changed()

    def _load(self, name: str) -> None:
        if (setup := self._open_file(name)) is not None:
            self._restore(setup)

    def _parse(self, content: bytes) -> Memory:
        records = awg_file.split_records(content)
        setup = awg_file.read_memory(records, self.limits.channels)
        for name, (header, suffixes, meanings) in _RECORDS.items():
            if (value := records.get(name)) is None:
                continue
            if len(value) != (8 if meanings is None else 2):
                raise ScpiError(-250, f"{name} has the wrong size")
            if meanings is None:
                text = repr(struct.unpack("<d", value)[0])
            else:
                text = meanings.get(awg_file.integer(value), name)
            setup.settings[header, suffixes] = _SETTINGS[header].parse(text)
        return setup

    def _encode(self, samples: Samples) -> bytes:
        words = samples.codes + awg_file.MID_SCALE + samples.marker * 2**awg_file.MARKER_1_BIT
        return words.astype("<u2").tobytes()

    def _routing(self) -> tuple[str, dict[int, int], float]:
        if self.setting(_RUN_MODE) != "SEQ" or not self._steps:
            raise ScpiError(-221, "there is no sequence to run")
        tracks = {channel: channel - 1 for channel in self.outputs_on}
        return awg_file.SEQUENCE, tracks, float(self.setting(_RATE, 1))
