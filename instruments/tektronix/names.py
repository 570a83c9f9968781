"""Names made from a program's content, so that any one that is read back identifies it."""

import hashlib
import re
from dataclasses import dataclass

from instruments.output import DacProgram


@dataclass(frozen=True)
class ContentNames:
    waveforms: dict[int, tuple[str, ...]]
    """For each segment, a name on each output. Equal waveforms share a name."""
    sequence: str

    @property
    def subsequence(self) -> str:
        return f"{self.sequence}_rows"


def is_content_name(name: str) -> bool:
    return re.fullmatch(r"g[0-9a-f]{11}(_rows|_\d+)?", name) is not None


def content_names(program: DacProgram) -> ContentNames:
    distinct: dict[tuple[bytes, bytes], int] = {}
    numbers: dict[int, list[int]] = {}
    for index, codes in program.codes.items():
        trigger = program.triggers[index]
        markers = [trigger.tobytes() if trigger.any() else b""] + [b""] * (len(codes) - 1)
        numbers[index] = [
            distinct.setdefault((samples.tobytes(), marker), len(distinct))
            for samples, marker in zip(codes, markers, strict=True)
        ]
    table = program.table
    tables = [table, program.standby.lead_in, program.standby.hold] if program.standby else [table]
    digest = hashlib.sha256(repr((numbers, table.repeats)).encode("ascii"))
    for pair in (*distinct, *((each.segments.tobytes(), each.loops.tobytes()) for each in tables)):
        for part in pair:
            digest.update(len(part).to_bytes(8) + part)
    sequence = f"g{digest.hexdigest()[:11]}"
    waveforms = {index: tuple(f"{sequence}_{n}" for n in row) for index, row in numbers.items()}
    return ContentNames(waveforms, sequence)
