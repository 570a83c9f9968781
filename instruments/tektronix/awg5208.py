"""The Tektronix AWG5208."""

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InstrumentFault
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.scpi import Reply
from instruments.tektronix.adapter import Signature, TektronixAwg
from instruments.tektronix.names import ContentNames
from instruments.tektronix.seqx_file import seqx_file

_DAC_BITS = 15
_ONWARD = ("NEXT", "END")
_DC_PATHS = ("DCHB", "DCHV")


class Awg5208(TektronixAwg):
    """The ``Awg`` contract on a stock ``TektronixAWG5208``."""

    limits = AWG_LIMITS["AWG5208"]

    def _load(self, program: DacProgram, names: ContentNames) -> None:
        # These are the user's to change.
        paths = {f"OUTPut{output.channel}:PATH?": _DC_PATHS for output in program.outputs}
        self._link.expect(paths, "wrong_setting", "Choose a DC output path for that channel.")
        self._link.expect({"OUTPut:OFF?": 0}, "wrong_setting", "Release All Outputs Off.")
        content = seqx_file(program, names, self.limits.full_scale_code)
        # A file does not replace what is already loaded under the same name.
        self._link.complete(
            "INSTrument:MODE AWG",
            *(f"SOURce{channel}:CASSet:CLEar" for channel in range(1, self.limits.channels + 1)),
            "SLISt:SEQuence:DELete ALL",
            "WLISt:WAVeform:DELete ALL",
            f"CLOCk:SRATe {program.sample_rate_hz!r}",
        )
        self._send_and_load("gsc_lab.seqx", content, "MMEMory:OPEN:SASSet:SEQuence")
        self._check_listed(names.sequence)
        for track, output in enumerate(program.outputs, 1):
            source = f"SOURce{output.channel}"
            self._link.complete(
                f"{source}:DAC:RESolution {_DAC_BITS}",
                f"{source}:VOLTage:LEVel:IMMediate:AMPLitude {float(output.amplitude_Vpp)!r}",
                f"{source}:VOLTage:LEVel:IMMediate:OFFSet 0",
                f'{source}:CASSet:SEQuence "{names.sequence}",{track}',
            )
        self._link.check_errors("refused_upload", "the channels' settings")

    def _check_listed(self, sequence: str) -> None:
        [size] = self._link.ask_numbers("SLISt:SIZE?")
        listed = (self._link.ask(f"SLISt:NAME? {n}")[0] for n in range(1, int(size) + 1))
        if f'"{sequence}"' not in listed:
            raise InstrumentFault(
                "stale_program",
                f"{self._name} reported no error, but the uploaded sequence is not in its list. "
                "Restart its software.",
            )

    def _signature(self, program: DacProgram, names: ContentNames) -> Signature:
        table, main, rows = program.table, names.sequence, names.subsequence
        last = table.segments.size
        repeats: Reply = ("ONCE", "1") if table.repeats == 1 else table.repeats
        outline: dict[str, Reply] = {
            "INSTrument:MODE?": "AWG",
            "CLOCk:SRATe?": program.sample_rate_hz,
        }
        expected: dict[str, Reply] = {
            f'SLISt:SEQuence:LENGth? "{main}"': 1,
            f'SLISt:SEQuence:STEP1:RCOunt? "{main}"': repeats,
            f'SLISt:SEQuence:STEP1:GOTO? "{main}"': _ONWARD,
            f'SLISt:SEQuence:LENGth? "{rows}"': last,
            f'SLISt:SEQuence:STEP{last}:GOTO? "{rows}"': _ONWARD,
        }
        waveforms = zip(program.outputs, names.waveforms[int(table.segments[-1])], strict=True)
        for track, (output, name) in enumerate(waveforms, 1):
            outline[f"SOURce{output.channel}:CASSet?"] = f"{main},{track}"
            outline[f"SOURce{output.channel}:DAC:RESolution?"] = _DAC_BITS
            expected[f'SLISt:SEQuence:STEP{last}:TASSet{track}? "{rows}"'] = name
        return outline, expected

    def _rests_at_end(self, program: DacProgram) -> bool:
        """After its last step, this model plays 0 V until it is stopped."""
        [step] = self._link.ask(f"SOURce{program.outputs[0].channel}:SCSTep?")
        return step.strip('"').upper() == "END"

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        levels = np.frombuffer(samples, "<f4", count=len(samples) // 4)
        return np.rint(levels * self.limits.full_scale_code).astype(int)
