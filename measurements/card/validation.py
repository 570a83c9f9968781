"""From a YAML tree to checked settings, with messages that name the line, the key and the cause.

Each value is read in the light of its key's type: ``none`` is null only where null is allowed,
and ``007`` stays text where text is wanted.
"""

import logging
from collections.abc import Iterable, Iterator
from itertools import groupby
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeGuard, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gsc_lab.errors import BadInput
from gsc_lab.files.numbers import may_group_thousands, parse_number
from gsc_lab.plausible import Plausible
from measurements.card.names import nearest_name, same_name, spellings_of
from measurements.card.yaml_tree import QUOTE_TEXT, Node

log = logging.getLogger(__name__)

Settings = TypeVar("Settings", bound=BaseModel)

_MAX_PROBLEMS_SHOWN = 5
"""More would save a round of corrections, but bury the first, which may cause the others."""


def validate(node: Node, settings_class: type[Settings], key: str = "") -> Settings:
    """``key`` is the dotted name of ``node``, for messages."""
    if not node.is_none and not isinstance(node.value, dict):
        raise BadInput(_not_a_section(node, key or "the file"))
    fields = settings_class.model_fields
    children: dict[str, Node] = {}
    for typed, child in ({} if node.is_none else node.value).items():
        name = same_name(typed, fields) or typed
        if name in children:
            raise BadInput(f"{child.where}: {name} is given twice; see {children[name].where}.")
        children[name] = child
    values = {
        name: _read(child, fields[name].annotation if name in fields else Any, _join(key, name))
        for name, child in children.items()
    }
    try:
        settings = settings_class.model_validate(values)
    except ValidationError as error:
        # Of a key that takes a number or a list, the deeper problem is in the form that was given.
        by_key = groupby(error.errors(), key=lambda problem: problem["loc"][:1])
        problems = [max(found, key=lambda problem: len(problem["loc"])) for _, found in by_key]
        # A mistyped key comes first, since it is often why another is missing.
        problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
        shown = problems[:_MAX_PROBLEMS_SHOWN]
        messages = [_explain(p, node, children, settings_class, key) for p in shown]
        raise BadInput("\n".join(messages)) from None
    _require_plausible(settings, children, key)
    return settings


def unknown_key(node: Node, section: str, typed: str, names: Iterable[str]) -> str:
    nearest = _join(section, nearest_name(typed, names))
    return f"{node.where}: unknown key {_join(section, typed)}. The nearest valid key is {nearest}."


def keys_of(section: type[BaseModel]) -> Iterator[str]:
    """A section's own keys, then those of its subsections, for a key that lost its indentation."""
    for name in section.model_fields:
        yield from spellings_of(name)
    for name, field in section.model_fields.items():
        if _is_section(field.annotation):
            yield from (f"{name}.{key}" for key in keys_of(field.annotation))


def fixed_length(annotation: Any) -> int | None:
    """Of the list that a key takes, if that has one length."""
    lists = (get_args(each) for each in _options(annotation) if get_origin(each) is tuple)
    return next((len(items) for items in lists if items[-1] is not Ellipsis), None)


def _require_plausible(settings: BaseModel, children: dict[str, Node], key: str) -> None:
    objections = []
    for name, child in children.items():
        plausible = Plausible.of(type(settings).model_fields[name])
        if plausible and not plausible.deferred:
            found = f"{child.where}: {_join(key, name)} is {_shown(child)}."
            if objection := plausible.objection(getattr(settings, name)):
                objections.append(f"{found} {objection}")
            elif doubt := plausible.doubt(getattr(settings, name)):
                log.warning("%s %s", found, doubt)
    if objections:
        raise BadInput("\n".join(objections))


def _read(node: Node, annotation: Any, key: str) -> Any:
    options = list(_options(annotation))
    section = next(filter(_is_section, options), None)
    sequence = next((option for option in options if get_origin(option) in (tuple, list)), None)
    if node.is_none and NoneType in options:
        return None
    if section and (isinstance(node.value, dict) or (node.is_none and len(options) == 1)):
        return validate(node, section, key)
    is_lone_number = float in options and not isinstance(node.value, list)
    if sequence and not is_lone_number:
        return _read_sequence(node, get_args(sequence), key)
    if isinstance(node.value, dict | list | BaseModel):
        return node.plain()
    for option in options:
        if get_origin(option) is Literal:
            words = [word for word in get_args(option) if isinstance(word, str)]
            if word := same_name(node.text, words):
                return word
    if int in options or float in options:
        return _read_number(node, key, whole=float not in options)
    is_text = options == [str] or (str in options and node.value is not None)
    return node.text if is_text else node.value


def _read_sequence(node: Node, item_types: tuple[Any, ...], key: str) -> Any:
    if node.is_none:
        return []
    if isinstance(node.value, dict) and _is_section(item_types[0]):
        return [validate(node, item_types[0], key)]
    if not isinstance(node.value, list):
        return node.plain()
    if len(item_types) == 1 or item_types[-1] is Ellipsis:
        item_types = item_types[:1] * len(node.value)
    if len(node.value) != len(item_types):
        raise BadInput(
            f"{node.where}: {key} needs {len(item_types)} values but has {len(node.value)}. "
            "Inside [ ], a comma always separates values."
        )
    return [
        _read(item, item_type, f"{key}[{index}]")
        for index, (item, item_type) in enumerate(zip(node.value, item_types, strict=True))
    ]


def _read_number(node: Node, key: str, whole: bool) -> Any:
    if may_group_thousands(node.text, ",") or (whole and may_group_thousands(node.text, ".")):
        raise BadInput(
            f"{node.where}: {key} is {node.text}, where the mark could separate decimals or "
            "thousands. Write decimals with a point, and thousands with _ or with nothing."
        )
    number = parse_number(node.text) if isinstance(node.value, str) else node.value
    if number is None or isinstance(number, bool):
        raise BadInput(f"{node.where}: {key} must be a number, with no unit. Found {_shown(node)}.")
    return number


def _explain(
    problem: Any, node: Node, children: dict[str, Node], section: type[BaseModel], key: str
) -> str:
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = cause.replace("a valid tuple", "a list, such as [1, 2]").replace("Tuple", "the list")
    if not problem["loc"]:
        return f"{node.where}: {key + ': ' if key else ''}{cause.rstrip('.')}."
    name = str(problem["loc"][0])
    child, dotted = children.get(name, node), _join(key, name)
    if problem["type"] == "model_type" and len(problem["loc"]) == 1:
        return _not_a_section(child, dotted)
    if problem["type"] == "missing" and name not in children:
        return f"{node.where}: {dotted} is missing."
    if problem["type"] == "extra_forbidden" and name not in section.model_fields:
        return unknown_key(child, key, name, keys_of(section))
    remedy = QUOTE_TEXT if problem["type"] == "string_type" else None
    if plausible := Plausible.of(section.model_fields[name]):
        remedy = plausible.objection(child.plain())
    return (
        f"{child.where}: {dotted} is {_shown(child)}: {cause.rstrip('.')}. {remedy or ''}".strip()
    )


def _not_a_section(node: Node, key: str) -> str:
    return (
        f"{node.where}: {key} must hold lines of 'key: value', with a space after the colon. "
        f"Found {_shown(node)}."
    )


def _options(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for option in get_args(annotation):
            yield from _options(option)
    else:
        yield annotation


def _is_section(annotation: Any) -> TypeGuard[type[BaseModel]]:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _shown(node: Node) -> str:
    if node.value is None:
        return "empty"
    shown = repr(node.text or node.plain())
    return shown if len(shown) <= 60 else shown[:57] + "..."
