"""The AWG5208's sequence file: a zip archive of waveforms and sequence tables.

The XML comes from the stock driver's helpers. Its public writers store a copy of a waveform for
each step that plays it, and only log a warning for samples that are out of range.
"""

import io
import re
import zipfile
from functools import cache

import numpy as np
from qcodes.instrument_drivers.tektronix import TektronixAWG5208 as Stock

from instruments.output import DacProgram
from instruments.tektronix.names import ContentNames


def seqx_file(program: DacProgram, names: ContentNames, full_scale_code: int) -> bytes:
    """The main sequence has one step, which repeats the table as a subsequence."""
    table, tracks = program.table, len(program.outputs)
    steps = [names.waveforms[segment] for segment in table.segments.tolist()]
    subsequence = subsequence_name(names)
    files: dict[str, str | bytes] = {
        f"Sequences/{subsequence}.sml": _sml(subsequence, steps, table.loops.tolist(), tracks),
        f"Sequences/{names.sequence}.sml": _sml(
            names.sequence, [(subsequence,)], [table.repeats], tracks, nested=True
        ),
        "setup.xml": Stock._makeSetupFile(names.sequence),
        "userNotes.txt": b"",
    }
    header = cache(Stock._makeWFMXFileHeader)
    for index, codes in program.codes.items():
        markers = np.zeros(codes.shape, np.uint8)
        markers[0] = program.triggers[index]
        levels = (codes / full_scale_code).astype("<f4")
        for name, level, marker in zip(names.waveforms[index], levels, markers, strict=True):
            xml = header(level.size, True).encode("ascii")
            files[f"Waveforms/{name}.wfmx"] = xml + level.tobytes() + marker.tobytes()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in files.items():
            archive.writestr(path, data)
    return content.getvalue()


def subsequence_name(names: ContentNames) -> str:
    return f"{names.sequence}_rows"


def _sml(
    name: str, steps: list[tuple[str, ...]], loops: list[int], tracks: int, nested: bool = False
) -> str:
    """The stock helper is slow, so it writes each kind of step once, and those are repeated."""
    rows = list(zip(steps, loops, strict=True))
    kinds = list(dict.fromkeys(rows))
    none = [0] * len(kinds)
    once = Stock._makeSMLFile(
        trig_waits=none,
        nreps=[count for _, count in kinds],
        event_jumps=none,
        event_jump_to=none,
        go_to=none,
        elem_names=[assets for assets, _ in kinds],
        seqname=name,
        chans=tracks,
        subseq_positions=[1] if nested else [],
    )
    table, closing, tail = once.partition("</Steps>")
    head, *bodies = re.split(r"<Step>\s*<StepNumber>\d+", table)
    body_of = dict(zip(kinds, bodies, strict=True))
    head = re.sub(r'StepCount="\d+"', f'StepCount="{len(rows)}"', head)
    numbered = (f"<Step>\r\n<StepNumber>{n}{body_of[row]}" for n, row in enumerate(rows, 1))
    xml = "".join([head, *numbered, closing, tail])
    return re.sub(r'offset="\d{9}"', f'offset="{len(xml):09d}"', xml, count=1)
