"""YAML files: cards, stations and designs."""

import re
from contextlib import suppress
from pathlib import Path

from gsc_lab.errors import BadInput
from gsc_lab.files.text import read_text
from measurements.card.yaml_tree import Node, parse_tree

MAX_YAML_BYTES = 1_000_000
_QUOTED_OR_TAB = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|\t""")
_TAB_WIDTHS = (2, 4, 8)
_MAX_RETRIED_LENGTH = 50_000
"""A longer file was not typed by hand, and is not worth parsing once for each width."""


def read_tree(path: Path) -> Node:
    return _parsed(Path(path), yaml_text(Path(path)))


def yaml_text(path: Path) -> str:
    """The file's text, with the tabs and no-break spaces that YAML forbids made plain spaces."""
    lines = []
    for line in read_text(path, MAX_YAML_BYTES).replace("\u00a0", " ").split("\n"):
        content = line.strip()
        indent = line.rstrip().removesuffix(content)
        if "\t" in content:
            content = _QUOTED_OR_TAB.sub(lambda match: match[1] or " ", content)
        lines.append((indent, content))
    kinds: set[str] = set()
    for number, (indent, content) in enumerate(lines, start=1):
        if indent and not content.startswith("#"):
            kinds.add(indent[0])
            if len(kinds) > 1 or " \t" in indent:
                return _only_reading(path, lines, number)
    return _joined(lines, tab_width=4)


def _only_reading(path: Path, lines: list[tuple[str, str]], mixed_from: int) -> str:
    """Tabs among spaces will do if every usual tab width that gives valid YAML gives the same."""
    readings = {}
    widths = _TAB_WIDTHS if sum(len(content) for _, content in lines) <= _MAX_RETRIED_LENGTH else ()
    for text in (_joined(lines, width) for width in widths):
        with suppress(BadInput):
            readings[repr(_parsed(path, text).plain())] = text
    if len(readings) != 1:
        raise BadInput(
            f"{path}, line {mixed_from}: the indentation mixes tabs and spaces, "
            "so its depth is unclear. Use spaces."
        )
    return readings.popitem()[1]


def _joined(lines: list[tuple[str, str]], tab_width: int) -> str:
    return "\n".join(indent.expandtabs(tab_width) + content for indent, content in lines)


def _parsed(path: Path, text: str) -> Node:
    return parse_tree(text, lambda line: f"{path}, line {line}", path.absolute().parent)
