"""What the cores are sent: compiled SeqC, waveforms and command tables."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from zhinst.toolkit import CommandTable, Waveforms

from instruments.errors import InstrumentFault, ProgramRefused
from instruments.guarded import MEDDLING
from instruments.output import DacProgram
from instruments.zurich.nodes import NodeLink
from instruments.zurich.sequencer import Sequencing
from instruments.zurich.settings import cores_of

_READ_BACK_SAMPLES = 400_000
"""All of a calibration's. Of more, evenly spread waveforms are read, or uploads would double."""


@dataclass(frozen=True, eq=False)
class CoreMemory:
    core: int
    elf: bytes
    waves: Mapping[int, NDArray[np.uint16]]
    """By slot, packed as the device takes them."""


def core_memories(instrument: Any, program: DacProgram, plan: Sequencing) -> list[CoreMemory]:
    """Refuses what the compiler refuses or only remarks on. Needs no connection."""
    return [
        CoreMemory(core, _compiled(instrument, core, program, plan), _packed(core, program, plan))
        for core in cores_of(program.channels)
    ]


def contents(link: NodeLink, memory: CoreMemory, plan: Sequencing) -> dict[str, Any]:
    """By node. These can be replaced with no new SeqC."""
    (schema,) = link.read([f"awgs/{memory.core}/commandtable/schema"]).values()
    entries = [{"index": entry, "waveform": {"index": slot}} for entry, slot in plan.table.items()]
    table = CommandTable(schema, active_validation=False).as_dict() | {"table": entries}
    waves = {_wave_node(memory.core, slot): words for slot, words in memory.waves.items()}
    return waves | {f"awgs/{memory.core}/commandtable/data": json.dumps(table)}


def check_held(link: NodeLink, memory: CoreMemory, plan: Sequencing) -> None:
    source, table = (f"awgs/{memory.core}/{n}" for n in ("sequencer/program", "commandtable/data"))
    held = link.read([source, table])
    samples = sum(plan.lengths[slot] for slot in memory.waves)
    slots = sorted(memory.waves)[:: math.ceil(samples / _READ_BACK_SAMPLES)]
    if str(held[source]).split() != plan.source.split():
        raise _stale(link, memory, "another sequence")
    if _slots_of(held[table]) != plan.table:
        raise _stale(link, memory, "another command table")
    waves = link.read(_wave_node(memory.core, slot) for slot in slots)
    for slot, words in zip(slots, waves.values(), strict=True):
        if words is None or not np.array_equal(words.astype(np.uint16), memory.waves[slot]):
            raise _stale(link, memory, "other samples")


def _compiled(instrument: Any, core: int, program: DacProgram, plan: Sequencing) -> bytes:
    try:
        elf, remarks = instrument.awgs[core].compile_sequencer_program(
            plan.source, samplerate=program.sample_rate_hz
        )
    except RuntimeError as error:
        raise ProgramRefused(f"The HDAWG's compiler refuses the program. {error}") from error
    if remarks["wavemem"]["exceedsFpgaMemory"]:
        raise ProgramRefused(
            f"The program's {len(plan.lengths):,} segments overflow the HDAWG's waveform cache, "
            "so it would play them with gaps. The cache holds 128 segments of any length, or 256 "
            "of up to 1,024 samples."
        )
    return elf


def _packed(core: int, program: DacProgram, plan: Sequencing) -> dict[int, NDArray[np.uint16]]:
    sides = {row: out.channel - 1 - 2 * core for row, out in enumerate(program.outputs)}
    sides = {row: side for row, side in sides.items() if side in (0, 1)}
    waveforms = Waveforms()
    for index, slot in plan.slots.items():
        # As whole numbers, which the vendor's packing takes as they are. It would truncate floats.
        words = np.zeros((2, plan.lengths[slot]), np.int16)
        words[list(sides.values())] = 2 * program.codes[index][list(sides)]
        marker = program.triggers[index] & (0 in sides)
        first, second = words.view(np.uint16)
        waveforms.assign_waveform(slot, first, second, marker.astype(np.uint16))
    return {slot: waveforms.get_raw_vector(slot) for slot in waveforms}


def _wave_node(core: int, slot: int) -> str:
    return f"awgs/{core}/waveform/waves/{slot}"


def _slots_of(table: Any) -> dict[int, int] | None:
    try:
        return {each["index"]: each["waveform"]["index"] for each in json.loads(table)["table"]}
    except (KeyError, TypeError, ValueError):
        return None


def _stale(link: NodeLink, memory: CoreMemory, what: str) -> InstrumentFault:
    return InstrumentFault(
        "stale_program",
        f"Core {memory.core + 1} of {link.name} holds {what} than gsc-lab sent. {MEDDLING}",
    )
