"""The AlazarTech ATS9440."""

import ctypes
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440

from instruments.alazar import settings
from instruments.alazar.buffers import Averager, BufferHistory, DmaBuffer
from instruments.alazar.timing import (
    USUAL_RATE_HZ,
    check_numbers,
    record_timing,
    timing_problems,
)
from instruments.delegates import is_rescaled, objections
from instruments.digitiser import Acquisition, Records
from instruments.errors import InstrumentFault, ProgramRefused, StationError
from instruments.metadata import seconds_from_metadata

_TIMED_OUT, _OVERFLOWED = 579, 582


class Ats9440:
    """The ``Digitiser`` contract on an open stock driver, which is never closed from here."""

    def __init__(self, instrument: AlazarTechATS9440) -> None:
        self.instrument = instrument
        self._handle = _board_handle(instrument)
        self._rearm_time_s = seconds_from_metadata(instrument, "rearm_time_s")
        self._history = BufferHistory()
        self._dma_buffers: list[DmaBuffer] = []
        self._sync_is_due = True

    def check_acquisition(self, acquisition: Acquisition) -> None:
        problems = [
            *settings.setting_problems(self.instrument),
            *self.misfits(acquisition).values(),
        ]
        if problems:
            raise ProgramRefused("\n".join(problems))

    def misfits(self, acquisition: Acquisition) -> dict[str, str]:
        """By subject, what of this acquisition the board or the lab's validators do not allow."""
        board, rate_hz = self.instrument, USUAL_RATE_HZ
        check_numbers(acquisition)
        with suppress(ProgramRefused):  # An unusable clock must not hide the other problems.
            rate_hz = settings.sample_rate_hz(board)
        found = timing_problems(acquisition, rate_hz, self._rearm_time_s)
        timing = None if "window" in found else record_timing(acquisition, rate_hz)
        needed = settings.trigger_settings(timing) | settings.transfer_settings(acquisition, timing)
        for name, value in needed.items():
            if is_rescaled(board.parameters[name]):
                causes = ["it has a scale or an offset, which would falsify that"]
            else:
                causes = list(objections(board, name, value))
            if causes:
                found[name] = f"The run sets {name} of {board.name} to {value}, but {causes[0]}."
        return found

    def record(self, acquisition: Acquisition, start: Callable[[], None]) -> Records:
        self.check_acquisition(acquisition)
        board = self.instrument
        timing = record_timing(acquisition, settings.sample_rate_hz(board))
        ranges_V = [settings.input_range_V(board, n) for n in settings.sensor_inputs(board)]
        buffers = acquisition.records // acquisition.records_per_buffer
        averager = Averager(board, acquisition, timing.samples, ranges_V, self._history, start)
        self._change(settings.trigger_settings(timing))
        usual = self._change(settings.transfer_settings(acquisition, timing))
        try:
            self._sync()
            with self._own_buffers():
                return board.acquire(acquisition_controller=averager)  # type: ignore[arg-type]
        except RuntimeError as error:
            if type(error) is not RuntimeError:  # The board's errors are plain; this is not one.
                raise
            raise self._fault(error, averager.buffers_done, buffers) from error
        finally:
            # The lab's own acquisitions would misread buffers that are laid out our way. A
            # default of the stock driver may lie outside the lab's limits, and then stays away.
            self._change({n: was for n, was in usual.items() if not any(objections(board, n, was))})

    def _change(self, wanted: Mapping[str, object]) -> dict[str, object]:
        """Set what differs, and return what it was."""
        parameters = self.instrument.parameters
        now = {name: parameters[name]() for name in wanted}
        before = {name: value for name, value in now.items() if value != wanted[name]}
        for name in before:
            parameters[name](wanted[name])
        return before

    def _sync(self) -> None:
        """Syncing restarts the clock and may switch relays, so it is done only when needed."""
        parameters = self.instrument.parameters.values()
        self._sync_is_due |= not all(getattr(each, "synced_to_card", True) for each in parameters)
        if self._sync_is_due:
            self.instrument.sync_settings_to_card()
            self._sync_is_due = False

    @contextmanager
    def _own_buffers(self) -> Iterator[None]:
        """Stand in for the stock allocator, for one acquisition, on this one instance."""
        board = self.instrument
        # Fresh pages cost more than averaging them does, so buffers serve the next call too.
        spare, self._dma_buffers = self._dma_buffers, []

        def allocate_and_post(sample_type: type, n_bytes: int) -> DmaBuffer:
            fits = spare and spare[-1].size_bytes == n_bytes
            buffer = spare.pop() if fits else DmaBuffer(n_bytes)
            self._dma_buffers.append(buffer)
            board.api.post_async_buffer(self._handle, ctypes.c_void_p(buffer.addr), n_bytes)
            return buffer

        vars(board)["allocate_and_post_buffer"] = allocate_and_post
        try:
            yield
        finally:
            del vars(board)["allocate_and_post_buffer"]
            board.clear_buffers()

    def _fault(self, error: RuntimeError, done: int, buffers: int) -> InstrumentFault:
        board = self.instrument
        code = int(found[1]) if (found := re.match(r"error (\d+)", str(error))) else None
        if code == _OVERFLOWED:
            return InstrumentFault(
                "overflow",
                f"{board.name} overflowed after {done} of {buffers} buffers. "
                "Close other busy programs, or lower its sample rate.",
            )
        if code != _TIMED_OUT:
            return InstrumentFault(
                "digitiser_error", f"{board.name} failed: {error}. Check its settings and driver."
            )
        if done == 0 and not board.api.triggered(self._handle):
            return InstrumentFault(
                "no_trigger",
                f"{board.name} saw no trigger. Check the cable from marker 1 of the first AWG "
                "channel in the wiring, the marker's level, and trigger_level1.",
            )
        if done < buffers - 1:
            return InstrumentFault(
                "window_too_long",
                f"{board.name} filled only {done} of {buffers} buffers, as if it were still busy "
                "when most triggers came. Check its clock and rearm_time_s, or slow the shots.",
            )
        return InstrumentFault(
            "missed_trigger",
            f"{board.name} missed a trigger, so records cannot be matched to pulses. "
            "Check the trigger cable, trigger_level1 and rearm_time_s.",
        )


def _board_handle(board: AlazarTechATS9440) -> int:
    """Posting our own buffers needs it, and QCoDeS has no public way to it."""
    if (handle := vars(board).get("_handle")) is None:
        raise StationError(
            f"The driver of {board.name} holds no handle to its board. It is closed, or comes "
            "from a QCoDeS that is newer than gsc-lab supports."
        )
    return handle
