"""Design files: YAML with a format version, one line per setting."""

import json
import os
from pathlib import Path

from pydantic import field_validator

from gsc_lab.errors import BadInput
from gsc_lab.files.atomic import atomic_path
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.named import DESIGN_NAMES, shipped_design
from measurements.card.validation import validate
from measurements.card.yaml_file import read_tree

FORMAT_VERSION = 1


class _DesignFile(Design):
    name: str = ""
    format_version: int

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"this gsc-lab reads version {FORMAT_VERSION}. A later file needs a later gsc-lab"
            )
        return version


def load_design(source: str | Path) -> Design:
    """A shipped design by its name, or the design in a file."""
    if isinstance(source, str) and source.casefold() in DESIGN_NAMES:
        return shipped_design(source.casefold())
    path = Path(source)
    if not path.suffix and str(path) == path.name and not os.path.lexists(path):
        raise BadInput(
            f"{str(source)!r} is neither a file nor a shipped design. "
            f"Those are {', '.join(DESIGN_NAMES)}."
        )
    return read_design(path)


def read_design(path: Path) -> Design:
    """A design with no name takes that of its file."""
    file = validate(read_tree(path), _DesignFile)
    return Design(name=file.name or path.stem, settings=file.settings)


def write_design(path: Path, design: Design, comment: str = "") -> None:
    lines = [f"# {line}" for line in comment.splitlines()]
    name = json.dumps(design.name, ensure_ascii=not design.name.isprintable())
    lines += [f"format_version: {FORMAT_VERSION}", f"name: {name}", "settings:"]
    lines += [
        f"  - {{gates: [{', '.join(setting.gates)}], read: {setting.read}, "
        f"share: {repr(setting.share).removesuffix('.0')}}}"
        for setting in design.settings
    ]
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
