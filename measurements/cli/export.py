"""``gsc-lab export``."""

from enum import StrEnum
from typing import Annotated

import typer

from measurements.cli.options import JsonOption, OutOption, RunArgument, print_json, results


class _Format(StrEnum):
    VOLTS = "volts"
    QUPULSE = "qupulse"
    PYGSTI = "pygsti"


def export(
    run: RunArgument,
    to: Annotated[
        _Format,
        typer.Option(
            case_sensitive=False, help="Gates as volts or qupulse templates, or counts for pyGSTi."
        ),
    ],
    sequence: Annotated[
        str | None,
        typer.Option(metavar="GATES", help='One shot of these gates, such as "X1 CNOT".'),
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run's gates or counts for other software. The run is left as it is."""
    from measurements.archive.reader import load_run
    from measurements.export.formats import export

    stored = load_run(run)
    files = export(stored, to.value, out, sequence=sequence)
    reason = f"Wrote {len(files)} files to {files[0].parent}. {files[0].name} describes them."
    results.print(reason)
    if as_json:
        spent = stored.outcome.spent
        print_json(
            {
                "status": "finished",
                "reason": reason,
                "shots": spent.shots,
                "uploads": spent.uploads,
                "archive": stored.archive.absolute(),
                "files": files,
            }
        )
