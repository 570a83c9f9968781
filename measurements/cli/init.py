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
    hdawg: Annotated[
        bool, typer.Option("--hdawg", help="Write the station file for a Zurich Instruments HDAWG.")
    ] = False,
) -> None:
    """Write a commented card and station file to start from."""
    files = {name: folder / f"{name}.yaml" for name in ("card", "station")}
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder} is a file. Name a folder.")
    for path in files.values():
        if path.exists():
            raise BadInput(f"{path} already exists, so nothing was written. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    texts = {name: _template(path.name) for name, path in files.items()}
    if hdawg:
        station = texts["station"]
        tektronix = station[station.index("  awg:") : station.index("  digitiser:")]
        texts["station"] = station.replace(tektronix, _template("hdawg.yaml"))
    for name, path in files.items():
        with path.open("x", encoding="utf-8") as file:
            file.write(texts[name])
    results.print(f"Wrote {files['card']} and {files['station']}.")
    results.print("The card is a dry run until you uncomment its station line.")
    if as_json:
        print_json(files)


def _template(name: str) -> str:
    return (resources.files("measurements") / "templates" / name).read_text(encoding="utf-8")
