"""Keys such as ``wiring.lines[0].limit_V``, which set one entry of a list."""

import re
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from gsc_lab.errors import BadInput
from measurements.card.lab_units import respelt
from measurements.card.names import (
    child_of,
    is_unused_spelling,
    same_name,
    spellings_in,
    spellings_of,
)
from measurements.card.validation import fixed_length, keys_of, unknown_key
from measurements.card.yaml_tree import Node, tree_of

Step = str | int

_NAME_AND_INDICES = re.compile(r"([^\[\]]+)((?:\[\s*-?\d{1,9}\s*\])*)")


def steps_of(key: str, where: str) -> list[Step]:
    """``lines.0`` is ``lines[0]``, for shells that would expand the brackets."""
    steps: list[Step] = []
    for part in key.split("."):
        if not (match := _NAME_AND_INDICES.fullmatch(part.strip())):
            if "[" not in part and "]" not in part:
                steps.append(part)
                continue
            raise BadInput(f"{where}: write an index as a whole number, such as wiring.lines[0].")
        steps.append(int(match[1]) if steps and re.fullmatch(r"\d{1,9}", match[1]) else match[1])
        steps += map(int, re.findall(r"-?\d+", match[2]))
    return steps


def whole_list(tree: Node, names: list[str], defaults: BaseModel, at: Node) -> Node:
    """What the key holds so far, as a list, and in the unit that its last name gives."""
    section, node = defaults, tree
    for depth, name in enumerate(names):
        fields = type(section).model_fields
        if not (known := same_name(spellings_of(name)[0], fields)):
            raise BadInput(unknown_key(at, ".".join(names[:depth]), name, keys_of(type(section))))
        field = known
        default = getattr(section, field)
        if depth < len(names) - 1:
            if not isinstance(default, BaseModel):
                return _as_list(_descend(node, names[depth:]), None, names, at)
            section, node = default, child_of(node, name) or replace(at, value={})
    keys = node.value if isinstance(node.value, dict) else {}
    given = [key for key in spellings_in(keys, name) if not is_unused_spelling(key, keys[key])]
    found = node.value[given[0]] if given else tree_of(_typed(default), at.where, at.folder)
    had, wanted = (same_name(key, spellings_of(field)) for key in ((given or [field])[0], name))
    if had and wanted and had != wanted:
        found = respelt(tree, names[0].strip().casefold(), had, found, wanted)
    return _as_list(found, fixed_length(fields[field].annotation), names, at)


def with_entry(whole: Node, steps: list[Step], value: Node, key: str) -> Node:
    """``steps`` lead from ``whole``, which is called ``key``, to the entry that is replaced."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(step, str):
        children = dict(_as_section(whole, key, value))
        name = same_name(step, children) or step
        inner = children.get(name, replace(value, value={}, text=""))
        children[name] = with_entry(inner, rest, value, f"{key}.{name}")
        return replace(whole, value=children, text="")
    if not isinstance(whole.value, list):
        raise BadInput(f"{value.where}: {key} is no list, so it takes no index.")
    if not 0 <= step < len(whole.value):
        held = f"goes from [0] to [{len(whole.value) - 1}]" if whole.value else "is empty"
        raise BadInput(
            f"{value.where}: lists count from 0, and {key} {held}. To change its length, set the "
            "whole list."
        )
    entries = list(whole.value)
    entries[step] = with_entry(entries[step], rest, value, f"{key}[{step}]")
    return replace(value, value=entries, text="", dropped="")


def _as_section(node: Node, key: str, at: Node) -> dict[str, Node]:
    if isinstance(node.value, dict):
        return node.value
    if node.is_none:
        return {}
    if node.text and (short := {"step_response": "file", "faults": "kind"}.get(_last_name(key))):
        return {short: node}
    raise BadInput(
        f"{at.where}: a part of {key} cannot be set, since {node.where} gives it as a whole. "
        "Set the whole value."
    )


def _last_name(key: str) -> str:
    return key.rpartition(".")[2].partition("[")[0].casefold()


def _descend(node: Node | None, names: list[str]) -> Node | None:
    for name in names:
        node = child_of(node, name)
    return node


def _as_list(node: Node | None, length: int | None, names: list[str], at: Node) -> Node:
    if node is None or node.is_none:
        raise BadInput(f"{at.where}: {'.'.join(names)} is not set, so give the whole of it.")
    if isinstance(node.value, list):
        return node
    # One value may stand for all pairs or qubits, and one fault for a list of them.
    length = length or (1 if _last_name(names[-1]) == "faults" else None)
    return node if length is None else replace(node, value=[node] * length, text="")


def _typed(default: Any) -> Any:
    """As a user would have written it."""
    if isinstance(default, tuple):
        return [_typed(each) for each in default]
    return default.model_dump(exclude_unset=True) if isinstance(default, BaseModel) else default
