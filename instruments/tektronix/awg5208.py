"""The Tektronix AWG5208."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments.driver_limits import Demand, StockRanges
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.scpi import Expected, Reply
from instruments.tektronix.adapter import CURRENT_FOLDER, FOLDER, Signature, TektronixAwg
from instruments.tektronix.assets import remove_earlier_programs, sequence_names
from instruments.tektronix.names import ContentNames
from instruments.tektronix.read_back import AMPLITUDE, OFFSET
from instruments.tektronix.seqx_file import seqx_file
from instruments.waiting import comes_true, now_s

_DAC_BITS = 15
_ONWARD = ("NEXT", "END")
_DC_PATHS = ("DCHB", "DCHV")


class Awg5208(TektronixAwg):
    """The ``Awg`` contract on a stock ``TektronixAWG5208``."""

    limits = AWG_LIMITS["AWG5208"]
    _rate_header, _rate, _amplitude = "CLOCk:SRATe", "sample_rate", "awg_amplitude"
    _stock_ranges: ClassVar[StockRanges] = {"awg_amplitude": (0.25, 1.5), "offset": (-2, 2)}
    # Its step is not reported in real time. Waiting costs nothing unless it really runs away.
    _usual_end_timeout_s = 5.0

    def _modes(self, channels: Sequence[int]) -> list[Demand]:
        for_marker = "to leave a bit for the marker"
        return [
            Demand("mode", "AWG", purpose="to play a sequence"),
            Demand("current_directory", FOLDER, purpose="to send the program's file"),
            *(Demand(f"ch{n}.resolution", _DAC_BITS, "bits", for_marker) for n in channels),
        ]

    def _bias(self, channel: int) -> str | None:
        if not self._link.shows({"INSTrument:MODE?": "AWG"}):
            return "the function generator's signal"
        if not self._link.shows({f"OUTPut{channel}:PATH?": _DC_PATHS}):
            return "an AC path, which can carry a DC bias"
        return super()._bias(channel)

    def _check_set_up(self, used: set[int]) -> None:
        options = self._link.ask_if_known("*OPT?").get("*OPT?")
        if options is not None and "SEQ" not in options.upper():
            raise ProgramRefused(
                f"{self._name} lacks the sequencing option SEQ, which every program needs. "
                f"Its options are: {options or 'none'}."
            )
        # These are the user's to change.
        paths = {f"OUTPut{channel}:PATH?": _DC_PATHS for channel in sorted(used)}
        self._link.expect(paths, "wrong_setting", "Choose a DC output path for that channel.")
        self._link.expect({"OUTPut:OFF?": 0}, "wrong_setting", "Release All Outputs Off.")

    def _load(self, program: DacProgram, names: ContentNames) -> None:
        content = seqx_file(program, names, self.limits.full_scale_code)
        self._kept.read((), [CURRENT_FOLDER])
        self._set_in_background("INSTrument:MODE", "AWG", "AWG mode")
        remove_earlier_programs(self._link, program.channels, self.limits.channels)
        self._set_in_background(self._rate_header, program.sample_rate_hz, "the sample rate")
        self._send_and_load("gsc_lab.seqx", content, "MMEMory:OPEN:SASSet:SEQuence")
        if names.sequence not in sequence_names(self._link):
            raise InstrumentFault(
                "stale_program",
                f"{self._name} reported no error, but the uploaded sequence is not in its list. "
                "Restart its software.",
            )
        for track, output in enumerate(program.outputs, 1):
            self._link.complete(
                f"SOURce{output.channel}:DAC:RESolution {_DAC_BITS}",
                f"{AMPLITUDE.format(output.channel)} {float(output.amplitude_Vpp)!r}",
                f"{OFFSET.format(output.channel)} 0",
                f'SOURce{output.channel}:CASSet:SEQuence "{names.sequence}",{track}',
                timeout_s=self._patience_s,
            )
        self._link.check_errors("refused_upload", "the channels' settings")
        self._wait_for(_assignments(program, names))

    def _set_in_background(self, header: str, value: str | float, what: str) -> None:
        """These are slow, so they are sent only when needed, and nothing else is sent meanwhile."""
        if not self._link.shows({f"{header}?": value}):
            self._link.complete(f"{header} {value}", timeout_s=self._patience_s)
            self._link.check_errors("refused_upload", what)

    def _wait_for(self, expected: Expected) -> None:
        timeout_s = self._patience_s
        if not comes_true(lambda: self._link.shows(expected), now_s() + timeout_s):
            raise self._link.slow_load(timeout_s)

    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        table, main, rows = program.table, names.sequence, names.subsequence
        last = table.segments.size
        repeats: Reply = ("ONCE", "1") if table.repeats == 1 else table.repeats
        outline: dict[str, Reply] = {
            "INSTrument:MODE?": "AWG",
            f"{self._rate_header}?": program.sample_rate_hz,
            **_assignments(program, names),
        }
        lengths = {f'SLISt:SEQuence:LENGth? "{main}"': 1, f'SLISt:SEQuence:LENGth? "{rows}"': last}
        expected: dict[str, Reply] = {
            f'SLISt:SEQuence:STEP1:RCOunt? "{main}"': repeats,
            f'SLISt:SEQuence:STEP1:GOTO? "{main}"': _ONWARD,
            f'SLISt:SEQuence:STEP{last}:GOTO? "{rows}"': _ONWARD,
        }
        waveforms = zip(program.outputs, names.waveforms[int(table.segments[-1])], strict=True)
        for track, (output, name) in enumerate(waveforms, 1):
            outline[f"SOURce{output.channel}:DAC:RESolution?"] = _DAC_BITS
            expected[f'SLISt:SEQuence:STEP{last}:TASSet{track}? "{rows}"'] = name
        return outline, lengths, expected

    def _rests_at_end(self, program: DacProgram) -> bool:
        """After its last step, this model plays 0 V until it is stopped."""
        if not self._link.shows({f"SOURce{program.outputs[0].channel}:SCSTep?": "END"}):
            self._seen_playing = True
            return False
        # The report lags, so an early one may still be about the run before.
        return self._seen_playing or now_s() >= self._due_s

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        levels = np.frombuffer(samples, "<f4", count=len(samples) // 4)
        return np.rint(levels * self.limits.full_scale_code).astype(int)


def _assignments(program: DacProgram, names: ContentNames) -> Expected:
    tracks = enumerate(program.outputs, 1)
    return {f"SOURce{out.channel}:CASSet?": f"{names.sequence},{track}" for track, out in tracks}
