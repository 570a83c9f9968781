"""A program as rows of a sequence table, and what it costs to hold and send."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.awg import Program

# A QCoDeS benchmark sent an AWG5014C 40 waveforms of 10,000 samples, 0.8 MB, in 6.2 s.
_UPLOAD_BYTES_PER_S = 0.8e6 / 6.2
_BYTES_PER_SAMPLE = 2
_BYTES_PER_ROW = 122
_BYTES_PER_ROW_AND_OUTPUT = 58


@dataclass(frozen=True, eq=False)
class Table:
    """Row ``i`` plays ``segments[i]`` ``loops[i]`` times. The rows follow ``repeats`` times."""

    segments: NDArray[np.integer]
    loops: NDArray[np.integer]
    repeats: int

    @property
    def rows(self) -> int:
        """With the repeats written out."""
        return self.segments.size * self.repeats


@dataclass(frozen=True)
class ProgramSize:
    rows: int
    """Of the sequence table, with the repeats written out."""
    stored_samples: int
    """In each channel."""
    upload_bytes: int
    """Roughly, as an AWG5014C's setup file."""

    @property
    def upload_time_s(self) -> float:
        """A rough guess, scaled from one published benchmark of an AWG5014C."""
        return self.upload_bytes / _UPLOAD_BYTES_PER_S


def sequence_table(program: Program, max_loops: int) -> Table:
    segments, plays, repeats = _runs(program)
    rows = -(-plays // max_loops)
    loops = np.full(rows.sum(), max_loops)
    loops[rows.cumsum() - 1] = plays - (rows - 1) * max_loops
    return Table(np.repeat(segments, rows), loops, repeats)


def table_size(program: Program, max_loops: int) -> ProgramSize:
    segments, plays, repeats = _runs(program)
    rows = int((-(-plays // max_loops)).sum()) * repeats
    samples = sum(program.segments[index].trigger.size for index in np.unique(segments))
    outputs = len(program.outputs)
    row_bytes = _BYTES_PER_ROW + outputs * _BYTES_PER_ROW_AND_OUTPUT
    return ProgramSize(rows, samples, _BYTES_PER_SAMPLE * outputs * samples + rows * row_bytes)


def _runs(program: Program) -> tuple[NDArray[np.integer], NDArray[np.integer], int]:
    """Each run of one segment, its length, and how often the runs follow."""
    order = np.asarray(program.order, dtype=np.int64)
    starts = np.flatnonzero(np.diff(order, prepend=-1))
    plays = np.diff(starts, append=order.size)
    if starts.size == 1:
        return order[starts], plays * program.repeats, 1
    return order[starts], plays, int(program.repeats)
