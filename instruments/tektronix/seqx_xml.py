"""The XML inside a sequence file. The tests compare it with what QCoDeS's public writer makes."""

from functools import lru_cache

_SCHEMAS = r"file:///C:\Program%20Files\Tektronix\AWG70000\AWG\Schemas"
_NAMESPACE = "http://www.tektronix.com"
# A fixed date, so that the same program makes the same XML.
_TIMESTAMP = "2020-01-01T00:00:00.000+00:00"
_NO_OFFSET = "0" * 9


def setup_xml(main_sequence: str) -> str:
    """It poses as the AWG70002A's software, as the files that labs load from QCoDeS do."""
    product = _node(
        "ProductSpecific",
        _leaves(SerialNumber="B020397", SoftwareVersion="5.3.0128.0"),
        _leaf("CreatorProperties", name=""),
        name="AWG70002A",
    )
    about = _leaves(Application="Pascal", MainSequence=main_sequence)
    return _node("RSAPersist", about, product, version="0.1")


@lru_cache(maxsize=256)
def waveform_header(samples: int) -> str:
    """For 32-bit floats, followed by a byte of markers for each."""
    description = _leaves(
        NumberSamples=samples,
        SamplesType="AWGWaveformSample",
        MarkersIncluded="true",
        NumberFormat="Single",
        Endian="Little",
        Timestamp=_TIMESTAMP,
    )
    # NaN recommends nothing, so that loading changes no channel's settings.
    product = _node(
        "ProductSpecific",
        _leaf("ReccSamplingRate", "NaN", units="Hz"),
        _leaf("ReccAmplitude", "NaN", units="Volts"),
        _leaf("ReccOffset", "NaN", units="Volts"),
        _leaves(SerialNumber="", SoftwareVersion="1.0.0917", UserNotes=""),
        _leaves(OriginalBitDepth="Floating", Thumbnail=""),
        _leaf("CreatorProperties", name=""),
        name="",
    )
    return _data_file("awgDataSets.xsd", description, product)


def sequence_xml(
    name: str, steps: list[tuple[tuple[str, ...], int]], tracks: int, asset_type: str
) -> str:
    """Each step is its assets' names and its loops. None waits, and none jumps."""
    bodies = {step: _step_body(*step, tracks, asset_type) for step in set(steps)}
    table = _node(
        "Steps",
        *(_node("Step", _leaf("StepNumber", n), bodies[step]) for n, step in enumerate(steps, 1)),
        StepCount=len(steps),
        TrackCount=tracks,
    )
    about = _leaves(
        SequenceName=name,
        Timestamp=_TIMESTAMP,
        JumpTiming="JumpImmed",
        RecSampleRate="NaN",
        RepeatFlag="false",
    )
    description = _lines(about, _leaf("PatternJumpTable", Enabled="false", Count=65536), table)
    return _data_file("awgSeqDataSets.xsd", description, _leaf("ProductSpecific", name=""))


def _step_body(assets: tuple[str, ...], loops: int, tracks: int, asset_type: str) -> str:
    named = (_node("Asset", _leaves(AssetName=name, AssetType=asset_type)) for name in assets)
    flags = _node("FlagSet", *(_leaf("Flag", "NoChange", name=letter) for letter in "ABCD"))
    return _lines(
        _leaves(Repeat="Once" if loops == 1 else "RepeatCount", RepeatCount=loops),
        _leaves(WaitInput="None", EventJumpInput="None", EventJumpTo="Next", EventJumpToStep=1),
        _leaves(GoTo="Next", GoToStep=1),
        _node("Assets", *named),
        _node("Flags", *[flags] * tracks),
    )


def _data_file(schema: str, description: str, product: str) -> str:
    """Its ``offset`` is its own length, which is where any samples begin."""
    sets = _node(
        "DataSets", _node("DataDescription", description), product, version=1, xmlns=_NAMESPACE
    )
    namespaces = {
        "xmlns": _NAMESPACE,
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": f"{_NAMESPACE} {_SCHEMAS}\\{schema}",
    }
    collection = _node("DataSetsCollection", sets, **namespaces)
    xml = _node("DataFile", collection, _leaf("Setup"), offset=_NO_OFFSET, version="0.1")
    return xml.replace(_NO_OFFSET, f"{len(xml):09d}", 1)


def _node(tag: str, *children: str, **attributes: object) -> str:
    return _leaf(tag, _lines("", *children, ""), **attributes)


def _leaves(**texts: object) -> str:
    return _lines(*(_leaf(tag, text) for tag, text in texts.items()))


def _leaf(tag: str, text: object = "", /, **attributes: object) -> str:
    """Nothing is escaped, because no text here comes from a user."""
    opening = tag + "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{opening} />" if text == "" else f"<{opening}>{text}</{tag}>"


def _lines(*lines: str) -> str:
    return "\r\n".join(lines)
