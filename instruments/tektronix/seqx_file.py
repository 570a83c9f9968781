"""The AWG5208's sequence file: a zip archive of waveforms and sequence tables.

The stock writers store a copy of a waveform for each step that plays it, and only log a warning
for samples that are out of range, so files are written here.
"""

import io
import zipfile

import numpy as np

from instruments.output import DacProgram
from instruments.tektronix.names import ContentNames
from instruments.tektronix.seqx_xml import sequence_xml, setup_xml, waveform_header


def seqx_file(program: DacProgram, names: ContentNames, full_scale_code: int) -> bytes:
    """The main sequence has one step, which repeats the table as a subsequence."""
    table, tracks = program.table, len(program.outputs)
    waveforms = [names.waveforms[segment] for segment in table.segments.tolist()]
    steps = list(zip(waveforms, table.loops.tolist(), strict=True))
    main, rows = names.sequence, names.subsequence
    files: dict[str, str | bytes] = {
        f"Sequences/{rows}.sml": sequence_xml(rows, steps, tracks, "Waveform"),
        f"Sequences/{main}.sml": sequence_xml(main, [((rows,), table.repeats)], tracks, "Sequence"),
        "setup.xml": setup_xml(main),
        "userNotes.txt": b"",
    }
    for index, codes in program.codes.items():
        markers = np.zeros(codes.shape, np.uint8)
        markers[0] = program.triggers[index]
        levels = (codes / full_scale_code).astype("<f4")
        for name, level, marker in zip(names.waveforms[index], levels, markers, strict=True):
            xml = waveform_header(level.size).encode("ascii")
            files[f"Waveforms/{name}.wfmx"] = xml + level.tobytes() + marker.tobytes()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in files.items():
            archive.writestr(path, data)
    return content.getvalue()
