"""Keys in MHz and mT, which a card may give in place of those in rad/ns."""

from dataclasses import replace
from typing import Annotated

from pydantic import NonNegativeFloat, PositiveFloat

from gsc_lab.errors import BadInput
from gsc_lab.model.mismatch import Errors
from gsc_lab.model.parameters import ModelSettings, PerPair
from gsc_lab.plausible import Plausible
from gsc_lab.units import GAAS_G_FACTOR, MHZ_PER_RAD_NS, per_ns_per_mT
from gsc_lab.values import Frozen, Triple
from measurements.card.names import SPELLINGS, child_of, is_unused_spelling, same_name, spellings_in
from measurements.card.validation import validate
from measurements.card.yaml_tree import Node, tree_of


class _Values(Frozen):
    """The ranges lie within those in rad/ns, so that an error names the key that was typed."""

    gradients_MHz: Annotated[Triple, Plausible(-3e4, 3e4, "MHz", 1000)] | None = None
    gradients_mT: Annotated[Triple, Plausible(-5000, 5000, "mT", 180)] | None = None
    j0_MHz: Annotated[PerPair[PositiveFloat], Plausible(1e-3, 1e7, "MHz", 160)] | None = None
    residual_exchange_MHz: (
        Annotated[PerPair[NonNegativeFloat], Plausible(0, 150, "MHz", 1.5)] | None
    ) = None


class _Errors(Frozen):
    gradients_MHz: Errors = None
    gradients_mT: Errors = None
    j0_MHz: Errors = None
    residual_exchange_MHz: Errors = None


_SECTIONS: dict[str, type[Frozen]] = {
    "model": _Values,
    "simulator": _Values,
    "uncertainty": _Errors,
}


def in_code_units(tree: Node) -> Node:
    """The card with each such key turned into the one in rad/ns."""
    sections = dict(tree.value)
    for name, kind in _SECTIONS.items():
        section = child_of(tree, name)
        if section is None or not isinstance(section.value, dict):
            continue
        keys = {k: node for k, node in section.value.items() if not is_unused_spelling(k, node)}
        for spellings in SPELLINGS:
            given = spellings_in(keys, spellings[0])
            if len(given) > 1:
                raise given_twice(name, *((key, keys[key]) for key in given[:2]))
            if given and (spelt := same_name(given[0], spellings[1:])):
                node = keys.pop(given[0])
                value = getattr(
                    validate(replace(node, value={spelt: node}, text=""), kind, name), spelt
                )
                keys[spellings[0]] = rescaled(node, value, size_per_ns(spelt, tree))
        sections[same_name(name, sections)] = replace(section, value=keys)
    return replace(tree, value=sections)


def given_twice(section: str, first: tuple[str, Node], second: tuple[str, Node]) -> BadInput:
    return BadInput(
        f"{second[1].where}: {section}.{second[0]} gives the same quantity as "
        f"{section}.{first[0]}; see {first[1].where}. Keep one of the two."
    )


def size_per_ns(key: str, tree: Node) -> float:
    """One of the key's units, in rad/ns."""
    if not key.endswith("_mT"):
        return 1 / MHZ_PER_RAD_NS if key.endswith("_MHz") else 1.0
    if (given := child_of(child_of(tree, "model"), "g_factor")) is None:
        return per_ns_per_mT(GAAS_G_FACTOR)
    alone = replace(given, value={"g_factor": given}, text="")
    return per_ns_per_mT(validate(alone, ModelSettings, "model").g_factor)


def rescaled(node: Node, value: float | tuple[float, ...], factor: float) -> Node:
    scaled = [factor * each for each in value] if isinstance(value, tuple) else factor * value
    return tree_of(scaled, node.where, node.folder)


def respelt(tree: Node, section: str, key: str, node: Node, wanted: str) -> Node:
    """What ``node`` says under ``key``, in the unit of the key ``wanted``."""
    alone = replace(node, value={key: node}, text="")
    kind = _SECTIONS[section] if key in _Values.model_fields else _InCodeUnits
    value = getattr(validate(alone, kind, section), key)
    factor = size_per_ns(key, tree) / size_per_ns(wanted, tree)
    return node if value is None else rescaled(node, value, factor)


class _InCodeUnits(Frozen):
    gradients_per_ns: PerPair[float] | None = None
    j0_per_ns: PerPair[float] | None = None
    residual_exchange_per_ns: PerPair[float] | None = None
