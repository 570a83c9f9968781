"""The ``gsc-lab`` command and its subcommands."""

import atexit
import gc
from typing import Annotated

import typer

from gsc_lab import __version__
from measurements.cli.analyze import analyze
from measurements.cli.check import check
from measurements.cli.design import design_app
from measurements.cli.export import export
from measurements.cli.failures import ReportingGroup
from measurements.cli.gates import evaluate, synthesize
from measurements.cli.init import init
from measurements.cli.report import report
from measurements.cli.run import benchmark, calibrate, characterize, play, resume, track, tune
from measurements.cli.study import study

app = typer.Typer(
    name="gsc-lab",
    cls=ReportingGroup,
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    # Plain help appears sooner, and leaves square brackets alone.
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gsc-lab {__version__}")
        raise typer.Exit


@app.callback()
def _describe(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Closed-loop calibration of a CNOT on two singlet-triplet qubits."""


app.command()(tune)
app.command()(characterize)
app.command()(calibrate)
app.command()(benchmark)
app.command()(play)
app.command()(track)
app.command()(resume)
app.command()(analyze)
app.command()(report)
app.command()(export)
app.command()(init)
app.add_typer(design_app, name="design")
app.command()(check)
app.command()(synthesize)
app.command()(evaluate)
app.add_typer(study, name="study")


def main() -> None:
    # Our libraries make a million lasting objects, which the collector would walk again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="gsc-lab")
