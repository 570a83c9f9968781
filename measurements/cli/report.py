"""``gsc-lab report``: one run's report, or a comparison of several."""

from pathlib import Path
from typing import Annotated

import typer

from measurements.cli.options import JsonOption, print_json, results


def report(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN [RUN...]", help="Run folders or archives, finished or not."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="Folder for the report. Default: the run's, or for several a new one in runs/.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write report.html for a run, or compare several runs to show drift."""
    from measurements.report import write_comparison, write_report

    path = write_report(runs[0], out) if len(runs) == 1 else write_comparison(runs, out)
    results.print(f"Wrote {path}.")
    if as_json:
        print_json({"report": path})
