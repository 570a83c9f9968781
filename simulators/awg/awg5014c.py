"""The Tektronix AWG5014C, in its sequence mode."""

from collections.abc import Callable

from instruments.models import AWG_LIMITS
from simulators.awg import awg_file
from simulators.awg.awg5014c_settings import RATE, RUN_MODE, SETTINGS, read_settings
from simulators.awg.emulator import AwgEmulator
from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import Handler, ScpiError, Switch, quoted, whole_number
from simulators.clock import LabClock
from simulators.faults import FaultSchedule
from simulators.signals import Playback


class Awg5014CEmulator(AwgEmulator):
    limits = AWG_LIMITS["AWG5014C"]
    driver = "qcodes.instrument_drivers.tektronix.TektronixAWG5014"
    rests_at_end = False
    lacks: str | None = None
    """An ability that a real one may turn out to lack: subsequences, jumps, position or ending."""

    def __init__(
        self, play: Callable[[Playback], None], faults: FaultSchedule, clock: LabClock | None = None
    ) -> None:
        element = "SEQuence:ELEMent#"
        commands: dict[str, Handler] = {
            "AWGControl:SREStore": self._load,
            "AWGControl:SNAMe?": lambda: '"","C:"',
            "AWGControl:SEQuencer:POSition?": self._position,
            "SEQuence:JUMP[:IMMediate]": self._jump,
            "SLISt:SUBSequence:LENGth?": lambda name: len(self._subsequence(name)),
            "SLISt:SUBSequence:ELEMent#:WAVeform#?": self._waveform_name,
            f"{element}:SUBSequence?": self._subsequence_name,
            f"{element}:GOTO:INDex?": lambda n: self._step(n).go_to or 1,
            "[:SOURce#]:WAVeform?": lambda channel: quoted(""),
            "SEQuence:LENGth?": lambda: len(self._steps),
            f"{element}:LOOP:COUNt?": lambda n: self._step(n).loops or 1,
            f"{element}:LOOP:INFinite?": lambda n: self._step(n).loops == 0,
            f"{element}:LOOP:INFinite": self._loop_for_ever,
            f"{element}:GOTO:STATe?": lambda n: self._step(n).go_to != 0,
            f"{element}:TWAit?": lambda n: self._step(n).waits,
            f"{element}:WAVeform#?": self._waveform_name,
        }
        super().__init__(SETTINGS, commands, play, faults, clock)

    @property
    def _steps(self) -> list[Step]:
        return self.memory.sequences.get(awg_file.SEQUENCE, [])

    def _subsequence(self, name: str) -> list[Step]:
        if name not in self.memory.sequences:
            raise ScpiError(-224, f"there is no subsequence {name}")
        return self.memory.sequences[name]

    def _step(self, number: int, subsequence: str | None = None) -> Step:
        steps = self._steps if subsequence is None else self._subsequence(subsequence)
        if not 1 <= number <= len(steps):
            raise ScpiError(-114, f"there is no element {number}")
        return steps[number - 1]

    def _waveform_name(self, number: int, channel: int, subsequence: str | None = None) -> str:
        self._check_suffixes("WAVeform", (channel,))
        step = self._step(number, subsequence)
        return quoted("" if step.nested else step.assets[channel - 1])

    def _subsequence_name(self, number: int) -> str:
        step = self._step(number)
        return quoted(step.assets[0] if step.nested else "")

    def _position(self) -> int:
        background, number = self._clock.background, len(self._steps)
        if background is None or not self.holding or self.lacks == "position":
            return number if self._resting else 1
        plays_left = round((background[1] - self._clock.now_s()) / background[0].duration_s)
        while (plays_left := plays_left - self._step(number).loops) > 0:
            number -= 1
        return number

    def _jump(self, target: str) -> None:
        number = whole_number(target, 1, len(self._steps))
        self._clock.wait(self._clock.costs.jump_s)
        if self._is_started and self.lacks != "jumps":
            self._play_from(number - 1, after_start=False)
            self.running |= self.lacks == "ending" and number == len(self._steps)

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
        if self.lacks == "subsequences" and len(setup.sequences) > 1:
            raise ScpiError(-225, "the subsequences do not fit")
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
