"""Finding a key by what a user typed for it."""

import difflib
from collections.abc import Iterable

from measurements.card.yaml_tree import Node

SPELLINGS = (
    ("gradients_per_ns", "gradients_MHz", "gradients_mT"),
    ("j0_per_ns", "j0_MHz"),
    ("residual_exchange_per_ns", "residual_exchange_MHz"),
)
"""Keys for one quantity in different units. The first is the one that a ``Card`` holds."""


def same_name(typed: str, names: Iterable[str]) -> str | None:
    """The name that differs from ``typed`` in letter case at most."""
    return next((name for name in names if name.casefold() == typed.strip().casefold()), None)


def child_of(node: Node | None, name: str) -> Node | None:
    if node is None or not isinstance(node.value, dict):
        return None
    return node.value.get(same_name(name, node.value))


def spellings_of(key: str) -> tuple[str, ...]:
    return next((each for each in SPELLINGS if same_name(key, each)), (key,))


def spellings_in(typed: Iterable[str], key: str) -> list[str]:
    """Those of the typed keys that give the same quantity as ``key``."""
    return [each for each in typed if same_name(each, spellings_of(key))]


def is_unused_spelling(key: str, node: Node) -> bool:
    """``none`` is the default of a key in the lab's units, and says nothing of the quantity."""
    return node.is_none and same_name(key, spellings_of(key)[1:]) is not None


def nearest_name(typed: str, names: Iterable[str]) -> str:
    def likeness(name: str) -> float:
        ours, theirs = name.rpartition(".")[2].casefold(), typed.casefold()
        # A key typed without its unit is nearer than it looks, and one in a subsection further.
        bonus = 0.3 * (theirs in ours) - 0.1 * name.count(".")
        return difflib.SequenceMatcher(None, theirs, ours).ratio() + bonus

    return max(names, key=likeness)
