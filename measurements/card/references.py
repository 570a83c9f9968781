"""The files that a card names: paths are made absolute, and responses and designs are read."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import get_args

from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES
from gsc_lab.protocol.named import DESIGN_NAMES
from gsc_lab.settings import DesignName
from measurements.card.design_file import load_design
from measurements.card.names import same_name
from measurements.card.validation import unknown_key, validate
from measurements.card.yaml_tree import Node
from measurements.step_responses.response_file import read_response
from measurements.step_responses.scope_export import TraceChoices

Resolver = Callable[[Node, str], Node]


class ResponseFile(TraceChoices):
    """How a card names a step response."""

    file: Path
    align: bool = False


def resolve_references(tree: Node) -> Node:
    resolvers: dict[str, Resolver] = {
        "station": _with_file,
        "pulses": _pulses,
        "loop.design": _design,
        "model.step_response": _response,
        "simulator.step_response": _response,
        "wiring.lines.step_response": _response,
        "simulator.wiring.lines.step_response": _response,
        "archive.qcodes_database": _absolute,
    }
    for key, resolver in resolvers.items():
        tree = _resolved(tree, key.split("."), key, resolver)
    return tree


def _resolved(node: Node, names: list[str], key: str, resolver: Resolver) -> Node:
    if not names:
        return node if node.is_none else resolver(node, key)
    if isinstance(node.value, list):
        return replace(node, value=[_resolved(item, names, key, resolver) for item in node.value])
    if not isinstance(node.value, dict) or not (name := same_name(names[0], node.value)):
        return node
    child = _resolved(node.value[name], names[1:], key, resolver)
    return replace(node, value=node.value | {name: child})


def _absolute(node: Node, key: str) -> Node:
    if not node.text.strip() or isinstance(node.value, bool) or "\0" in node.text:
        raise BadInput(f"{node.where}: {key} must be a path.")
    # A card written on the lab's Windows computer should also work on a cluster.
    typed = Path(node.text.replace("\\", "/"))
    if typed.parts[:1] == ("~",):
        typed = typed.expanduser()
    return replace(node, value=Path(os.path.normpath(node.folder / typed)))


def _with_file(node: Node, key: str) -> Node:
    """A bare path is short for ``{file: path}``."""
    if not isinstance(node.value, dict):
        return replace(node, value={"file": _absolute(node, key)}, text="")
    return _resolved(node, ["file"], f"{key}.file", _absolute)


def _pulses(node: Node, key: str) -> Node:
    if not isinstance(node.value, dict):
        return _absolute(node, key)
    files = {}
    for typed, child in node.value.items():
        if not (gate := same_name(typed, GATE_NAMES)):
            raise BadInput(unknown_key(child, key, typed, GATE_NAMES))
        if not child.is_none:
            files[gate] = _absolute(child, f"{key}.{gate}")
    return replace(node, value=files)


def _response(node: Node, key: str) -> Node:
    if isinstance(node.value, dict) and same_name("time_ns", node.value):
        return node
    source = validate(_with_file(node, key), ResponseFile, key)
    try:
        return replace(node, value=read_response(source.file, source.align, choices=source))
    except BadInput as error:
        raise BadInput(f"{node.where}: {key}: {error}") from None


def _design(node: Node, key: str) -> Node:
    if isinstance(node.value, dict) or same_name(node.text, get_args(DesignName)):
        return node
    source = same_name(node.text, DESIGN_NAMES) or _absolute(node, key).value
    try:
        return replace(node, value=load_design(source))
    except BadInput as error:
        shipped = (
            "" if Path(source).suffix else f" The shipped designs are {', '.join(DESIGN_NAMES)}."
        )
        raise BadInput(f"{node.where}: {key}: {error}{shipped}") from None
