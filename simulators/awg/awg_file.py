"""Reading an AWG5014C's setup file. Shares no code with the writer, to be a check on it."""

import struct

import numpy as np

from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import ScpiError

SEQUENCE = "sequence"
"""The AWG5014C has one sequence, which has no name of its own."""
MID_SCALE, MARKER_1_BIT = 8191, 14

_MOST_WAVEFORMS = 32_000
_INTEGER_SAMPLES = 1


def split_records(content: bytes) -> dict[str, bytes]:
    """Of two records with one name, the first counts."""
    records: dict[str, bytes] = {}
    sizes, end = struct.Struct("<II").unpack_from, 0
    while end + 8 <= len(content):
        name_size, value_size = sizes(content, end)
        start = end + 8 + name_size
        name = content[end + 8 : start - 1].decode("latin-1")
        end = start + value_size
        records.setdefault(name, content[start:end])
    if end != len(content) or not 5000 <= integer(records.get("MAGIC", b"")) <= 5999:
        raise ScpiError(-250, "this is not a whole setup file")
    return records


def integer(value: bytes) -> int:
    return int.from_bytes(value, "little", signed=True)


def read_memory(records: dict[str, bytes], channels: int) -> Memory:
    stem = "WAVEFORM_NAME_"
    waveforms = {
        _text(value): _samples(records, name.removeprefix(stem))
        for name, value in records.items()
        if name.startswith(stem)
    }
    if len(waveforms) > _MOST_WAVEFORMS:
        raise ScpiError(-225, f"{len(waveforms)} waveforms are too many")
    return Memory(waveforms, {SEQUENCE: _steps(records, channels), **_nested(records, channels)})


def _nested(records: dict[str, bytes], channels: int) -> dict[str, list[Step]]:
    """A record's name counts the row, the subsequence, and the rows of all subsequences so far."""
    subsequences: dict[str, list[Step]] = {}
    rows_before = 0
    while name := records.get(f"SUBSEQ_NAME_{(number := len(subsequences) + 1)}"):
        steps = subsequences[_text(name)] = []
        for row in range(1, integer(records.get(f"SUBSEQ_LENGTH_{number}", b"")) + 1):
            place = f"{row}_{number}_{rows_before + row}"
            names = (f"SUBSEQ_WAVEFORM_NAME_CH_{n}_{place}" for n in range(1, channels + 1))
            assets = tuple(_text(records.get(each, b"")) for each in names)
            steps.append(Step(assets, integer(records.get(f"SUBSEQ_LOOP_{place}", b"")), False, 0))
        rows_before += len(steps)
    return subsequences


def _samples(records: dict[str, bytes], number: str) -> Samples:
    kind, length, data = (
        records.get(f"WAVEFORM_{field}_{number}", b"") for field in ("TYPE", "LENGTH", "DATA")
    )
    if integer(kind) != _INTEGER_SAMPLES or len(data) != 2 * integer(length):
        raise ScpiError(-250, f"waveform {number} is not as many integers as it says")
    words = np.frombuffer(data, "<u2")
    codes = (words % 2**MARKER_1_BIT).astype(np.int16) - MID_SCALE
    return Samples(codes, (words >> MARKER_1_BIT & 1).astype(bool))


def _steps(records: dict[str, bytes], channels: int) -> list[Step]:
    stems = [f"SEQUENCE_{field}_" for field in ("LOOP", "WAIT", "GOTO")]
    stems += [f"SEQUENCE_WAVEFORM_NAME_CH_{channel}_" for channel in range(1, channels + 1)]
    steps: list[Step] = []
    known: dict[tuple[bytes, ...], Step] = {}
    while stems[0] + (number := str(len(steps) + 1)) in records:
        fields = tuple([records.get(stem + number, b"") for stem in stems])
        if fields not in known:
            loops, waits, go_to = map(integer, fields[:3])
            known[fields] = Step(tuple(map(_text, fields[3:])), loops, bool(waits), go_to)
        steps.append(known[fields])
        if integer(records.get(f"SEQUENCE_IS_SUBSEQ_{number}", b"")):
            name = _text(records.get(f"SEQUENCE_SUBSEQ_NAME_{number}", b""))
            steps[-1] = steps[-1]._replace(assets=(name,), nested=True)
    return steps


def _text(value: bytes) -> str:
    return value.rstrip(b"\0").decode("latin-1")
