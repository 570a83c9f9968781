"""The shipped designs, by name."""

from functools import cache
from pathlib import Path

from ruamel.yaml import YAML

from gsc_lab.protocol.design import Design

DESIGN_NAMES = ("original", "theta", "joint", "amplified", "joint_all", "amplified_all")


@cache
def shipped_design(name: str) -> Design:
    file = YAML(typ="safe").load(Path(__file__).parents[1] / "data" / "designs" / f"{name}.yaml")
    return Design(name=name, settings=file["settings"])
