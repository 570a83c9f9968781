"""The AWG contract on a Tektronix instrument: all that its models have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument import VisaInstrument

from instruments.awg import AwgLimits, Program
from instruments.errors import InstrumentFault
from instruments.metadata import seconds_from_metadata
from instruments.output import DacProgram, peak_volts, to_dac
from instruments.scpi import Expected, ScpiLink
from instruments.tektronix.names import ContentNames, content_names
from instruments.transport import Transport

FOLDER = r"C:\Users\OEM\Documents"

_VOLTAGE_STEP_V = 1e-3
_OVERRUN_S = 0.25
_POLL_S = 0.005
_READ_BACK_SAMPLES = 10_000
_MEDDLING = "Check that no other program, and nobody at the front panel, is using it."

Signature = tuple[Expected, Expected]
"""In two stages, because a query about a step that does not exist gets no reply."""


class TektronixAwg(ABC):
    """Wraps an open stock driver, which stays usable and is never closed from here."""

    limits: AwgLimits

    def __init__(self, instrument: VisaInstrument) -> None:
        self.instrument = instrument
        self._name = instrument.name
        self._load_timeout_s = seconds_from_metadata(instrument, "load_timeout_s")
        self._link = ScpiLink(Transport(instrument))
        self._loaded: tuple[DacProgram, Signature] | None = None
        self._due_s = 0.0
        self.may_be_live = False
        """Whether it was told to play, and has not been made safe since."""

    @abstractmethod
    def _load(self, program: DacProgram, names: ContentNames) -> None:
        """Replace all waveforms and the sequence, and set the clock, amplitudes and offsets."""

    @abstractmethod
    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        """Replies that show that this program is the one to play, and that it ends."""

    @abstractmethod
    def _rests_at_end(self, program: DacProgram) -> bool:
        """Whether the sequencer has played everything, although it still counts as running."""

    @abstractmethod
    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        """Signed DAC codes from a waveform that was read back."""

    def upload(self, program: Program) -> None:
        checked = to_dac(program, self.limits)
        names = content_names(checked)
        self._loaded = None
        self.make_safe()
        self._link.complete("*CLS")
        self._load(checked, names)
        signature = self._signature(checked, names)
        self._check_signature(signature, "The upload did not take.")
        self._check_samples(checked, names)
        self._check_voltages(checked)
        self._link.check_errors("refused_upload", "the upload")
        self._loaded = checked, signature

    def play(self) -> None:
        if self._loaded is None:
            raise InstrumentFault("no_program", f"{self._name} holds no program. Upload one first.")
        program, signature = self._loaded
        used = [output.channel for output in program.outputs]
        with self._safe_after_a_fault():
            self._link.complete("*CLS", "AWGControl:STOP")
            self._check_signature(signature, "It has changed since the upload.")
            self._check_voltages(program)
            self.may_be_live = True
            states = self._output_states(used)
            # Switching an output can make the instrument load its sequence all over again.
            if self._link.ask_numbers(*states) != list(states.values()):
                self._switch_outputs(used)
                self._link.expect(states, "wrong_setting", _MEDDLING)
            self._link.complete("AWGControl:RUN")
            self._due_s = time.monotonic() + program.duration_s
            self._link.check_errors("refused_run", "to run")

    def wait_until_done(self) -> None:
        with self._safe_after_a_fault():
            while True:
                # Timed before asking, so that a slow reply is not taken for an overrun.
                now_s = time.monotonic()
                if self._link.ask_numbers("AWGControl:RSTate?") == [0]:
                    return
                if self._loaded is not None and self._rests_at_end(self._loaded[0]):
                    self._link.complete("AWGControl:STOP")
                    return
                if now_s > self._due_s + _OVERRUN_S:
                    raise InstrumentFault(
                        "runaway",
                        f"{self._name} kept playing after its program should have ended. "
                        "Check its run mode, and that nothing drives its event input.",
                    )
                time.sleep(_POLL_S)

    def make_safe(self) -> None:
        try:
            self._stop_and_switch_off()
        except InstrumentFault:
            self._link.reconnect()
            self._stop_and_switch_off()

    def recover(self) -> None:
        self._loaded = None
        self._link.reconnect()
        self.make_safe()

    def _send_and_load(self, file_name: str, content: bytes, load_command: str) -> None:
        self._link.complete(f'MMEMory:CDIRectory "{FOLDER}"')
        self._link.check_errors("refused_upload", "to prepare for an upload")
        # One name for every upload, so that files do not pile up. The first finds none to delete.
        self._link.complete(f'MMEMory:DELete "{file_name}"', "*CLS")
        self._link.send_block(f'MMEMory:DATA "{file_name}"', content)
        self._link.check_errors("refused_upload", "the program's file")
        self._link.complete_load(f'{load_command} "{FOLDER}\\{file_name}"', self._load_timeout_s)
        self._link.check_errors("refused_upload", "to load the program")

    def _stop_and_switch_off(self) -> None:
        self._link.complete("AWGControl:STOP")
        self._switch_outputs([])
        idle = {"AWGControl:RSTate?": 0, **self._output_states([])}
        self._link.expect(idle, "runaway", "Switch its outputs off at the front panel.")
        self.may_be_live = False
        self.instrument.invalidate_cache()

    def _switch_outputs(self, on: list[int]) -> None:
        states = self._output_states(on).items()
        self._link.complete(*(query.replace("?", f" {state}") for query, state in states))

    def _output_states(self, on: list[int]) -> dict[str, int]:
        channels = range(1, self.limits.channels + 1)
        return {f"OUTPut{channel}:STATe?": int(channel in on) for channel in channels}

    def _check_signature(self, signature: Signature, meaning: str) -> None:
        for stage in signature:
            self._link.expect(stage, "stale_program", f"{meaning} {_MEDDLING}")

    def _check_samples(self, program: DacProgram, names: ContentNames) -> None:
        """Reading everything back would double the upload, so take each output's largest."""
        peaks = {index: np.abs(codes).max(axis=1) for index, codes in program.codes.items()}
        for row, output in enumerate(program.outputs):
            index = max(peaks, key=lambda index: peaks[index][row])
            sent, name = program.codes[index][row, :_READ_BACK_SAMPLES], names.waveforms[index][row]
            held = self._link.ask_block(f'WLISt:WAVeform:DATA? "{name}",0,{sent.size}')
            if not np.array_equal(self._decode(held), sent):
                raise InstrumentFault(
                    "stale_program",
                    f"{self._name} holds other samples for channel {output.channel} than were "
                    f"sent. {_MEDDLING}",
                )

    def _check_voltages(self, program: DacProgram) -> None:
        """The limits once more, on the DAC codes at the instrument's own amplitude and offset."""
        queries = (
            f"SOURce{output.channel}:VOLTage:LEVel:IMMediate:{setting}?"
            for output in program.outputs
            for setting in ("AMPLitude", "OFFSet")
        )
        read_back = np.reshape(self._link.ask_numbers(*queries), (-1, 2))
        for output, peak_code, (amplitude_Vpp, offset_V) in zip(
            program.outputs, program.peak_codes, read_back, strict=True
        ):
            found = (
                f"Channel {output.channel} of {self._name} reads back {amplitude_Vpp:g} Vpp and "
                f"an offset of {offset_V:g} V, not {output.amplitude_Vpp:g} Vpp and 0 V"
            )
            peak_V = peak_volts(peak_code, amplitude_Vpp, offset_V, self.limits)
            if not peak_V <= output.limit_V:
                raise InstrumentFault(
                    "over_limit",
                    f"{found}. It would reach {peak_V:.7g} V, beyond the limit of "
                    f"±{output.limit_V:.7g} V. {_MEDDLING}",
                )
            if max(abs(amplitude_Vpp - output.amplitude_Vpp), abs(offset_V)) >= _VOLTAGE_STEP_V:
                raise InstrumentFault("wrong_setting", f"{found}. {_MEDDLING}")

    @contextmanager
    def _safe_after_a_fault(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            with suppress(InstrumentFault):  # The first cause is the one to report.
                self.make_safe()
            if isinstance(error, InstrumentFault) and error.kind == "lost_connection":
                raise InstrumentFault("lost_connection_in_run", str(error)) from error
            raise
