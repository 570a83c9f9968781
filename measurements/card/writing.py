"""A card as a commented file that reads back as the same card."""

import io
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from gsc_lab.files.atomic import atomic_path
from measurements.card.schema import Card

RESPONSES_NAME = "responses"

_ORDER = ("version", "sample", "station", "pulses", "model", "uncertainty", "wiring")
_ABOUT = {
    "pulses": "The gates to start from or to play. With none, `gsc-lab synthesize` makes them.",
    "model": "Lists are for the pairs 12, 23 and 34. J = J0 exp(x + bend x²) + residual, with\n"
    "x = detuning / eps0. A line's gain is in eps0, and its offset in J0.",
    "uncertainty": "Standard errors, from which a calibration takes how far the chip may differ.",
    "wiring": "Each step response is predistorted away. It holds for this cabling only.",
    "operating_points": "Through this cross-capacitance, these give the same volts as before.",
    "simulator": "The truth of a dry run. These keys make it meet the same chip again.",
}


def write_card(path: Path, card: Card, heading: str, remarks: Mapping[str, str]) -> None:
    """``remarks`` go behind their dotted keys. Step responses go to files beside the card."""
    sections = card.model_dump(exclude={"simulator"})
    if simulator := card.simulator.model_dump(exclude_defaults=True):
        sections["simulator"] = simulator
    for line in sections["wiring"]["lines"]:
        if response := line["step_response"]:
            line["step_response"] = f"{RESPONSES_NAME}/channel-{line['channel']}.csv"
            rows = (
                f"{time_ns},{value}\n" for time_ns, value in zip(*response.values(), strict=True)
            )
            (path.parent / RESPONSES_NAME).mkdir(exist_ok=True)
            with atomic_path(path.parent / line["step_response"]) as temporary:
                temporary.write_text("time_ns,value\n" + "".join(rows), encoding="utf-8")
    tree = _node({key: sections[key] for key in dict.fromkeys([*_ORDER, *sections])}, "", remarks)
    tree.yaml_set_start_comment(heading)
    for key in list(tree)[3:]:
        tree.yaml_set_comment_before_after_key(key, before="\n" + _ABOUT.get(key, ""))
    yaml = YAML()
    yaml.width = 1000
    yaml.representer.add_representer(
        type(None), lambda own, _: own.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    yaml.dump(tree, text := io.StringIO())
    with atomic_path(path) as temporary:
        temporary.write_text(text.getvalue() + _seal(text.getvalue()), encoding="utf-8")


def is_edited(path: Path) -> bool:
    """Whether a card that ``write_card`` made has been changed since."""
    *body, last = path.read_text(encoding="utf-8", errors="replace").splitlines(True) or [""]
    return last != _seal("".join(body))


def _seal(text: str) -> str:
    return f"# Once edited, this file is never overwritten: {zlib.crc32(text.encode()):08x}\n"


def _node(value: Any, key: str, remarks: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        node = CommentedMap()
        for name, part in value.items():
            dotted = f"{key}.{name}".removeprefix(".")
            node[name] = _node(part, dotted, remarks)
            if dotted in remarks:
                node.yaml_add_eol_comment(remarks[dotted], name, column=0)
        return node
    if isinstance(value, list | tuple):
        items = CommentedSeq(_node(part, key, remarks) for part in value)
        if not any(isinstance(part, dict) for part in value):
            items.fa.set_flow_style()
        return items
    return value.as_posix() if isinstance(value, Path) else value
