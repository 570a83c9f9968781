"""YAML text as a tree whose every value remembers where it was written."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from gsc_lab.errors import BadInput
from gsc_lab.files.numbers import parse_number

MAX_DEPTH = 32
"""Far more than a card needs, and far less than would exhaust Python's stack."""
MAX_KEYS = 1_000
"""In one section. Merging them takes a time that grows with the square of their number."""
MAX_VALUES = 50_000
"""Counted with every alias written out."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)")

_TEXT_LIKE_COMMENT = re.compile(r":? +(#(?:[^\s#]| \d+ *$).*)", re.MULTILINE)
QUOTE_TEXT = "Text needs single quotes if it holds ': ' or starts with one of ! & * % @ [ {."


@dataclass(frozen=True)
class Node:
    value: Any
    """A scalar, a list of nodes, or a dict of nodes by key."""
    where: str
    folder: Path
    """What a path in this value is relative to."""
    text: str = ""
    """A scalar as it was typed."""
    dropped: str = ""
    """What YAML took for a comment or an anchor, though it reads like a part of the text."""

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    @property
    def is_none(self) -> bool:
        return self.value is None or self.text.casefold() == "none"


def parse_tree(text: str, locate: Callable[[int], str], folder: Path) -> Node:
    """``locate`` turns a line number into the place that messages name."""
    try:
        documents = list(_Builder(text, locate, folder).documents())
    except MarkedYAMLError as error:
        raise BadInput(_explain(error, locate)) from None
    except (YAMLError, AssertionError) as error:  # ruamel asserts on an unknown %YAML version
        raise BadInput(f"{locate(1)}: not valid YAML: {error}") from None
    filled = [document for document in documents if document.value is not None]
    if len(filled) > 1:
        raise BadInput(f"{filled[1].where}: a second document follows '---'. Keep one.")
    return filled[0] if filled else Node(None, locate(1), folder)


def tree_of(value: Any, where: str, folder: Path, depth: int = 1) -> Node:
    """A Python value, as if it had been written in a file."""
    if depth > MAX_DEPTH:
        raise BadInput(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels.")
    value = value.model_dump() if isinstance(value, BaseModel) else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        children = {
            str(key): tree_of(each, where, folder, depth + 1) for key, each in value.items()
        }
        return Node(children, where, folder)
    if isinstance(value, list | tuple):
        return Node([tree_of(each, where, folder, depth + 1) for each in value], where, folder)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str | int | float | None):
        raise BadInput(f"{where}: a card cannot hold a {type(value).__name__}.")
    return Node(value, where, folder, "" if value is None else str(value))


def _explain(error: MarkedYAMLError, locate: Callable[[int], str]) -> str:
    problem = str(error.problem)
    # An unclosed bracket or quote shows only lines later.
    unclosed = re.search("flow|quoted|simple key", error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    if "escape" in problem:
        remedy = "Put a Windows path in single quotes, or in none."
    else:
        remedy = "Check the indentation, brackets and quotes, and that a space follows each colon."
        remedy += f" {QUOTE_TEXT}"
    return f"{locate(mark.line + 1 if mark else 1)}: not valid YAML: {problem}. {remedy}"


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    # Whether 1,500 is a number, and which, is for the key that it belongs to.
    number = None if "," in text else parse_number(text)
    return text if number is None else number


class _Builder:
    """Works from parser events, so that a limit strikes before the rest is even read."""

    def __init__(self, text: str, locate: Callable[[int], str], folder: Path) -> None:
        self._events = YAML(typ="safe", pure=True).parse(text)
        self._text, self._end_of_scalar = text, 0
        self._locate = locate
        self._folder = folder
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, events.NodeEvent):
                yield self._node(event, 1)

    def _node(self, event: Any, depth: int) -> Node:
        where = self._locate(event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise BadInput(
                    f"{where}: *{event.anchor} refers to no finished &{event.anchor}. {QUOTE_TEXT}"
                )
            node, size = self._anchors[event.anchor]
            self._count(size, depth + _levels_below(node), where)
            return node
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise BadInput(f"{where}: the tag {event.tag} is not supported. {QUOTE_TEXT}")
        before = self._values
        self._count(1, depth, where)
        if isinstance(event, events.ScalarEvent):
            is_text = event.style or (event.tag or "").endswith("str")
            value = event.value if is_text else _scalar(event.value)
            node = Node(value, where, self._folder, event.value, self._dropped(event))
        elif isinstance(event, events.SequenceStartEvent):
            node = Node(list(self._children(depth)), where, self._folder)
        else:
            node = Node(_mapping(self._children(depth)), where, self._folder)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _dropped(self, event: Any) -> str:
        if event.anchor and f"*{event.anchor}" not in self._text:
            return f"&{event.anchor}"
        if event.value:  # An empty value has no place of its own, and ends with its key.
            self._end_of_scalar = event.end_mark.index
        comment = _TEXT_LIKE_COMMENT.match(self._text, self._end_of_scalar)
        return comment[1].strip() if comment and not event.style else ""

    def _children(self, depth: int) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, events.CollectionEndEvent):
                return
            yield self._node(event, depth + 1)

    def _count(self, values: int, depth: int, where: str) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise BadInput(f"{where}: over the limit of {MAX_VALUES:,} values, aliases included.")
        if depth > MAX_DEPTH:
            raise BadInput(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels.")


def _levels_below(node: Node) -> int:
    if not isinstance(node.value, dict | list):
        return 0
    children = node.value.values() if isinstance(node.value, dict) else node.value
    return 1 + max(map(_levels_below, children), default=0)


def _mapping(keys_and_values: Iterator[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    inherited: dict[str, Node] = {}
    for key, node in zip(keys_and_values, keys_and_values, strict=True):
        if isinstance(key.value, dict | list):
            raise BadInput(f"{key.where}: a key must be a name.")
        if len(own) == MAX_KEYS:
            raise BadInput(f"{key.where}: over the limit of {MAX_KEYS:,} keys in one section.")
        if key.text in own:
            raise BadInput(f"{key.where}: {key.text} is given twice; see {own[key.text].where}.")
        if key.text != "<<":
            own[key.text] = replace(node, where=key.where)
            continue
        for base in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(base.value, dict):
                raise BadInput(f"{key.where}: << can only merge mappings.")
            inherited = base.value | inherited
    return inherited | own
