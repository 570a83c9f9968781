"""One AWG core's memory, filled from what was uploaded. Shares no code with the driver."""

import io
import json
import zlib
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import jsonschema
import numpy as np
from elftools.elf.elffile import ELFFile
from numpy.typing import NDArray
from zhinst.utils import parse_awg_waveform

from simulators.hdawg.assembly import Assembly

_WORD_SCALE = 2**15 - 1


@cache
def table_schema() -> str:
    """The vendor's own."""
    schema = resources.files("zhinst.toolkit") / "resources" / "ct_schema_hdawg.json"
    return schema.read_text(encoding="utf-8")


@lru_cache(maxsize=2)
def _slots_in(table: str) -> dict[int, int] | None:
    """None if the schema rejects it."""
    try:
        content = json.loads(table)
        jsonschema.Draft4Validator(json.loads(table_schema())).validate(content)
    except (ValueError, jsonschema.ValidationError):
        return None
    return {entry["index"]: entry["waveform"]["index"] for entry in content.get("table", [])}


class Core:
    def __init__(self, elf: bytes) -> None:
        image: Any = ELFFile(io.BytesIO(elf))

        def section(name: str) -> str:
            return image.get_section_by_name(name).data().decode()

        self.source, self.descriptors = section(".c"), section(".waveforms")
        self.assembly = Assembly(section(".asm"))
        self.overflows = json.loads(section(".wavemem"))["exceedsFpgaMemory"]
        self.length, self.checksum = len(elf), zlib.crc32(elf)
        self.waves: list[NDArray[np.uint16]] = []
        for wave in json.loads(self.descriptors)["waveforms"]:
            if (wave["channels"], wave["marker_bits"]) != ("2", "1;1"):
                raise RuntimeError("only waveforms of two channels and one marker are emulated")
            self.waves.append(np.zeros(3 * int(wave["length"]), np.uint16))
        self.table = ""
        self.slots: dict[int, int] | None = {}

    def write_table(self, table: str) -> None:
        self.table, self.slots = table, _slots_in(table)

    def write_wave(self, slot: int, words: NDArray[np.uint16]) -> None:
        if slot >= len(self.waves) or words.shape != self.waves[slot].shape:
            raise RuntimeError(f"waveform {slot} does not match its placeholder")
        self.waves[slot] = words.astype(np.uint16)

    def samples(self, slot: int) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """Both channels' codes, of 15 bits beside the marker's, and that marker."""
        *scaled, markers = parse_awg_waveform(self.waves[slot].view(np.int16), 2, True)
        return np.rint(_WORD_SCALE * np.array(scaled)).astype(np.int16) >> 1, markers & 1 == 1
