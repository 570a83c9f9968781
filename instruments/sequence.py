"""A program as rows of a sequence table, and what it costs to hold and send."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.awg import Program

_BYTES_PER_SAMPLE = 2
_BYTES_PER_ROW = 122
_BYTES_PER_ROW_AND_OUTPUT = 58
_BYTES_PER_NESTED_ROW = 50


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


@dataclass(frozen=True, eq=False)
class StandbyTables:
    lead_in: Table
    hold: Table
    lead_in_s: float
    last_row_s: float

    @property
    def program_row(self) -> int:
        """From 1, in a sequence of the lead-in, one row for the whole program, and the hold."""
        return self.lead_in.rows + 1

    @property
    def last_row(self) -> int:
        return self.program_row + self.hold.rows


@dataclass(frozen=True)
class ProgramSize:
    rows: int
    """Of the sequence table, with the repeats written out."""
    stored_samples: int
    """In each channel."""
    upload_bytes: int
    """Roughly, as an AWG5014C's setup file."""


def sequence_table(program: Program, max_loops: int) -> Table:
    return _table(*_runs(program), max_loops)


def standby_tables(program: Program, max_loops: int) -> StandbyTables | None:
    if (standby := program.standby) is None:
        return None
    parts = np.array(standby.lead_in), np.array([standby.hold])
    lead_in, hold = (_table(runs[:, 0], runs[:, 1], 1, max_loops) for runs in parts)
    samples = sum(program.segments[index].trigger.size * plays for index, plays in standby.lead_in)
    last = program.segments[standby.hold[0]].trigger.size * int(hold.loops[-1])
    rate_hz = program.sample_rate_hz
    return StandbyTables(lead_in, hold, samples / rate_hz, last / rate_hz)


def standby_runs(program: Program) -> list[tuple[int, int]]:
    return [*program.standby.lead_in, program.standby.hold] if program.standby else []


def played_segments(program: Program) -> list[int]:
    return sorted({*np.unique(program.order).tolist(), *(run[0] for run in standby_runs(program))})


def table_size(program: Program, max_loops: int) -> ProgramSize:
    _, plays, repeats = _runs(program)
    once = int((-(-plays // max_loops)).sum())
    around = sum(-(-plays // max_loops) for _, plays in standby_runs(program))
    samples = sum(program.segments[index].trigger.size for index in played_segments(program))
    outputs, rows = len(program.outputs), once * repeats + around
    naming = outputs * _BYTES_PER_ROW_AND_OUTPUT
    table_bytes = (around if around else rows) * (_BYTES_PER_ROW + naming)
    table_bytes += once * (_BYTES_PER_NESTED_ROW + naming) if around else 0
    return ProgramSize(rows, samples, _BYTES_PER_SAMPLE * outputs * samples + table_bytes)


def _table(
    segments: NDArray[np.integer], plays: NDArray[np.integer], repeats: int, max_loops: int
) -> Table:
    rows = -(-plays // max_loops)
    loops = np.full(rows.sum(), max_loops)
    loops[rows.cumsum() - 1] = plays - (rows - 1) * max_loops
    return Table(np.repeat(segments, rows), loops, repeats)


def _runs(program: Program) -> tuple[NDArray[np.integer], NDArray[np.integer], int]:
    """Each run of one segment, its length, and how often the runs follow."""
    order = np.asarray(program.order, dtype=np.int64)
    starts = np.flatnonzero(np.diff(order, prepend=-1))
    plays = np.diff(starts, append=order.size)
    if starts.size == 1:
        return order[starts], plays * program.repeats, 1
    return order[starts], plays, int(program.repeats)
