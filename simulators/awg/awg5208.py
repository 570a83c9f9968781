"""The Tektronix AWG5208, playing tracks of one sequence."""

from collections.abc import Callable

from instruments.models import AWG_LIMITS
from simulators.awg.emulator import AMPLITUDE, COUPLING, OFFSET, OUTPUT, AwgEmulator
from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import (
    Choice,
    Handler,
    Number,
    ScpiError,
    Setting,
    Switch,
    Value,
    quoted,
    whole_number,
)
from simulators.awg.seqx_file import read_seqx
from simulators.clock import LabClock
from simulators.faults import FaultSchedule
from simulators.signals import Playback

_LIMITS = AWG_LIMITS["AWG5208"]
_MODE = "INSTrument:MODE"
_RATE = "CLOCk:SRATe"
_ALL_OFF = "OUTPut:OFF"
_RESOLUTION = "[:SOURce#]:DAC:RESolution"
_MARKER_LEVEL = "[:SOURce#]:MARKer#:VOLTage[:LEVel][:IMMediate]"
_BITS_WITH_ONE_MARKER = 15

_SETTINGS: dict[str, Setting] = {
    OUTPUT: Switch(),
    AMPLITUDE: Number(0.5, *_LIMITS.amplitude_range_Vpp),
    OFFSET: Number(0.0, -2, 2),
    _MODE: Choice("AWG", "FGEN"),
    _RATE: Number(2.5e9, *_LIMITS.sample_rate_range_hz),
    _ALL_OFF: Switch(),
    COUPLING: Choice("NONE", "PAIR", "ALL"),
    _RESOLUTION: Number(16, 12, 16),
    f"{_MARKER_LEVEL}:HIGH": Number(1.0, -0.5, 1.75),
    f"{_MARKER_LEVEL}:LOW": Number(0.0, -0.3, 1.55),
    "CLOCk:SOURce": Choice("INTernal", "EFIXed", "EVARiable", "EXTernal"),
    "CLOCk:ECLock:FREQuency": Number(2.5e9, 2.5e9, 5e9),
    "OUTPut#:PATH": Choice("DCHB", "DCHV", "ACDirect", "ACAMplified"),
    "OUTPut#:WVALue[:ANALog][:STATe]": Choice("ZERO", "FIRSt"),
    "OUTPut#:WVALue:MARKer#": Choice("LOW", "HIGH", "FIRSt"),
    "OUTPut#:SVALue:MARKer#": Choice("LOW", "OFF"),
    # The function generator only answers the stock driver's snapshot.
    "FGEN:CHANnel#:AMPLitude": Number(0.5, 0, 1.5),
    "FGEN:CHANnel#:OFFSet": Number(0.0, -0.25, 0.25),
    "FGEN:CHANnel#:DCLevel": Number(0.0, -0.25, 0.25),
    "FGEN:CHANnel#:FREQuency": Number(1e6, 1, 1.25e9),
    "FGEN:CHANnel#:PERiod": Number(1e-6, 8e-10, 1),
    "FGEN:CHANnel#:PHASe": Number(0.0, -180, 180),
    "FGEN:CHANnel#:SYMMetry": Number(100.0, 0, 100),
    "FGEN:CHANnel#:PATH": Choice("DCHB", "DCHV", "ACDirect"),
    "FGEN:CHANnel#:TYPE": Choice("SINE", "SQUare", "TRIangle", "NOISe", "DC"),
}


class Awg5208Emulator(AwgEmulator):
    """It is slow by the query and not by the second, so that being slow takes no time."""

    limits = _LIMITS
    driver = "qcodes.instrument_drivers.tektronix.TektronixAWG5208"
    rests_at_end = True
    options: tuple[str, ...] = ("25", "DC", "HV", "SEQ")
    end_lag = 1
    """How many ``SCSTep?`` queries of a run do not yet show its end."""
    start_lag = 0
    """How many before those still show the end of the run before."""
    assignment_lag = 0
    """How many ``CASSet?`` queries a channel takes to get its track. It cannot play until then."""
    clock_overlaps = False
    """Whether a new sample rate takes until it is waited for, and fails commands meanwhile."""

    def __init__(
        self, play: Callable[[Playback], None], faults: FaultSchedule, clock: LabClock | None = None
    ) -> None:
        step = "SLISt:SEQuence:STEP#"
        commands: dict[str, Handler] = {
            "MMEMory:OPEN:SASSet:SEQuence": self._load,
            "[:SOURce#]:CASSet?": self._assignment,
            "[:SOURce#]:CASSet:SEQuence": self._assign,
            "[:SOURce#]:CASSet:CLEar": self._clear,
            "[:SOURce#]:SCSTep?": self._current_step,
            _RATE: self._set_rate,
            "WLISt:LIST?": lambda: quoted(",".join(self.memory.waveforms)),
            "WLISt:WAVeform:DELete": lambda name: self._delete(self.memory.waveforms, name),
            "SLISt:SEQuence:DELete": lambda name: self._delete(self.memory.sequences, name),
            "SLISt:SIZE?": lambda: len(self.memory.sequences),
            "SLISt:NAME?": self._sequence_name,
            "SLISt:SEQuence:LENGth?": lambda name: len(self._sequence(name)),
            f"{step}:RCOunt?": self._repeat_count,
            f"{step}:GOTO?": lambda number, name: self._step(number, name).go_to or "NEXT",
            f"{step}:TASSet#?": self._asset,
        }
        super().__init__(_SETTINGS, commands, play, faults, clock)
        self._assigned: dict[int, tuple[str, int]] = {}
        self._queries_until_assigned: dict[int, int] = {}
        self._step_queries = 0
        self._pending_rate: str | None = None

    def _execute(self, header: str, arguments: list[str | bytes]) -> Value | bytes | None:
        if self._pending_rate and not header.startswith("*") and not header.endswith("?"):
            raise ScpiError(-221, "the clock is still changing")
        return super()._execute(header, arguments)

    def _set_rate(self, rate: str) -> None:
        _SETTINGS[_RATE].parse(rate)
        self._pending_rate = rate
        if not self.clock_overlaps:
            self._finish_background_work()

    def _finish_background_work(self) -> None:
        rate, self._pending_rate = self._pending_rate, None
        if rate:
            self._set(_RATE, rate)

    def _run(self) -> None:
        self._step_queries = 0
        super()._run()

    def _current_step(self, channel: int) -> str:
        self._step_queries += 1
        stale = self.runs > 1 and self._step_queries <= self.start_lag
        ended = self._resting and self._step_queries > self.start_lag + self.end_lag
        return quoted("End" if stale or ended else "1")

    def _load(self, name: str) -> None:
        """What is already loaded under the same name stays."""
        if "SEQ" not in self.options:
            raise ScpiError(-221, "the sequencing option is not installed")
        if (content := self._open_file(name)) is not None:
            self.memory.waveforms = content.waveforms | self.memory.waveforms
            self.memory.sequences = content.sequences | self.memory.sequences
            self._changed()

    def _delete(self, assets: dict[str, Samples] | dict[str, list[Step]], name: str) -> None:
        if name.upper() == "ALL":
            assets.clear()
        elif assets.pop(name, None) is None:
            raise ScpiError(-224, f"there is no {name}")
        self._changed()

    def _changed(self) -> None:
        super()._changed()
        held = self.memory.sequences
        self._assigned = {n: asset for n, asset in self._assigned.items() if asset[0] in held}

    def _sequence(self, name: str) -> list[Step]:
        if name not in self.memory.sequences:
            raise ScpiError(-224, f"there is no sequence {name}")
        return self.memory.sequences[name]

    def _sequence_name(self, position: str) -> str:
        names = list(self.memory.sequences)
        return quoted(names[whole_number(position, 1, len(names)) - 1])

    def _step(self, number: int, name: str) -> Step:
        if not 1 <= number <= len(self._sequence(name)):
            raise ScpiError(-114, f"there is no step {number}")
        return self._sequence(name)[number - 1]

    def _repeat_count(self, number: int, name: str) -> str | int:
        loops = self._step(number, name).loops
        return {0: "INF", 1: "ONCE"}.get(loops, loops)

    def _asset(self, number: int, track: int, name: str) -> str:
        assets = self._step(number, name).assets
        return quoted(assets[whole_number(str(track), 1, len(assets)) - 1])

    def _assign(self, channel: int, name: str, track: str) -> None:
        self._check_suffixes("SOURce", (channel,))
        first = self._sequence(name)[0]
        tracks = len((self._sequence(first.assets[0])[0] if first.nested else first).assets)
        self._assigned[channel] = name, whole_number(track, 1, tracks)
        self._queries_until_assigned[channel] = self.assignment_lag
        self._changed()

    def _clear(self, channel: int) -> None:
        self._assigned.pop(channel, None)
        self._changed()

    def _assignment(self, channel: int) -> str:
        if self._queries_until_assigned.get(channel):
            self._queries_until_assigned[channel] -= 1
            return quoted("")
        return quoted(",".join(map(str, self._assigned.get(channel, ()))))

    def _parse(self, content: bytes) -> Memory:
        return read_seqx(content, self.limits.full_scale_code)

    def _encode(self, samples: Samples) -> bytes:
        return (samples.codes / self.limits.full_scale_code).astype("<f4").tobytes()

    def _routing(self) -> tuple[str, dict[int, int], float]:
        on = () if self.setting(_ALL_OFF) else self.outputs_on
        ready = {n: a for n, a in self._assigned.items() if not self._queries_until_assigned[n]}
        heard = {n: asset for n, asset in ready.items() if n in on}
        sequences = {name for name, _ in (heard or ready).values()}
        if self.setting(_MODE) != "AWG" or len(sequences) != 1:
            raise ScpiError(-221, "the channels that are on need tracks of one sequence")
        self.memory.check(self.limits)  # Waveforms may have been deleted since the load.
        tracks = {n: track - 1 for n, (_, track) in heard.items()}
        if any(self.setting(_RESOLUTION, n) != _BITS_WITH_ONE_MARKER for n in tracks):
            raise ScpiError(-221, "the emulator plays only 15 bits and one marker")
        return sequences.pop(), tracks, float(self.setting(_RATE))
