"""``gsc-lab init``: a card and a station file to start from."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from gsc_lab.errors import BadInput
from measurements.cli.options import JsonOption, print_json, results


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write them.", show_default=False)
    ] = Path(),
    as_json: JsonOption = False,
) -> None:
    """Write a commented card and station file to start from."""
    files = {name: folder / f"{name}.yaml" for name in ("card", "station")}
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder} is a file. Name a folder.")
    for path in files.values():
        if path.exists():
            raise BadInput(f"{path} already exists, so nothing was written. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in files.values():
        template = resources.files("measurements") / "templates" / path.name
        with path.open("x", encoding="utf-8") as file:
            file.write(template.read_text(encoding="utf-8"))
    results.print(f"Wrote {files['card']} and {files['station']}.")
    results.print("The card is a dry run until you uncomment its station line.")
    if as_json:
        print_json(files)
