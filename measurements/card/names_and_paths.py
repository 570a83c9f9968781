"""Names and paths in a card, which YAML would cut at a ``#`` or take for syntax."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from gsc_lab.errors import BadInput
from measurements.card.yaml_tree import Node, parse_tree

log = logging.getLogger(__name__)

_NAME_KEY = re.compile(r"sample|station\.(awg|digitiser)|.*step_response\.channel", re.IGNORECASE)
_PATH_KEY = re.compile(
    r"station(\.file)?|pulses(\.\w+)?|loop\.design|archive\.qcodes_database"
    r"|.*step_response(\.file)?",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""'([^']|'')*'|"([^"\\]|\\.)*\"""", re.DOTALL)
_NO_PATH = re.compile(r"""\{\s*(\}|["']?[\w.]+["']?\s*:)|[\w.]+:\s|(true|false)$""", re.IGNORECASE)
"""The start of a mapping, or an attempt to switch the key on or off."""
_NO_VALUE = ("", "~", "null")


def parse_value(key: str, text: str, where: str) -> Node:
    """The value after ``--set KEY=``. It is YAML, but a name or a path is taken as typed."""
    is_name, is_path = _NAME_KEY.fullmatch(key), _PATH_KEY.fullmatch(key)
    is_yaml = text.lower() in _NO_VALUE or _QUOTED.fullmatch(text)
    if is_yaml or (is_path and _NO_PATH.match(text)) or not (is_name or is_path):
        return parse_tree(text, lambda _: where, Path.cwd())
    return Node(text, where, Path.cwd(), text)


def check_text(tree: Node) -> None:
    """Warn of a name or a path that lost a part, and refuse a path whose backslashes are gone."""
    for key, node in _scalars(tree, ""):
        is_path = _PATH_KEY.fullmatch(key)
        if is_path and re.search("[\x01-\x1f\x85\xa0\u2028\u2029]", node.text.strip("\n")):
            raise BadInput(
                f"{node.where}: {key} is {node.text!r}, since a backslash starts an escape within "
                "double quotes. Put a Windows path in single quotes, or in none."
            )
        if node.dropped and (is_path or _NAME_KEY.fullmatch(key)):
            log.warning(
                "%s: %s is read as %r, without %r. To keep that, put the whole text in quotes.",
                *(node.where, key, node.text, node.dropped),
            )


def _scalars(node: Node, key: str) -> Iterator[tuple[str, Node]]:
    if isinstance(node.value, dict):
        for name, child in node.value.items():
            yield from _scalars(child, f"{key}.{name}".removeprefix("."))
    elif isinstance(node.value, list):
        for child in node.value:
            yield from _scalars(child, key)
    else:
        yield key, node
