"""YAML files: cards, stations and designs."""

import re
from pathlib import Path
from typing import Any

from gsc_lab.errors import BadInput
from gsc_lab.files.text import read_text
from gsc_lab.files.validation import Settings, validate
from gsc_lab.files.yaml_tree import Node, parse_tree

MAX_YAML_BYTES = 1_000_000


def read_yaml(path: Path) -> Any:
    """The file as dicts, lists and scalars; None if it is empty."""
    return read_tree(path).plain()


def load_yaml_as(path: Path, settings_class: type[Settings]) -> Settings:
    return validate(read_tree(path), settings_class)


def read_tree(path: Path) -> Node:
    path = Path(path)
    return parse_tree(yaml_text(path), lambda line: f"{path}, line {line}", path.absolute().parent)


def yaml_text(path: Path) -> str:
    """The file's text, with the tabs and no-break spaces that YAML forbids made plain spaces."""
    lines = read_text(path, MAX_YAML_BYTES).split("\n")
    indents: set[str] = set()
    for index, line in enumerate(lines):
        line = line.replace("\u00a0", " ").rstrip()
        content = line.lstrip()
        indent = line.removesuffix(content)
        if indent and not content.startswith("#"):
            indents.add(indent[0])
            if len(indents) > 1 or " \t" in indent:
                raise BadInput(
                    f"{path}, line {index + 1}: the indentation mixes tabs and spaces, "
                    "so its depth is unclear. Use spaces."
                )
        lines[index] = indent.replace("\t", "    ") + _without_separating_tabs(content)
    return "\n".join(lines)


def _without_separating_tabs(content: str) -> str:
    quoted_or_tab = r"""("(?:[^"\\]|\\.)*"|'[^']*')|\t"""
    if "\t" not in content:
        return content
    return re.sub(quoted_or_tab, lambda match: match[1] or " ", content)
