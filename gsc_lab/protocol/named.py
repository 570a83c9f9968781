"""The shipped designs, by name."""

import os
from functools import cache
from pathlib import Path

from gsc_lab.errors import BadInput
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.design_file import read_design

DESIGN_NAMES = ("original", "theta", "joint", "amplified", "joint_all", "amplified_all")

_FOLDER = Path(__file__).parent.parent / "data" / "designs"


def load_design(design: str | Path | Design) -> Design:
    """A shipped design by its name, or the design in a file. A design is returned as it is."""
    if isinstance(design, Design):
        return design
    if isinstance(design, str) and design.casefold() in DESIGN_NAMES:
        return _shipped(design.casefold())
    path = Path(design)
    if not path.suffix and str(path) == path.name and not os.path.lexists(path):
        raise BadInput(
            f"{str(design)!r} is neither a file nor a shipped design. "
            f"Those are {', '.join(DESIGN_NAMES)}."
        )
    return read_design(path)


@cache
def _shipped(name: str) -> Design:
    return read_design(_FOLDER / f"{name}.yaml")
