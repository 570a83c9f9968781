"""The AWG contract on a Tektronix instrument: all that its models have in common."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument import VisaInstrument

from instruments.awg import Output, Program, StandbyAwg
from instruments.driver_limits import Demand
from instruments.errors import ProgramRefused
from instruments.guarded import MEDDLING, GuardedAwg
from instruments.output import DacProgram, to_dac
from instruments.scpi import Expected, ScpiLink
from instruments.tektronix.kept import KeptSettings
from instruments.tektronix.names import ContentNames, content_names
from instruments.tektronix.read_back import AMPLITUDE, OFFSET, check_samples, read_levels
from instruments.tektronix.relays import ScpiRelays
from instruments.transport import Transport
from instruments.waiting import now_s

FOLDER = r"C:\Users\OEM\Documents"
CURRENT_FOLDER = "MMEMory:CDIRectory"

_COUPLING = "INSTrument:COUPle:SOURce?"

Signature = tuple[Expected, ...]
"""In stages, because a query about a step that does not exist gets no reply."""


class TektronixAwg(GuardedAwg[tuple[DacProgram, Signature]]):
    _rate_header: ClassVar[str]
    _rate: ClassVar[str]
    _amplitude: ClassVar[str]
    """These two are the names of the stock driver's parameters."""

    def __init__(self, instrument: VisaInstrument) -> None:
        super().__init__(instrument)
        self._link = ScpiLink(Transport(instrument))
        self._relays = ScpiRelays(self._link, self.limits.channels, self._driver_limits, self._bias)
        self._kept = KeptSettings(self._link)
        self._seen_playing = False

    @abstractmethod
    def _check_set_up(self, used: set[int]) -> None:
        """Raise if the model cannot play as it is set up, or a load could harm. Only reads."""

    @abstractmethod
    def _load(self, program: DacProgram, names: ContentNames) -> None:
        """Load the waveforms and sequence, set the levels and modes, and keep all the rest."""

    @abstractmethod
    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        """Replies that show that this program is the one to play, and that it ends."""

    @abstractmethod
    def _rests_at_end(self, program: DacProgram) -> bool:
        """Whether the sequencer has played everything, although it still counts as running."""

    @abstractmethod
    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        """Signed DAC codes from a waveform that was read back."""

    def _bias(self, channel: int) -> str | None:
        """What steady voltage this channel puts out while it is on, in words."""
        [offset_V] = self._link.ask_numbers(f"{OFFSET.format(channel)}?")
        return f"an offset of {offset_V:g} V" if offset_V else None

    def upload(self, program: Program) -> None:
        self._hands_off = True
        checked = to_dac(program, self.limits)
        if program.standby and not isinstance(self, StandbyAwg):
            raise ProgramRefused(f"{self._name} cannot stand by between the plays of a program.")
        self._check_driver_limits(checked)
        self.check_free(checked.channels)
        levels = self._levels(checked.sample_rate_hz, checked.outputs)
        steps = self._driver_limits.gentle_steps(
            levels, lambda header: self._link.ask_numbers(f"{header}?")[0]
        )
        self._hands_off, self._loaded, self._relays.used = False, None, checked.channels
        self.make_safe()
        self._link.complete("*CLS")
        names = content_names(checked)
        try:
            for header, value, pace in steps:
                with pace.kept():
                    self._link.complete(f"{header} {value}", timeout_s=self._patience_s)
            self._load(checked, names)
        finally:
            self._forget_drivers_values()
        signature = self._signature(checked, names)
        self._check_signature(signature, "The upload did not take.")
        check_samples(self._link, checked, names, self._decode)
        self._check_levels(checked)
        self._link.check_errors("refused_upload", "the upload")
        self._loaded = checked, signature

    def play(self) -> None:
        with self._checked_for_playing(stopping=True) as program:
            self._link.complete("AWGControl:RUN")
            self._due_s, self._seen_playing = now_s() + program.duration_s, False
            self._link.check_errors("refused_run", "to run")

    @contextmanager
    def _checked_for_playing(self, stopping: bool) -> Iterator[DacProgram]:
        """The loaded program, once it and the levels are read back and the outputs are on."""
        program, signature = self._require_loaded()
        used = program.channels
        with self._safe_after_a_fault():
            self._hands_off = True
            self._check_driver_limits(program)
            on = self._free_to_play(used)
            self._link.complete("*CLS", *["AWGControl:STOP"] * stopping)
            self._check_signature(signature, "It has changed since the upload.")
            self._check_levels(program)
            self._switch_on(used, on)
            yield program

    def wait_until_done(self) -> None:
        self._wait_until(self._has_ended)

    def _reconnect(self) -> None:
        self._link.reconnect()

    @property
    def _patience_s(self) -> float:
        """For a command that the instrument works on in the background."""
        return max(self._load_timeout_s or 0, self._link.timeout_s)

    def _levels(self, sample_rate_hz: float, outputs: Sequence[Output]) -> dict[str, Demand]:
        levels = {self._rate_header: Demand(self._rate, sample_rate_hz, "Hz")}
        for output in outputs:
            n, amplitude_Vpp = output.channel, float(output.amplitude_Vpp)
            levels |= {
                AMPLITUDE.format(n): Demand(f"ch{n}.{self._amplitude}", amplitude_Vpp, "Vpp"),
                OFFSET.format(n): Demand(f"ch{n}.offset", 0.0, "V", "which is the readout point"),
            }
        return levels

    def _check_driver_limits(self, program: DacProgram) -> None:
        demands = self.demands(program.sample_rate_hz, program.outputs)
        rows = program.standby.last_row if program.standby else program.table.rows
        self._driver_limits.check([*demands, *self.table_demands(rows)])

    def check_free(self, used: set[int]) -> None:
        super().check_free(used)
        coupling = self._link.ask_if_known(_COUPLING).get(_COUPLING, "").strip().upper()
        if coupling in ("PAIR", "ALL"):
            raise ProgramRefused(
                f"The channels of {self._name} are coupled ({coupling}), so setting one would "
                "change others. Switch channel coupling off."
            )
        self._check_set_up(used)

    def _send_and_load(self, file_name: str, content: bytes, load_command: str) -> None:
        self._link.complete(f'{CURRENT_FOLDER} "{FOLDER}"')
        self._link.check_errors("refused_upload", "to prepare for an upload")
        # One name for every upload, so that files do not pile up. The first finds none to delete.
        self._link.complete(f'MMEMory:DELete "{file_name}"', "*CLS")
        self._link.send_block(f'MMEMory:DATA "{file_name}"', content)
        self._link.check_errors("refused_upload", "the program's file")
        self._link.complete_load(f'{load_command} "{FOLDER}\\{file_name}"', self._load_timeout_s)
        self._link.check_errors("refused_upload", "to load the program")
        self._kept.put_back()

    def _has_ended(self) -> bool:
        if self._link.ask_numbers("AWGControl:RSTate?") == [0]:
            return True
        if self._loaded is None or not self._rests_at_end(self._loaded[0]):
            return False
        self._link.complete("AWGControl:STOP")
        return True

    def _check_levels(self, program: DacProgram) -> None:
        levels = read_levels(self._link, program)
        for output, peak_code, level in zip(
            program.outputs, program.peak_codes, levels, strict=True
        ):
            self._check_level(output, peak_code, *level)

    def _check_signature(self, signature: Signature, meaning: str) -> None:
        for stage in signature:
            self._link.expect(stage, "stale_program", f"{meaning} {MEDDLING}")
