"""The Tektronix AWG5014C."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments.driver_limits import Demand, StockRanges
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.sequence import StandbyTables
from instruments.tektronix.adapter import CURRENT_FOLDER, Signature, TektronixAwg
from instruments.tektronix.awg_file import CODE_MASK, ZERO_CODE, awg_file
from instruments.tektronix.awg_rows import expected_rows
from instruments.tektronix.awg_settings import headers_to_keep, kept_records
from instruments.tektronix.names import ContentNames
from instruments.waiting import comes_true, now_s

_POSITION = "AWGControl:SEQuencer:POSition?"


class Awg5014C(TektronixAwg):
    """The ``StandbyAwg`` contract on a stock ``TektronixAWG5014``."""

    limits = AWG_LIMITS["AWG5014C"]
    _rate_header, _rate, _amplitude = "SOURce1:FREQuency", "clock_freq", "amp"
    _stock_ranges: ClassVar[StockRanges] = {
        "clock_freq": (1e6, 1.2e9),
        "amp": (0.02, 4.5),
        "offset": (-2.25, 2.25),
    }
    _usual_end_timeout_s = 0.25

    def stand_by(self, afresh: bool) -> None:
        if (standby := self._standby) is None:
            raise InstrumentFault("no_program", f"{self._name} holds no program with a standby.")
        with self._safe_after_a_fault():
            if not self._holds(standby):
                super().play()
            elif afresh:
                done_s = self._jump(1) + standby.lead_in_s
                # Until then, the position may still be that of the hold before the jump.
                self.lab_clock.wait(done_s - self.lab_clock.now_s())
            else:
                return
            deadline_s = now_s() + standby.lead_in_s + self._end_timeout_s
            if not comes_true(lambda: self._holds(standby), deadline_s):
                raise InstrumentFault(
                    "no_standby",
                    f"{self._name} did not go on from row {standby.lead_in.rows} of its sequence "
                    f"to row {standby.program_row + 1}, or does not report its position. "
                    "scanline.jumps: false does without that.",
                )

    def stand_down(self) -> None:
        if (standby := self._standby) is None or not self._holds(standby):
            return
        with self._safe_after_a_fault():
            self._jump(standby.last_row)
            self._due_s = now_s() + standby.last_row_s
            self._wait_until(super()._has_ended)

    def play(self) -> None:
        if (standby := self._standby) is None:
            super().play()
        else:
            self.stand_by(afresh=False)
            self._jump(standby.program_row)

    @property
    def _standby(self) -> StandbyTables | None:
        return self._loaded[0].standby if self._loaded else None

    def _jump(self, row: int) -> float:
        """Returns when the jump was sent, on the lab's clock."""
        with self._checked_for_playing(stopping=False) as program:
            sent_s = self.lab_clock.now_s()
            self._link.complete(f"SEQuence:JUMP:IMMediate {row}")
            self._due_s = now_s() + program.duration_s
            self._link.check_errors("refused_run", "to jump")
        return sent_s

    def _holds(self, standby: StandbyTables) -> bool:
        """The last row does not count, since it may run out before a jump arrives."""
        if not self.may_be_live:
            return False
        state, row = self._link.ask_numbers("AWGControl:RSTate?", _POSITION)
        last_row = standby.last_row - (standby.hold.rows > 1)
        return state != 0 and standby.program_row < row <= last_row

    def _has_ended(self) -> bool:
        if (standby := self._standby) is None:
            return super()._has_ended()
        state, row = self._link.ask_numbers("AWGControl:RSTate?", _POSITION)
        # Just after a jump, the position may still be that of the hold before it.
        return state == 0 or (row > standby.program_row and now_s() >= self._due_s)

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
        standby = program.standby
        outline: dict[str, str | float] = {
            "AWGControl:RMODe?": "SEQ",
            f"{self._rate_header}?": program.sample_rate_hz,
            "SEQuence:LENGth?": standby.last_row if standby else program.table.rows,
        }
        for output in program.outputs:
            outline[f"SOURce{output.channel}:COMBine:FEED?"] = ""
        return outline, *expected_rows(program, names)

    def _rests_at_end(self, program: DacProgram) -> bool:
        if now_s() < self._due_s:
            return False
        # Several looks, because a sequence that goes round and round also passes its last row.
        looks = (self._link.ask_numbers(_POSITION) for _ in range(3))
        last_row = program.standby.last_row if program.standby else program.table.rows
        return all(position == [last_row] for position in looks)

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        words = np.frombuffer(samples, "<u2", count=len(samples) // 2)
        return (words & CODE_MASK).astype(int) - ZERO_CODE
