"""The Tektronix AWG5014C."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments.driver_limits import Demand, StockRanges
from instruments.errors import ProgramRefused
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.tektronix.adapter import CURRENT_FOLDER, Signature, TektronixAwg
from instruments.tektronix.awg_file import CODE_MASK, ZERO_CODE, awg_file
from instruments.tektronix.awg_settings import headers_to_keep, kept_records
from instruments.tektronix.names import ContentNames
from instruments.waiting import now_s


class Awg5014C(TektronixAwg):
    """The ``Awg`` contract on a stock ``TektronixAWG5014``."""

    limits = AWG_LIMITS["AWG5014C"]
    _rate_header, _rate, _amplitude = "SOURce1:FREQuency", "clock_freq", "amp"
    _stock_ranges: ClassVar[StockRanges] = {
        "clock_freq": (1e6, 1.2e9),
        "amp": (0.02, 4.5),
        "offset": (-2.25, 2.25),
    }
    _usual_end_timeout_s = 0.25

    def table_demands(self, rows: int) -> list[Demand]:
        return [Demand("sequence_length", rows, "rows")]

    def _modes(self, channels: Sequence[int]) -> list[Demand]:
        # The stock driver has two parameters for the one setting.
        names = "run_mode", "trigger_mode"
        return [Demand(name, "SEQ", purpose="to play a sequence") for name in names]

    def _bias(self, channel: int) -> str | None:
        return "Add Input" if self._adds_input(channel) else super()._bias(channel)

    def _adds_input(self, channel: int) -> bool:
        [feed] = self._link.ask(f"SOURce{channel}:COMBine:FEED?")
        return "ESIG" in feed.upper()

    def _check_set_up(self, used: set[int]) -> None:
        for channel in sorted(used):
            if self._adds_input(channel):
                raise ProgramRefused(
                    f"Channel {channel} of {self._name} has Add Input on. A run would "
                    "switch that signal on and off with the output, and limit_V cannot bound it. "
                    "Add the bias after the AWG, or switch Add Input off when that is safe."
                )
        queries = (f"AWGControl:DC{n}:VOLTage:OFFSet?" for n in range(1, self.limits.channels + 1))
        is_on, *levels_V = self._link.ask_numbers("AWGControl:DC:STATe?", *queries)
        if is_on and any(levels_V):
            raise ProgramRefused(
                f"The DC outputs of {self._name} are on, at "
                f"{', '.join(f'{level_V:g}' for level_V in levels_V)} V, and may be biasing the "
                "chip. A setup file cannot say that they stay on while it loads. Take the bias "
                "from another source, or switch them off yourself when that is safe."
            )

    def _load(self, program: DacProgram, names: ContentNames) -> None:
        """Loading a setup resets whatever it does not name, so it names the lab's own choices."""
        required, optional = headers_to_keep(program.channels)
        replies = self._kept.read(required, [*optional, CURRENT_FOLDER])
        content = awg_file(program, names, kept_records(replies, program.channels))
        self._send_and_load("gsc_lab.awg", content, "AWGControl:SREStore")

    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        table, last = program.table, program.table.rows
        outline: dict[str, str | float] = {
            "AWGControl:RMODe?": "SEQ",
            f"{self._rate_header}?": program.sample_rate_hz,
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
        if now_s() < self._due_s:
            return False
        # Several looks, because a sequence that goes round and round also passes its last row.
        looks = (self._link.ask_numbers("AWGControl:SEQuencer:POSition?") for _ in range(3))
        return all(position == [program.table.rows] for position in looks)

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        words = np.frombuffer(samples, "<u2", count=len(samples) // 2)
        return (words & CODE_MASK).astype(int) - ZERO_CODE
