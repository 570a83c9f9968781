"""The AWG5014C's setup file: a run of named, little-endian records.

The stock writer stores a copy of a waveform for each row that plays it, and packs NaN as full
negative output, so files are written here.
"""

import struct
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from instruments.models import AWG_LIMITS
from instruments.output import DacProgram
from instruments.sequence import Table
from instruments.tektronix.names import ContentNames

ZERO_CODE = 8191
CODE_MASK = 2**14 - 1
_MARKER_1 = 2**14
_FIRST_WAVEFORM_NUMBER = 21
_SEQUENCE_MODE, _STOPPED, _INTEGER_SAMPLES, _AMPLITUDE_AND_OFFSET = 4, 0, 1, 1
# A fixed date, so that the same program makes the same file.
_TIMESTAMP = struct.pack("<8H", 2020, 1, 3, 1, 0, 0, 0, 0)

Settings = Mapping[str, int | float]
"""Records by name. The format stores integers in two bytes and floats in eight."""


def awg_file(program: DacProgram, names: ContentNames, kept: Settings) -> bytes:
    """A setup that is stopped with its outputs off, and whose sequence has no jump back."""
    settings: dict[str, int | float] = {
        "MAGIC": 5000,
        "VERSION": 1,
        "SAMPLING_RATE": program.sample_rate_hz,
        "RUN_MODE": _SEQUENCE_MODE,
        "RUN_STATE": _STOPPED,
    }
    for channel in range(1, AWG_LIMITS["AWG5014C"].channels + 1):
        settings[f"CHANNEL_STATE_{channel}"] = 0
        settings[f"ANALOG_METHOD_{channel}"] = _AMPLITUDE_AND_OFFSET
    for output in program.outputs:
        settings[f"ANALOG_AMPLITUDE_{output.channel}"] = float(output.amplitude_Vpp)
        settings[f"ANALOG_OFFSET_{output.channel}"] = 0.0
    settings |= kept
    head = (
        _record(name, struct.pack("<d" if isinstance(value, float) else "<h", value))
        for name, value in settings.items()
    )
    sequence = _with_subsequence if program.standby else _written_out
    return b"".join([*head, *_waveforms(program, names), *sequence(program, names)])


def _waveforms(program: DacProgram, names: ContentNames) -> Iterator[bytes]:
    words: dict[str, NDArray[np.uint16]] = {}
    for index, codes in program.codes.items():
        packed = (codes + ZERO_CODE).astype("<u2")
        packed[0, program.triggers[index]] |= _MARKER_1
        words.update(zip(names.waveforms[index], packed, strict=True))
    for number, (name, samples) in enumerate(words.items(), _FIRST_WAVEFORM_NUMBER):
        yield _record(f"WAVEFORM_NAME_{number}", _text(name))
        yield _record(f"WAVEFORM_TYPE_{number}", struct.pack("<h", _INTEGER_SAMPLES))
        yield _record(f"WAVEFORM_LENGTH_{number}", struct.pack("<l", samples.size))
        yield _record(f"WAVEFORM_TIMESTAMP_{number}", _TIMESTAMP)
        yield _record(f"WAVEFORM_DATA_{number}", samples.tobytes())


def _with_subsequence(program: DacProgram, names: ContentNames) -> Iterator[bytes]:
    """The lead-in goes on to the hold, so only a jump leads to the program's row between them."""
    standby = program.standby
    assert standby is not None
    rows = [*_rows(standby.lead_in), (None, program.table.repeats), *_rows(standby.hold)]
    for number, (segment, loops) in enumerate(rows, 1):
        go_to = number + 2 if number + 1 == standby.program_row else 0
        waveforms = () if segment is None else names.waveforms[segment]
        digits = b"%d" % number
        yield digits.join(_row_template(program, waveforms, loops, len(digits), go_to))
        yield _record(f"SEQUENCE_IS_SUBSEQ_{number}", struct.pack("<l", segment is None))
        name = names.subsequence if segment is None else ""
        yield _record(f"SEQUENCE_SUBSEQ_NAME_{number}", _text(name))
    yield _record("SUBSEQ_NAME_1", _text(names.subsequence))
    yield _record("SUBSEQ_TIMESTAMP_1", _TIMESTAMP)
    yield _record("SUBSEQ_LENGTH_1", struct.pack("<l", program.table.segments.size))
    for number, (segment, loops) in enumerate(_rows(program.table), 1):
        # The row, the subsequence, and the row's number among those of all subsequences.
        place = f"{number}_1_{number}"
        yield _record(f"SUBSEQ_LOOP_{place}", struct.pack("<l", loops))
        for output, name in zip(program.outputs, names.waveforms[segment], strict=True):
            yield _record(f"SUBSEQ_WAVEFORM_NAME_CH_{output.channel}_{place}", _text(name))


def _rows(table: Table) -> list[tuple[int, int]]:
    return list(zip(table.segments.tolist(), table.loops.tolist(), strict=True))


def _written_out(program: DacProgram, names: ContentNames) -> Iterator[bytes]:
    rows = _rows(program.table) * program.table.repeats
    # Rows differ in little but their numbers, so each kind is packed once, with gaps for those.
    templates: dict[tuple[int, int, int], list[bytes]] = {}
    for number, (segment, loops) in enumerate(rows, 1):
        digits = b"%d" % number
        key = segment, loops, len(digits)
        if key not in templates:
            templates[key] = _row_template(program, names.waveforms[segment], loops, len(digits))
        yield digits.join(templates[key])


def _row_template(
    program: DacProgram, waveforms: tuple[str, ...], loops: int, digits: int, go_to: int = 0
) -> list[bytes]:
    off = struct.pack("<h", 0)
    fields = {"WAIT": off, "LOOP": struct.pack("<l", loops), "JUMP": off}
    fields["GOTO"] = struct.pack("<h", go_to)
    for output, name in zip(program.outputs, waveforms, strict=False):
        fields[f"WAVEFORM_NAME_CH_{output.channel}"] = _text(name)
    pieces = [b""]
    for field, value in fields.items():
        stem = f"SEQUENCE_{field}_".encode("ascii")
        pieces[-1] += struct.pack("<II", len(stem) + digits + 1, len(value)) + stem
        pieces.append(b"\0" + value)
    return pieces


def _record(name: str, value: bytes) -> bytes:
    return struct.pack("<II", len(name) + 1, len(value)) + _text(name) + value


def _text(text: str) -> bytes:
    return text.encode("ascii") + b"\0"
