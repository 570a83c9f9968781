"""A program as SeqC, a command table and user registers.

The SeqC holds as little as it can, since changing it means loading the cores anew. It names only
the waveforms' lengths and the entries of the command table. The table says which waveform each
entry plays, and the registers how often each loop runs.

Every core gets the same SeqC, and nothing in it waits for the host. Cores that start together
therefore stay together. A loop that a register ends would not do, because the host cannot write the
registers of two cores in the same instant.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from instruments.errors import ProgramRefused
from instruments.output import DacProgram

_ENTRIES, _REGISTERS = 1024, 16
"""The compiler accepts an entry beyond the last."""
_REPEATS, _HOLD, _SETTLING, _FIRST_RUNG = range(4)
"""The registers. The loops of the standby take the table's last entries, in the same order."""
SETTLING_S = 0.02
"""For so long the hold's waveform also comes before the program, to make up for the pause in it
that a start causes. Without that, the simulated lock is half as wide again."""


@dataclass(frozen=True)
class Sequencing:
    source: str
    lengths: tuple[int, ...]
    """Of each waveform slot."""
    slots: Mapping[int, int]
    """For each of the program's segments."""
    table: Mapping[int, int]
    """Each entry's slot."""
    repeats: int
    lead_in: tuple[int, ...] = ()
    hold: int = 0
    settling: int = 0

    def registers(self, lead_in: bool, program: bool, hold: int) -> list[int]:
        """For a start that plays these parts, and the hold's waveform so many times."""
        values = [self.repeats * program, hold, self.settling * program]
        values += [loops * lead_in for loops in self.lead_in]
        return values + [0] * (_REGISTERS - len(values))


def sequencing(program: DacProgram, loaded: Sequencing | None = None) -> Sequencing:
    """With the SeqC that is ``loaded``, if that can play it."""
    lengths = {index: trigger.size for index, trigger in program.triggers.items()}
    if loaded and (slots := _fitted(lengths, loaded.lengths)):
        again = _laid_out(program, loaded.lengths, slots)
        if again.source == loaded.source:
            return again
    # In this order, short waveforms share the blocks of the cache with the least waste.
    ordered = sorted(lengths, key=lengths.__getitem__, reverse=True)
    slots = {index: slot for slot, index in enumerate(ordered)}
    return _laid_out(program, tuple(lengths[index] for index in ordered), slots)


def _fitted(lengths: Mapping[int, int], slot_lengths: Sequence[int]) -> dict[int, int] | None:
    free = defaultdict(list)
    for slot, length in enumerate(slot_lengths):
        free[length].append(slot)
    try:
        return {index: free[length].pop(0) for index, length in lengths.items()}
    except IndexError:
        return None


def _laid_out(program: DacProgram, lengths: tuple[int, ...], slots: dict[int, int]) -> Sequencing:
    rows, standby = program.table, program.standby
    room = _ENTRIES - (_REGISTERS if standby else 0)
    if len(lengths) > room:
        raise ProgramRefused(
            f"The program has {len(lengths):,} segments, but the HDAWG's command table has room "
            f"for {room:,}."
        )
    played = [slots[index] for index in rows.segments.tolist()]
    # With an entry for each row, the order is all in the table. A longer one is spelled out.
    entries = range(len(played)) if len(played) <= room else played
    table = dict(zip(entries, played, strict=True))
    lines = [_declare(slot, samples) for slot, samples in enumerate(lengths)]
    body = [
        _play(entry) if loops == 1 else _loop(loops, _play(entry))
        for entry, loops in zip(entries, rows.loops.tolist(), strict=True)
    ]
    whole = _loop(_register(_REPEATS), "\n".join(["", *body, ""]))
    if standby is None:
        return Sequencing("\n".join([*lines, whole]), lengths, slots, table, rows.repeats)

    rungs, (held, *beyond) = standby.lead_in.segments.tolist(), standby.hold.segments.tolist()
    if beyond:
        raise ProgramRefused(
            f"The HDAWG cannot count a hold of {standby.hold.loops.sum():,} plays."
        )
    if len(rungs) > _REGISTERS - _FIRST_RUNG:
        raise ProgramRefused(
            f"The HDAWG can count a lead-in of {_REGISTERS - _FIRST_RUNG} segments, not of "
            f"{len(rungs)}."
        )
    table |= {room + register: slots[held] for register in range(_HOLD, _REGISTERS)}
    table |= {room + register: slots[index] for register, index in enumerate(rungs, _FIRST_RUNG)}
    hold, *ahead = (_loop(_register(n), _play(room + n)) for n in range(_HOLD, _REGISTERS))
    source = "\n".join([*lines, *ahead, whole, hold])
    loops = tuple(standby.lead_in.loops.tolist()), int(standby.hold.loops[0])
    settling = int(SETTLING_S * program.sample_rate_hz / lengths[slots[held]])
    return Sequencing(source, lengths, slots, table, rows.repeats, *loops, settling)


def _declare(slot: int, samples: int) -> str:
    """Two channels, of which the first has a marker."""
    first, second = (f"placeholder({samples}, {marker}, false)" for marker in ("true", "false"))
    return f"assignWaveIndex(1, {first}, 2, {second}, {slot});"


def _play(entry: int) -> str:
    return f"executeTableEntry({entry});"


def _loop(count: int | str, body: str) -> str:
    return f"repeat ({count}) {{{body}}}"


def _register(number: int) -> str:
    return f"getUserReg({number})"
