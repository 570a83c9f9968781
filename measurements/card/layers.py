"""A card file and the ``--set`` options on top of it, merged into one tree."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gsc_lab.errors import BadInput
from measurements.card.names_and_paths import check_text, parse_value
from measurements.card.validation import same_name
from measurements.card.yaml_file import read_tree
from measurements.card.yaml_tree import MAX_DEPTH, Node

_PATH_STANDS_FOR_FILE = ("station", "step_response")


def layered_card(path: Path | None, overrides: Sequence[str]) -> Node:
    """A mapping in which every dotted key has become nested sections."""
    tree = read_tree(path) if path is not None else Node(None, "the default card", Path())
    if tree.value is None:
        tree = replace(tree, value={})
    if not isinstance(tree.value, dict):
        raise BadInput(
            f"{tree.where}: a card holds lines of 'key: value', with a space after the colon."
        )
    tree = _nested(tree)
    for override in overrides:
        tree = _merged(tree, _nested(_parse_override(override)), "", overriding=True)
    check_text(tree)
    return tree


def _parse_override(override: str) -> Node:
    key, equals, text = override.partition("=")
    where = f"--set {override[:80]}"
    if not equals or not key.strip():
        raise BadInput(f"{where}: write KEY=VALUE, such as loop.max_shots=1e6.")
    value = parse_value(key.strip(), text.strip(), where)
    return Node({key.strip(): value}, where, value.folder)


def _nested(node: Node) -> Node:
    if isinstance(node.value, list):
        return replace(node, value=[_nested(item) for item in node.value])
    if not isinstance(node.value, dict):
        return node
    tree = replace(node, value={})
    for dotted, child in node.value.items():
        names = dotted.split(".")
        if len(names) > MAX_DEPTH // 4:
            raise BadInput(f"{child.where}: no key has as many parts as {dotted[:80]}.")
        branch = _nested(child)
        for name in reversed(names):
            branch = Node({name.strip(): branch}, child.where, child.folder)
        tree = _merged(tree, branch, "", overriding=False)
    return tree


def _merged(old: Node, new: Node, key: str, overriding: bool) -> Node:
    if isinstance(new.value, dict):
        if old.is_none:
            return new
        if old.text and key.casefold().endswith(_PATH_STANDS_FOR_FILE):
            old = replace(old, value={"file": old}, text="")
        if not isinstance(old.value, dict):
            raise BadInput(
                f"{new.where}: a part of {key} cannot be set, since {old.where} gives it "
                "as a whole. Set the whole value."
            )
        children = dict(old.value)
        for typed, child in new.value.items():
            if name := same_name(typed, children):
                dotted = f"{key}.{name}".removeprefix(".")
                child = _merged(children[name], child, dotted, overriding)
            children[name or typed] = child
        return replace(old, value=children)
    if overriding:
        return new
    if new.value is None and isinstance(old.value, dict):
        return old
    raise BadInput(f"{new.where}: {key} is given twice; see {old.where}.")
