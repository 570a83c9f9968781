"""DMA buffers, and what is kept of them."""

import mmap
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument_drivers.AlazarTech import AcquisitionInterface, AlazarTechATS

from instruments.digitiser import Acquisition, Records
from instruments.errors import InstrumentFault

# 14-bit offset-binary codes, in the upper bits of each 16-bit word.
_TOP_WORD = 0xFFFC
_ZERO_WORD = _TOP_WORD / 2

_REMEMBERED_BUFFERS = 256
_COMPARED_RECORDS = 8
"""Enough noise to tell buffers apart, at a small part of the cost of hashing all of it."""
_LEVELS_OF_A_NOISY_RECORD = 4


class DmaBuffer:
    """Page-aligned memory that it owns. Off Windows, the stock buffer points at freed memory."""

    def __init__(self, size_bytes: int) -> None:
        self.size_bytes = size_bytes
        self.buffer = np.frombuffer(mmap.mmap(-1, size_bytes), np.uint16)
        self.addr = self.buffer.ctypes.data

    def free_mem(self) -> None:
        """The stock driver calls this. The memory goes with the last reference to it."""


class BufferHistory:
    """Noise never repeats, so a buffer that starts as an earlier one did is old data."""

    def __init__(self) -> None:
        self._seen: deque[int] = deque(maxlen=_REMEMBERED_BUFFERS)

    def is_repeat(self, words: NDArray[np.uint16]) -> bool:
        digest = hash(words[:_COMPARED_RECORDS].tobytes())
        seen = digest in self._seen
        self._seen.append(digest)
        # Inputs that sit at the end of their range do repeat.
        return seen and max(np.unique(line).size for line in words[0].T) > _LEVELS_OF_A_NOISY_RECORD


class Averager(AcquisitionInterface[Records]):
    """Starts the triggers once the board is armed, and reduces each buffer as it arrives."""

    def __init__(
        self,
        board: AlazarTechATS,
        acquisition: Acquisition,
        samples: int,
        ranges_V: list[float],
        history: BufferHistory,
        start: Callable[[], None],
    ) -> None:
        self._board, self._history, self._start = board, history, start
        self._samples = samples
        self._per_buffer = acquisition.records_per_buffer
        self._volts_per_word = np.array(ranges_V) / _ZERO_WORD
        shape = (acquisition.records, 2)
        raw = np.empty((*shape, self._samples), np.uint16) if acquisition.keep_raw else None
        self._records = Records(np.empty(shape, np.float32), np.zeros(shape, bool), raw)
        self.buffers_done = 0

    def pre_acquire(self) -> None:
        self._start()

    def buffer_done_callback(self, buffers_completed: int) -> None:
        buffers = self._board.buffer_list
        words = buffers[buffers_completed % len(buffers)].buffer.reshape(-1, self._samples, 2)
        if self._history.is_repeat(words):
            raise InstrumentFault(
                "old_buffers",
                f"{self._board.name} returned data that it had returned before. "
                "If it goes on doing so, restart the computer to reset the board's driver.",
            )
        rows = slice(
            buffers_completed * self._per_buffer, (buffers_completed + 1) * self._per_buffer
        )
        mean_words = _sums(words) / self._samples
        self._records.mean_V[rows] = (mean_words - _ZERO_WORD) * self._volts_per_word
        self._records.clipped[rows] = _clipped(words)
        if self._records.raw is not None:
            self._records.raw[rows] = words.transpose(0, 2, 1)
        self.buffers_done += 1

    def handle_buffer(self, buffer: NDArray[np.uint16], buffer_number: int | None = None) -> None:
        """Too late to be of use: unless buffers are reused, it is called after the last one."""

    def post_acquire(self) -> Records:
        return self._records


def _sums(words: NDArray[np.uint16]) -> NDArray[np.unsignedinteger]:
    """Over the samples of (records, samples, 2). NumPy is slow along an axis that it steps by 2."""
    pairs = words.view("<u4")[..., 0]
    dtype = np.uint32 if words.shape[1] <= 2**16 else np.uint64
    second = (pairs >> 16).sum(axis=1, dtype=dtype)
    # The sum of the pairs may wrap around, and taking the second channel out undoes that.
    return np.column_stack([pairs.sum(axis=1, dtype=dtype) - (second << 16), second])


def _clipped(words: NDArray[np.uint16]) -> NDArray[np.bool_]:
    clipped = np.zeros((len(words), 2), bool)
    if words.min() == 0 or words.max() >= _TOP_WORD:
        samples = np.flatnonzero((words == 0) | (words >= _TOP_WORD))
        clipped[samples // words[0].size, samples % 2] = True
    return clipped
