"""The Tektronix AWG5208."""

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InstrumentFault
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.tektronix.adapter import Signature, TektronixAwg
from instruments.tektronix.names import ContentNames
from instruments.tektronix.seqx_file import seqx_file, subsequence_name

_DAC_BITS = 15


class Awg5208(TektronixAwg):
    """The ``Awg`` contract on a stock ``TektronixAWG5208``."""

    limits = AWG_LIMITS["AWG5208"]

    def _load(self, program: DacProgram, names: ContentNames) -> None:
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
        table, main, rows = program.table, names.sequence, subsequence_name(names)
        last = table.segments.size
        outline: dict[str, str | float] = {
            "INSTrument:MODE?": "AWG",
            "CLOCk:SRATe?": program.sample_rate_hz,
            # The front panel's All Outputs Off is the user's to release.
            "OUTPut:OFF?": 0,
        }
        expected: dict[str, str | float] = {
            f'SLISt:SEQuence:LENGth? "{main}"': 1,
            f'SLISt:SEQuence:STEP1:RCOunt? "{main}"': "ONCE"
            if table.repeats == 1
            else table.repeats,
            f'SLISt:SEQuence:STEP1:GOTO? "{main}"': "NEXT",
            f'SLISt:SEQuence:LENGth? "{rows}"': last,
            f'SLISt:SEQuence:STEP{last}:GOTO? "{rows}"': "NEXT",
        }
        waveforms = zip(program.outputs, names.waveforms[int(table.segments[-1])], strict=True)
        for track, (output, name) in enumerate(waveforms, 1):
            outline[f"SOURce{output.channel}:CASSet?"] = f"{main},{track}"
            outline[f"SOURce{output.channel}:DAC:RESolution?"] = _DAC_BITS
            expected[f'SLISt:SEQuence:STEP{last}:TASSet{track}? "{rows}"'] = name
        return outline, expected

    def _decode(self, samples: bytes) -> NDArray[np.integer]:
        levels = np.frombuffer(samples, "<f4", count=len(samples) // 4)
        return np.rint(levels * self.limits.full_scale_code).astype(int)
