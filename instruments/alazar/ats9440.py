"""The AlazarTech ATS9440."""

import ctypes
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440

from instruments.alazar.buffers import Averager, BufferHistory, DmaBuffer
from instruments.alazar.timing import RecordTiming, record_timing
from instruments.digitiser import Acquisition, Records
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.metadata import seconds_from_metadata

_TIMED_OUT, _OVERFLOWED = 579, 582
_MOST_BUFFERS = 16
_WAIT_MARGIN_S = 1.0
_DISPUTED_RATE_HZ = 125_000_000

_TRANSFER_SETTINGS = {
    "mode": "NPT",
    "external_startcapture": "ENABLED",
    "interleave_samples": "ENABLED",
    "enable_record_headers": "DISABLED",
    "alloc_buffers": "DISABLED",
    "get_processed_data": "DISABLED",
    "transfer_offset": 0,
}
# Ranges, coupling, clock, channel pair, trigger source and level stay as the lab set them.
_TRIGGER_SETTINGS = {
    "trigger_operation": "TRIG_ENGINE_OP_J",
    "trigger_engine1": "TRIG_ENGINE_J",
    "trigger_engine2": "TRIG_ENGINE_K",
    "trigger_slope1": "TRIG_SLOPE_POSITIVE",
    # Any other value makes the board trigger itself when no trigger comes.
    "timeout_ticks": 0,
}


class Ats9440:
    """The ``Digitiser`` contract on an open stock driver, which is never closed from here."""

    def __init__(self, instrument: AlazarTechATS9440) -> None:
        self.instrument = instrument
        self._rearm_time_s = seconds_from_metadata(instrument, "rearm_time_s")
        self._history = BufferHistory()
        self._dma_buffers: list[DmaBuffer] = []

    def check_acquisition(self, acquisition: Acquisition) -> None:
        self._ranges_V()
        self._timing(acquisition)

    def record(self, acquisition: Acquisition, start: Callable[[], None]) -> Records:
        board, ranges_V, timing = self.instrument, self._ranges_V(), self._timing(acquisition)
        buffers = acquisition.records // acquisition.records_per_buffer
        transfer = _TRANSFER_SETTINGS | {
            "samples_per_record": timing.samples,
            "records_per_buffer": acquisition.records_per_buffer,
            "buffers_per_acquisition": buffers,
            "allocated_buffers": min(buffers, _MOST_BUFFERS),
            "buffer_timeout": math.ceil(1e3 * (acquisition.duration_s + _WAIT_MARGIN_S)),
        }
        averager = Averager(board, acquisition, timing.samples, ranges_V, self._history, start)
        self._change(_TRIGGER_SETTINGS | {"trigger_delay": timing.delay_samples})
        usual = self._change(transfer)
        try:
            # Syncing restarts the clock and may switch relays, so it is done only when needed.
            if not board._parameters_synced:
                board.sync_settings_to_card()
            with self._own_buffers():
                return board.acquire(acquisition_controller=averager)  # type: ignore[arg-type]
        except RuntimeError as error:
            if type(error) is not RuntimeError:  # The board's errors are plain; this is not one.
                raise
            raise self._fault(error, averager.buffers_done, buffers) from error
        finally:
            # The lab's own acquisitions would misread buffers that are laid out our way.
            self._change(usual)

    def _change(self, settings: Mapping[str, object]) -> dict[str, object]:
        """Set what differs, and return what it was."""
        parameters = self.instrument.parameters
        now = {name: parameters[name]() for name in settings}
        before = {name: value for name, value in now.items() if value != settings[name]}
        for name in before:
            parameters[name](settings[name])
        return before

    def _ranges_V(self) -> list[float]:
        board = self.instrument
        pair = board.channel_selection()
        if len(pair) != 2:
            raise ProgramRefused(
                f"{board.name} must record two channels, one for each sensor, "
                f"but its channel_selection is {pair}."
            )
        return [board.parameters[f"channel_range{'ABCD'.index(line) + 1}"]() for line in pair]

    def _timing(self, acquisition: Acquisition) -> RecordTiming:
        board = self.instrument
        source = board.clock_source()
        rate_hz = {
            "INTERNAL_CLOCK": board.sample_rate(),
            "EXTERNAL_CLOCK_10MHz_REF": board.external_sample_rate(),
        }.get(source)
        if not isinstance(rate_hz, int | float):
            raise ProgramRefused(
                f"The sample rate of {board.name} is unknown with clock_source {source}. Use "
                "INTERNAL_CLOCK with sample_rate, or EXTERNAL_CLOCK_10MHz_REF with "
                "external_sample_rate."
            )
        if source != "INTERNAL_CLOCK":
            rate_hz /= board.decimation()
        elif rate_hz == _DISPUTED_RATE_HZ:
            raise ProgramRefused(
                f"QCoDeS and the vendor's headers disagree on how to set {board.name} to 125 MS/s. "
                "Use 100 MS/s."
            )
        return record_timing(acquisition, rate_hz, self._rearm_time_s)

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
            board.api.post_async_buffer(board._handle, ctypes.c_void_p(buffer.addr), n_bytes)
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
        if done == 0 and not board.api.triggered(board._handle):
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
