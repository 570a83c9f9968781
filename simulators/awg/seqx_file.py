"""Reading an AWG5208's sequence file. Shares no code with the writer."""

import io
import re
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np

from simulators.awg.memory import Memory, Samples, Step
from simulators.awg.scpi import ScpiError

_NAMESPACE = "{http://www.tektronix.com}"


def read_seqx(content: bytes, full_scale_code: int) -> Memory:
    memory = Memory()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for entry in archive.namelist():
                path = PurePosixPath(entry)
                if path.match("Waveforms/*.wfmx"):
                    memory.waveforms[path.stem] = _samples(archive.read(entry), full_scale_code)
                elif path.match("Sequences/*.sml"):
                    name, steps = _sequence(archive.read(entry))
                    memory.sequences[name] = steps
            main = ElementTree.fromstring(archive.read("setup.xml")).findtext("MainSequence")
    except (zipfile.BadZipFile, ElementTree.ParseError, KeyError, ValueError) as error:
        raise ScpiError(-250, f"this is not a whole sequence file: {error}") from error
    if main not in memory.sequences or not all(memory.sequences.values()):
        raise ScpiError(-250, f"the sequence {main} is missing, or a sequence is empty")
    return memory


def _samples(content: bytes, full_scale_code: int) -> Samples:
    if (offset := re.match(rb'<DataFile offset="(\d+)"', content)) is None:
        raise ValueError("a waveform has no header")
    start = int(offset[1])
    header = _fields(ElementTree.fromstring(content[:start]))
    size, has_markers = int(header["NumberSamples"]), header["MarkersIncluded"] == "true"
    if len(content) != start + size * (4 + has_markers):
        raise ValueError("a waveform is not as long as it says")
    levels = np.frombuffer(content, "<f4", size, start)
    if not np.all(np.abs(levels) <= 1):
        raise ScpiError(-222, "a waveform leaves the range from -1 to 1")
    markers = np.frombuffer(content[start + 4 * size :] or bytes(size), np.uint8)
    return Samples(np.rint(levels * full_scale_code).astype(np.int16), (markers & 1).astype(bool))


def _sequence(content: bytes) -> tuple[str, list[Step]]:
    """Thousands of steps differ only in their numbers, so each kind is parsed once."""
    table, closing, tail = content.partition(b"</Steps>")
    head, *parts = re.split(rb"<Step>\s*<StepNumber>(\d+)</StepNumber>", table)
    outline = ElementTree.fromstring(head + closing + tail)
    counts = [int(steps.attrib["StepCount"]) for steps in outline.iter(f"{_NAMESPACE}Steps")]
    numbers, bodies = [int(number) for number in parts[::2]], parts[1::2]
    if counts != [len(bodies)] or numbers != list(range(1, len(bodies) + 1)):
        raise ValueError("the steps are not numbered up to their count")
    kinds = {body: _step(ElementTree.fromstring(b"<Step>" + body)) for body in set(bodies)}
    return _fields(outline)["SequenceName"], [kinds[body] for body in bodies]


def _step(step: ElementTree.Element) -> Step:
    fields = _fields(step)
    return Step(
        assets=tuple(name.text or "" for name in step.iter("AssetName")),
        loops={"Once": 1, "Infinite": 0}.get(fields["Repeat"], int(fields["RepeatCount"])),
        waits=fields["WaitInput"] != "None",
        go_to=0 if fields["GoTo"] == "Next" else int(fields["GoToStep"]),
        nested=fields["AssetType"] == "Sequence",
    )


def _fields(element: ElementTree.Element) -> dict[str, str]:
    texts = {child.tag: child.text for child in element.iter()}
    return {tag.removeprefix(_NAMESPACE): text or "" for tag, text in texts.items()}
