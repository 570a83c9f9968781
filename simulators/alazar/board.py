"""The board: it is armed, takes the triggers that it is ready for, and fills buffers in turn."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats
from simulators.alazar.converter import Converter
from simulators.faults import BoardFault, FaultSchedule
from simulators.signals import SensorSignals

FAILED, BUFFER_NOT_READY, WAIT_TIMEOUT, BUFFER_OVERFLOW = 513, 573, 579, 582

_REARM_SAMPLES = 256
_RINGING_S = 100e-9
_ROUNDING_S = 1e-12


class BoardError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@dataclass(frozen=True, eq=False)
class Capture:
    """The settings of one acquisition."""

    rate_hz: float
    ranges_V: Floats
    delay_samples: int
    samples: int
    records_per_buffer: int
    records: int
    interleaved: bool
    externally_triggered: bool


@dataclass(eq=False)
class _Burst:
    """The triggers that one run of the AWG brought, less those that are in buffers already."""

    signals: SensorSignals
    opens_s: Floats
    rate_hz: float


@dataclass(eq=False)
class _Acquisition:
    capture: Capture
    armed: bool = False
    triggered: bool = False
    buffers_done: int = 0
    posted: deque[NDArray[np.uint16]] = field(default_factory=deque)
    bursts: deque[_Burst] = field(default_factory=deque)
    striking: set[BoardFault] = field(default_factory=set)


class Board:
    """Time is not modelled: a wait for triggers that have not come times out at once."""

    def __init__(self, faults: FaultSchedule, rng: np.random.Generator) -> None:
        self._faults, self._rng, self._converter = faults, rng, Converter(rng)
        self._lock = threading.Lock()
        self._now: _Acquisition | None = None
        self._runs: deque[Callable[[], SensorSignals]] = deque()
        self._memory: NDArray[np.uint16] | None = None

    @property
    def armed(self) -> bool:
        return self._now is not None and self._now.armed

    @property
    def triggered(self) -> bool:
        return self._now is not None and self._now.triggered

    def hear(self, run: Callable[[], SensorSignals]) -> None:
        """The AWG has started, and ``run`` works out what the sensors do.

        While armed, that is left to the thread that waits for buffers. A slow chip then cannot
        make the AWG's replies late, and its exceptions reach the caller.
        """
        with self._lock:
            if self.armed:
                self._runs.append(run)
                return
        self._receive(run())

    def prepare(self, capture: Capture) -> None:
        if self.armed:
            raise BoardError(FAILED)
        self._now = _Acquisition(capture)

    def post(self, buffer: NDArray[np.uint16]) -> None:
        now = self._acquisition()
        if buffer.size != 2 * now.capture.samples * now.capture.records_per_buffer:
            raise BoardError(FAILED)
        now.posted.append(buffer)

    def arm(self) -> None:
        self._acquisition().armed = True

    def abort(self) -> None:
        with self._lock:
            if self._now is not None:
                self._now.armed = False
                self._now.posted.clear()
                self._now.bursts.clear()
        self._catch_up()

    def wait(self, address: int) -> None:
        now = self._acquisition()
        if not now.posted or now.posted[0].ctypes.data != address:
            raise BoardError(BUFFER_NOT_READY)
        self._catch_up()
        capture = now.capture
        records_done = now.buffers_done * capture.records_per_buffer
        waiting = sum(burst.opens_s.size for burst in now.bursts)
        if min(waiting, capture.records - records_done) < capture.records_per_buffer:
            raise BoardError(WAIT_TIMEOUT)
        if "overflow" in now.striking and 2 * (records_done + capture.records_per_buffer) > (
            capture.records
        ):
            raise BoardError(BUFFER_OVERFLOW)
        buffer = now.posted.popleft()
        self._fill(buffer, now)
        if "old_buffers" in now.striking and self._memory is not None:
            buffer[:] = np.resize(self._memory, buffer.size)
        elif now.buffers_done == 0:
            self._memory = buffer.copy()
        now.buffers_done += 1

    def _acquisition(self) -> _Acquisition:
        if self._now is None:
            raise BoardError(FAILED)
        return self._now

    def _catch_up(self) -> None:
        while self._runs:
            self._receive(self._runs.popleft()())

    def _receive(self, signals: SensorSignals) -> None:
        striking = {kind for kind in get_args(BoardFault) if self._faults.strikes(kind)}
        now, times_s = self._now, signals.trigger_times_s
        if now is None or not now.armed or not now.capture.externally_triggered:
            return
        if "no_trigger" in striking or times_s.size == 0:
            return
        capture, rate_hz = now.capture, now.capture.rate_hz
        if "window_too_long" in striking and times_s.size > 1:
            # A clock that runs slow, so that each record reaches into the next readout.
            rate_hz = capture.samples / (1.2 * float(np.median(np.diff(times_s))))
        busy_s = (capture.delay_samples + capture.samples + _REARM_SAMPLES) / rate_hz
        times_s = _taken(times_s, busy_s - _ROUNDING_S)
        if "extra_trigger" in striking:
            after = self._rng.integers(times_s.size)
            times_s = np.insert(times_s, after + 1, times_s[after] + _RINGING_S)
        if "missed_trigger" in striking:
            times_s = np.delete(times_s, self._rng.integers(times_s.size))
        now.bursts.append(_Burst(signals, times_s + capture.delay_samples / rate_hz, rate_hz))
        now.triggered, now.striking = True, striking

    def _fill(self, buffer: NDArray[np.uint16], now: _Acquisition) -> None:
        capture = now.capture
        words = empty = buffer.reshape(capture.records_per_buffer, capture.samples, 2)
        while len(empty):
            burst = now.bursts[0]
            opens_s, burst.opens_s = np.split(burst.opens_s, [len(empty)])
            part, empty = np.split(empty, [opens_s.size])
            self._converter.fill(part, burst.signals, opens_s, burst.rate_hz, capture.ranges_V)
            if burst.opens_s.size == 0:
                now.bursts.popleft()
        if not capture.interleaved:
            buffer[:] = words.transpose(2, 0, 1).ravel()


def _taken(times_s: Floats, busy_s: float) -> Floats:
    """The triggers that do not come while the board is busy with an earlier one."""
    if np.all(np.diff(times_s) >= busy_s):
        return times_s
    taken = [times_s[0]]
    for time_s in times_s[1:]:
        if time_s - taken[-1] >= busy_s:
            taken.append(time_s)
    return np.array(taken)
