"""The Tektronix AWG5014C."""

import time

import numpy as np
from numpy.typing import NDArray

from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.tektronix.adapter import Signature, TektronixAwg
from instruments.tektronix.awg_file import CODE_MASK, ZERO_CODE, Settings, awg_file
from instruments.tektronix.names import ContentNames

_KEPT_SOURCES = {
    "CLOCK_SOURCE": "AWGControl:CLOCk:SOURce?",
    "REFERENCE_SOURCE": "SOURce1:ROSCillator:SOURce?",
}
_KEPT_LEVELS = {
    "CHANNEL_SKEW_{}": "SOURce{}:SKEW?",
    "MARKER1_HIGH_{}": "SOURce{}:MARKer1:VOLTage:LEVel:IMMediate:HIGH?",
    "MARKER1_LOW_{}": "SOURce{}:MARKer1:VOLTage:LEVel:IMMediate:LOW?",
    "MARKER1_SKEW_{}": "SOURce{}:MARKer1:DELay?",
    "DC_OUTPUT_LEVEL_{}": "AWGControl:DC{}:VOLTage:OFFSet?",
}
_FILTER_CODES = {20e6: 1, 100e6: 3}
_NO_FILTER = 10


class Awg5014C(TektronixAwg):
    """The ``Awg`` contract on a stock ``TektronixAWG5014``."""

    limits = AWG_LIMITS["AWG5014C"]

    def _load(self, program: DacProgram, names: ContentNames) -> None:
        content = awg_file(program, names, self._settings_to_keep())
        self._send_and_load("gsc_lab.awg", content, "AWGControl:SREStore")

    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        table = program.table
        last = table.segments.size * table.repeats
        outline: dict[str, str | float] = {
            "AWGControl:RMODe?": "SEQ",
            "SOURce1:FREQuency?": program.sample_rate_hz,
            "SEQuence:LENGth?": last,
        }
        expected: dict[str, str | float] = {}
        for number in sorted({1, (last + 1) // 2, last}):
            row, element = (number - 1) % table.segments.size, f"SEQuence:ELEMent{number}"
            expected[f"{element}:LOOP:COUNt?"] = int(table.loops[row])
            expected[f"{element}:LOOP:INFinite?"] = expected[f"{element}:GOTO:STATe?"] = 0
            waveforms = names.waveforms[int(table.segments[row])]
            for output, name in zip(program.outputs, waveforms, strict=True):
                expected[f"{element}:WAVeform{output.channel}?"] = name
        for output in program.outputs:
            outline[f"SOURce{output.channel}:COMBine:FEED?"] = ""
        return outline, expected

    def _rests_at_end(self, program: DacProgram) -> bool:
        if time.monotonic() < self._due_s:
            return False
        last = program.table.segments.size * program.table.repeats
        # Several looks, because a sequence that goes round and round also passes its last row.
        looks = (self._link.ask_numbers("AWGControl:SEQuencer:POSition?") for _ in range(3))
        return all(position == [last] for position in looks)

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        words = np.frombuffer(samples, "<u2", count=len(samples) // 2)
        return (words & CODE_MASK).astype(int) - ZERO_CODE

    def _settings_to_keep(self) -> Settings:
        """Loading a setup resets whatever it does not name, so it names the lab's own choices."""
        sources = zip(_KEPT_SOURCES, self._link.ask(*_KEPT_SOURCES.values()), strict=True)
        kept: dict[str, int | float] = {
            record: 1 if source.startswith("INT") else 2 for record, source in sources
        }
        for channel in range(1, self.limits.channels + 1):
            filter_hz, direct, *levels = self._link.ask_numbers(
                f"OUTPut{channel}:FILTer:FREQuency?",
                f"AWGControl:DOUTput{channel}:STATe?",
                *(query.format(channel) for query in _KEPT_LEVELS.values()),
            )
            kept[f"ANALOG_FILTER_{channel}"] = _FILTER_CODES.get(filter_hz, _NO_FILTER)
            kept[f"ANALOG_DIRECT_OUTPUT_{channel}"] = int(direct)
            kept |= zip((record.format(channel) for record in _KEPT_LEVELS), levels, strict=True)
        return kept
