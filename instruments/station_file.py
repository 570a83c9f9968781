"""Reading the two entries of a QCoDeS station file, with no driver imported."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import jsonschema
from qcodes.station import SCHEMA_TEMPLATE_PATH
from ruamel.yaml import YAML, YAMLError

from instruments.errors import StationError
from instruments.zurich import missing_extra

_STOCK_AWGS = ("TektronixAWG5014", "Tektronix_AWG5014", "TektronixAWG5208", "AWG5208")


@dataclass(frozen=True)
class StationFile:
    entries: dict[str, Any]
    """Those asked for, less any part that has the wrong form."""
    others: dict[str, Any]
    """Unchecked, since they are never opened."""
    problems: list[str]


def read_station(
    path: Path, awg_name: str, digitiser_name: str, text: str | None = None
) -> StationFile:
    """Raises ``StationError`` only if nothing can be made of the file."""
    listed = _instruments(path, _read(path) if text is None else text)
    if awg_name == digitiser_name:
        raise StationError(f"{path}: {awg_name} cannot be both the AWG and the digitiser.")
    entries, problems = {}, []
    for name in (awg_name, digitiser_name):
        entry = listed.get(name)
        if name not in listed:
            names = ", ".join(map(str, listed))
            problems.append(f"{path}: no instrument is named {name}. It has: {names}.")
        elif not isinstance(entry, dict) or not isinstance(entry.get("type"), str):
            problems.append(f"{path}: {name} needs a type, the full name of its driver class.")
        else:
            problems += [f"{path}: {problem}" for problem in _prune_malformed(name, entry)]
            module, _, driver = entry.get("type", "").rpartition(".")
            if module.startswith("qcodes.") and driver in _STOCK_AWGS:
                found = terminator_problems(init_keywords(entry), has_default="5208" in driver)
                problems += [f"{path}: {name} {problem}" for problem in found]
            if module.startswith("zhinst.") and (missing := missing_extra()):
                problems.append(f"{path}: {name}: {missing}")
            elif "type" in entry:
                entries[name] = entry
    others = {name: listed[name] for name in listed if name not in (awg_name, digitiser_name)}
    return StationFile(entries, others, problems)


def init_keywords(entry: dict[str, Any]) -> dict[str, Any]:
    """What QCoDeS would call the driver with."""
    beside = {key: entry[key] for key in ("address", "port") if key in entry}
    return {**entry.get("init", {}), **beside}


def terminator_problems(init: dict[str, Any], has_default: bool) -> Iterator[str]:
    """Without the right one, a Tektronix driver waits out its time-out for the first reply."""
    terminator = init.get("terminator", "Unset")
    if terminator == "Unset":
        terminator = "\n" if has_default else None
    if terminator is not None and (not isinstance(terminator, str) or terminator.strip()):
        yield (
            f"has the terminator {terminator}, which is plain text and no line end. "
            'Write terminator: "\\n", in double quotes.'
        )
    elif str(init.get("address")).upper().endswith("::SOCKET") and "\n" not in (terminator or ""):
        yield 'has a SOCKET address, so its init needs terminator: "\\n".'


def _read(path: Path) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise StationError(f"{path}: cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise StationError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from error


def _instruments(path: Path, text: str) -> dict[str, Any]:
    try:
        config = YAML().load(text)  # As QCoDeS loads it.
    except (YAMLError, RecursionError, ValueError) as error:
        raise StationError(f"{path}: this is not valid YAML. {error}") from error
    listed = config.get("instruments") if isinstance(config, dict) else None
    if not isinstance(listed, dict):
        raise StationError(f"{path}: a station file needs a section named instruments.")
    return _copied(listed)


def _copied(value: Any, as_key: Callable[[Any], Any] = lambda key: key) -> Any:
    """With no part shared through an anchor, since parts are pruned."""
    if isinstance(value, dict):
        return {as_key(key): _copied(item, as_key) for key, item in value.items()}
    return value


def _prune_malformed(name: str, entry: dict[str, Any]) -> list[str]:
    """By QCoDeS's own schema. QCoDeS only warns of the first breach, and then goes on."""
    schema = json.loads(Path(SCHEMA_TEMPLATE_PATH).read_text(encoding="utf-8"))
    # The schema's patterns cannot be matched against a key that is a number.
    config = {"instruments": {name: _copied(entry, str)}}
    errors = list(jsonschema.Draft7Validator(schema).iter_errors(config))
    problems = []
    for error in errors:
        keys = [key for key in error.absolute_path if isinstance(key, str)][2:]
        problems.append(f"{'.'.join([name, *keys])}: {error.message}.")
        if keys and error.validator != "additionalProperties":
            with suppress(KeyError):
                reduce(getitem, keys[:-1], entry).pop(keys[-1])
    return problems
