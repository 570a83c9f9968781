"""The Tektronix AWG5014C, in its sequence mode."""

from collections.abc import Callable

from instruments.models import AWG_LIMITS
from simulators.awg import awg_file
from simulators.awg.awg5014c_settings import RATE, RUN_MODE, SETTINGS, read_settings
from simulators.awg.emulator import AwgEmulator
from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import Handler, ScpiError, Switch, quoted
from simulators.faults import FaultSchedule
from simulators.signals import Playback


class Awg5014CEmulator(AwgEmulator):
    limits = AWG_LIMITS["AWG5014C"]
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
        super().__init__(SETTINGS, commands, play, faults)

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
        setup.settings = read_settings(records)
        return setup

    def _encode(self, samples: Samples) -> bytes:
        words = samples.codes + awg_file.MID_SCALE + samples.marker * 2**awg_file.MARKER_1_BIT
        return words.astype("<u2").tobytes()

    def _routing(self) -> tuple[str, dict[int, int], float]:
        if self.setting(RUN_MODE) != "SEQ" or not self._steps:
            raise ScpiError(-221, "there is no sequence to run")
        tracks = {channel: channel - 1 for channel in self.outputs_on}
        return awg_file.SEQUENCE, tracks, float(self.setting(RATE, 1))
