"""What the emulated Tektronix AWGs share: a disk, a sequencer, outputs, and injected faults."""

import ntpath
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar, get_args

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats
from instruments.awg import AwgLimits
from simulators.awg.instrument import ScpiInstrument
from simulators.awg.memory import Memory, Samples
from simulators.awg.scpi import Handler, ScpiError, Setting, quoted, whole_number
from simulators.awg.server import HangUp
from simulators.clock import LabClock
from simulators.faults import FaultSchedule, UploadFault
from simulators.signals import Playback

OUTPUT = "OUTPut#[:STATe]"
AMPLITUDE = "[:SOURce#]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"
OFFSET = "[:SOURce#]:VOLTage[:LEVel][:IMMediate]:OFFSet"
COUPLING = "INSTrument:COUPle:SOURce"

_LEFTOVER_REPLY = b"1.0000000000E+009\n"
_STOPPED, _RUNNING = 0, 2


class AwgEmulator(ScpiInstrument, ABC):
    """By the next message, a sequence has ended or reached its hold. The lab clock moves on."""

    limits: ClassVar[AwgLimits]
    driver: ClassVar[str]
    """The stock QCoDeS class that talks to it."""
    rests_at_end: bool
    """Whether it counts as running after its sequence has ended, until it is stopped."""
    options: tuple[str, ...] = ()

    def __init__(
        self,
        settings: Mapping[str, Setting],
        commands: Mapping[str, Handler],
        play: Callable[[Playback], None],
        faults: FaultSchedule,
        clock: LabClock | None,
    ) -> None:
        shared: dict[str, Handler] = {
            "*IDN?": lambda: f"TEKTRONIX,{self.limits.model},EMULATED,FV:0",
            "*OPT?": lambda: ",".join(self.options) or "0",
            "*RST": lambda: self._restore(Memory()),
            "AWGControl:RUN[:IMMediate]": self._run,
            "AWGControl:STOP[:IMMediate]": self._stop,
            "AWGControl:RSTate?": lambda: _RUNNING if self._is_started else _STOPPED,
            "MMEMory:CDIRectory": self._change_folder,
            "MMEMory:CDIRectory?": lambda: quoted(self._folder),
            "MMEMory:DATA": self._store_file,
            "MMEMory:DELete": self._delete_file,
            "WLISt:WAVeform:DATA?": self._read_back,
        }
        super().__init__(settings, {**shared, **commands}, self.limits.channels)
        self.memory = Memory()
        self.running = False
        """Whether it is playing a sequence that does not end by itself."""
        self._resting = False
        self.uploads = self.uploaded_bytes = self.runs = 0
        self.peak_V: Floats = np.zeros(self.limits.channels)
        """For each channel, the furthest from 0 V that any run has taken it."""
        self._play, self._faults, self._clock = play, faults, clock or LabClock()
        self._folder = "C:\\"
        self._disk: dict[str, Memory | ScpiError] = {}
        self._last_loaded: Memory | None = None
        self._striking: set[UploadFault] = set()
        self._unrolled: dict[tuple[int, int | None, bool], tuple[Playback, bool]] = {}
        self._extra_reply, self._too_late = b"", False

    @property
    def outputs_on(self) -> tuple[int, ...]:
        return tuple(n for n in range(1, self.limits.channels + 1) if self.setting(OUTPUT, n))

    @property
    def is_safe(self) -> bool:
        return not (self._is_started or self.outputs_on)

    @property
    def holding(self) -> bool:
        """Whether it is playing the silent ending of its sequence."""
        return self._clock.plays_background

    @property
    def _is_started(self) -> bool:
        return self.running or self._resting or self.holding

    def rewrite(self, change: Callable[[NDArray[np.int16]], NDArray[np.integer]]) -> None:
        """Replace the codes of every loaded waveform, as someone at the front panel might."""
        with self._lock:
            for name, samples in self.memory.waveforms.items():
                codes = change(samples.codes.copy()).astype(np.int16)
                self.memory.waveforms[name] = replace(samples, codes=codes)
            self._changed()

    def respond(self, message: str, block: bytes | None = None) -> bytes:
        with self._lock:
            self._extra_reply = b""
            reply = super().respond(message, block)
            if reply and self._too_late:
                self._too_late = False
                return b""
            return self._extra_reply + reply

    @abstractmethod
    def _parse(self, content: bytes) -> Memory:
        """Read a program's file, or raise ``ScpiError``."""

    @abstractmethod
    def _encode(self, samples: Samples) -> bytes:
        """A waveform as it is read back."""

    @abstractmethod
    def _routing(self) -> tuple[str, dict[int, int], float]:
        """The sequence to run, the track of each channel that is on, and the sample rate."""

    def _changed(self) -> None:
        self._unrolled = {}

    def _restore(self, setup: Memory) -> None:
        """Whatever a setup does not name goes back to its default."""
        self.memory = Memory(dict(setup.waveforms), dict(setup.sequences))
        self._values = dict(setup.settings)
        self._stop()
        self._changed()

    def _change_folder(self, folder: str) -> None:
        self._folder = ntpath.join(self._folder, folder)

    def _path(self, name: str) -> str:
        return ntpath.normcase(ntpath.normpath(ntpath.join(self._folder, name)))

    def _store_file(self, name: str, content: bytes | str) -> None:
        if not isinstance(content, bytes):
            raise ScpiError(-104, "a file is sent as a block")
        self.uploads += 1
        self.uploaded_bytes += len(content)
        self._clock.wait(self._clock.costs.upload_s_per_MB * len(content) / 1e6)
        self._striking = {kind for kind in get_args(UploadFault) if self._faults.strikes(kind)}
        if "lost_connection" in self._striking:
            raise HangUp
        if "leftover_replies" in self._striking:
            self._extra_reply = _LEFTOVER_REPLY
        # Read now, so that loading takes no time and a dry run can give up on it early.
        try:
            self._disk[self._path(name)] = parsed = self._parse(content)
            parsed.check(self.limits)
        except ScpiError as error:
            self._disk[self._path(name)] = error

    def _delete_file(self, name: str) -> None:
        if self._disk.pop(self._path(name), None) is None:
            raise ScpiError(-256, name)

    def _open_file(self, name: str) -> Memory | None:
        """What loading this file brings: with a stale program, what the last load brought."""
        striking, self._striking = self._striking, set()
        self._too_late = "slow_load" in striking
        content = self._disk.get(self._path(name), ScpiError(-256, name))
        if isinstance(content, ScpiError):
            raise content
        if "refused_upload" in striking:
            raise ScpiError(-225, name)
        if "stale_program" not in striking:
            self._last_loaded = content
        return self._last_loaded

    def _read_back(self, name: str, start: str = "0", size: str | None = None) -> bytes:
        if (samples := self.memory.waveforms.get(name)) is None:
            raise ScpiError(-224, f"there is no waveform {name}")
        first = whole_number(start, 0, samples.codes.size - 1)
        left = samples.codes.size - first
        part = slice(first, first + (left if size is None else whole_number(size, 1, left)))
        return self._encode(Samples(samples.codes[part], samples.marker[part]))

    def _run(self) -> None:
        if not self._is_started:
            self._routing()
            self._clock.wait(self._clock.costs.run_s)
            self._play_from(0, after_start=True)

    def _play_from(self, step: int, after_start: bool) -> None:
        hold, clock = self.memory.hold(self._routing()[0]), self._clock
        playback, ends = self._part(step, hold, after_start)
        self.runs += after_start
        is_lead_in = hold is not None and not any(each.marker.any() for each in playback.waveforms)
        runaway = not is_lead_in and self._faults.strikes("runaway")
        cut_off = not is_lead_in and self._faults.strikes("lost_connection_in_run")
        self.running, clock.background = runaway or cut_off or not ends, None
        self._resting = self.rests_at_end and not self.running and hold is None
        if is_lead_in and playback.order.size:
            clock.pump(playback, playback.duration_s)
        elif playback.order.size:
            self._play(playback)
            clock.played(playback)
        if hold is not None and not self.running:
            once = self._held(hold)
            left = self.memory.sequences[self._routing()[0]][max(step, hold) :]
            left_s = sum(each.loops for each in left) * once.duration_s
            clock.background = once, clock.now_s() + left_s
            if step > hold and len(left) == 1:
                # A host that jumps to the last step waits for the end.
                clock.pump(once, left_s)
        if cut_off:
            raise HangUp

    def _stop(self) -> None:
        self.running = self._resting = False
        self._clock.background = None

    def _part(self, first: int, end: int | None, after_start: bool) -> tuple[Playback, bool]:
        if (key := (first, end, after_start)) not in self._unrolled:
            self._unrolled[key] = self._unroll(slice(first, end), after_start)
        return self._unrolled[key]

    def _held(self, hold: int) -> Playback:
        """One play of the hold's waveform."""
        if (key := (hold, -1, False)) not in self._unrolled:
            row, _ = self._unroll(slice(hold, hold + 1), False)
            self._unrolled[key] = replace(row, order=row.order[:1].copy()), True
        return self._unrolled[key][0]

    def _unroll(self, part: slice, after_start: bool) -> tuple[Playback, bool]:
        sequence, tracks, rate_hz = self._routing()
        waveforms, order, ends = self.memory.unroll(sequence, tracks, self.limits.channels, part)
        volts_per_code, offset_V = np.zeros((2, self.limits.channels))
        for channel in tracks:
            half_V = float(self.setting(AMPLITUDE, channel)) / 2
            volts_per_code[channel - 1] = half_V / self.limits.full_scale_code
            offset_V[channel - 1] = self.setting(OFFSET, channel)
        for waveform in waveforms:
            for codes in (waveform.codes.min(axis=1), waveform.codes.max(axis=1)):
                self.peak_V = np.maximum(self.peak_V, np.abs(codes * volts_per_code + offset_V))
        return Playback(rate_hz, volts_per_code, offset_V, waveforms, order, after_start), ends
