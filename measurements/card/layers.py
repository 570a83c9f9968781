"""A card file and the ``--set`` options on top of it, merged into one tree."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import BaseModel

from gsc_lab.errors import BadInput
from measurements.card.entries import steps_of, whole_list, with_entry
from measurements.card.lab_units import given_twice
from measurements.card.names import is_unused_spelling, same_name, spellings_in, spellings_of
from measurements.card.names_and_paths import check_text, parse_value
from measurements.card.yaml_file import read_tree
from measurements.card.yaml_tree import MAX_DEPTH, Node, tree_of

CardSource: TypeAlias = str | Path | Mapping[str, Any] | BaseModel | None
Overrides: TypeAlias = Sequence[str] | Mapping[str, Any]

_PATH_STANDS_FOR_FILE = ("station", "step_response")


def layered_card(source: CardSource, overrides: Overrides, defaults: BaseModel) -> Node:
    """A mapping in which every dotted key has become nested sections."""
    if isinstance(source, BaseModel):
        source = source.model_dump(exclude_unset=True)
    if source is None or isinstance(source, Mapping):
        tree = tree_of(source, "the card", Path.cwd())
    else:
        tree = read_tree(Path(source))
    if tree.value is None:
        tree = replace(tree, value={})
    if not isinstance(tree.value, dict):
        raise BadInput(
            f"{tree.where}: a card holds lines of 'key: value', with a space after the colon."
        )
    entries = [(key, node) for key, node in tree.value.items() if "[" in key]
    tree = _nested(replace(tree, value={k: v for k, v in tree.value.items() if "[" not in k}))
    changes = list(_changes(overrides))
    _refuse_two_units(changes)
    # An entry that is set in another unit is converted at once, with the g factor.
    for key, node in sorted([*entries, *changes], key=lambda each: not _is_g_factor(each[0])):
        tree = _overridden(tree, key, node, defaults)
    check_text(tree)
    return tree


def _changes(overrides: Overrides) -> Iterator[tuple[str, Node]]:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            yield str(key), tree_of(value, f"the override {str(key)[:80]}", Path.cwd())
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        where = f"--set {override[:80]}"
        if not equals or not key.strip():
            raise BadInput(f"{where}: write KEY=VALUE, such as loop.max_shots=1e6.")
        yield key.strip(), parse_value(key.strip(), text.strip(), where)


def _is_g_factor(key: str) -> bool:
    return key.replace(" ", "").casefold() == "model.g_factor"


def _refuse_two_units(changes: list[tuple[str, Node]]) -> None:
    """An override replaces the card's value in any unit, but two overrides must agree on one."""
    seen: dict[tuple[str, str], tuple[str, Node]] = {}
    for key, node in changes:
        section, _, name = key.rpartition(".")
        if is_unused_spelling(name, node):
            continue
        first = seen.setdefault((section.casefold(), spellings_of(name)[0]), (name, node))
        if not same_name(name, first[:1]):
            raise given_twice(section, first, (name, node))


def _overridden(tree: Node, key: str, node: Node, defaults: BaseModel) -> Node:
    steps = steps_of(key, node.where)
    names = [str(name) for name in takewhile(lambda step: isinstance(step, str), steps)]
    if len(steps) > MAX_DEPTH // 4:
        raise BadInput(f"{node.where}: no key has as many parts as {key[:80]}.")
    if len(names) < len(steps):
        key = ".".join(names)
        node = with_entry(whole_list(tree, names, defaults, node), steps[len(names) :], node, key)
    return _merged(tree, _nested(Node({key: node}, node.where, node.folder)), "", overriding=True)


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
            replaces = overriding and not is_unused_spelling(typed, child)
            for other in spellings_in(old.value, typed) if replaces else ():
                if not same_name(other, new.value):  # It is the same quantity in another unit.
                    children.pop(other, None)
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
