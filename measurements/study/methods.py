"""The ways of calibrating that a study compares."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gsc_lab.errors import BadInput
from gsc_lab.settings import LoopSettings
from measurements.card.names import same_name
from measurements.card.schema import Card
from measurements.card.validation import validate
from measurements.card.yaml_tree import Node, parse_tree

_LOOP_KEYS: dict[str, dict[str, str]] = {
    "original": {"design": "original", "jacobian": "model"},
    "theta": {"design": "theta", "jacobian": "model"},
    "joint": {"design": "joint", "jacobian": "model"},
    "paper": {"design": "original", "jacobian": "measured", "probe_directions": "samples"},
    "card": {},
}
_DEFAULT_METHODS = ("original", "theta", "joint", "paper=1e8")


@dataclass(frozen=True)
class Method:
    name: str
    card: Card


def choose_methods(card: Card, choices: Sequence[str] = ()) -> list[Method]:
    """Each choice is ``NAME``, or ``NAME=SHOTS`` for a budget other than the card's."""
    methods = [_method(card, choice) for choice in choices or _DEFAULT_METHODS]
    return list({method.name: method for method in methods}.values())


def _method(card: Card, choice: str) -> Method:
    typed, has_budget, budget = choice.partition("=")
    where = f"--method {choice[:80]}"
    name = same_name(typed, _LOOP_KEYS)
    if not name:
        raise BadInput(f"{where}: the methods are {', '.join(_LOOP_KEYS)}.")
    keys: dict[str, object] = dict(_LOOP_KEYS[name])
    if has_budget:
        shots = parse_tree(budget.strip(), lambda _: where, Path())
        loop = validate(Node({"max_shots": shots}, where, Path()), LoopSettings, "loop")
        keys["max_shots"] = loop.max_shots
        name = f"{name}={budget.strip()}"
    return Method(name, card.model_copy(update={"loop": card.loop.model_copy(update=keys)}))
