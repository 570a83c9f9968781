"""``gsc-lab analyze``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from measurements.cli.options import JsonOption, RunArgument, console, json_text, results


class _Estimator(StrEnum):
    LIKELIHOOD = "likelihood"
    LINEAR = "linear"


def analyze(
    run: RunArgument,
    thresholds: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="T1 T2", help="One for each qubit, where 0 is a singlet and 1 a triplet."
        ),
    ] = None,
    estimator: Annotated[
        _Estimator, typer.Option(help="The loop's own, or the paper's linear inversion.")
    ] = _Estimator.LIKELIHOOD,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write analysis.json, pulses and results here."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Redo the readout and the estimates from the stored data. The run is left as it is."""
    from measurements import analysis
    from measurements.archive.folders import new_output_folder
    from measurements.cli.terminal import exit_by_verdict, show
    from measurements.display.summary import iteration_line, summary
    from measurements.running.final_files import write_outcome

    found = analysis.analyze(run, thresholds, estimator.value)
    folder = found.run.folder if out is None else new_output_folder(out, "analysis")
    if out is not None:
        write_outcome(folder, found.run, found.outcome)
    result = summary(found.run, found.outcome, folder) | {"reproduced": found.reproduced}
    if out is not None:
        (folder / "analysis.json").write_text(json_text(result) + "\n", encoding="utf-8")

    for iteration, stamp in zip(found.iterations, found.run.stamps, strict=True):
        console.print(iteration_line(found.run, iteration, stamp))
    show(found.run, found.outcome, result, as_json)
    results.print(
        f"The estimates {'match' if found.reproduced else 'differ from'} the stored ones."
    )
    exit_by_verdict(found.outcome)
