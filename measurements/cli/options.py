"""What the commands share: their options, and where their output goes."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

CardArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[CARD]", help="A run card. Without one, the defaults apply."),
]
RunArgument = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder, or its run.h5.", show_default=False)
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder for results. Default: a new one in runs/."),
]
SeedOption = Annotated[
    int | None,
    typer.Option(
        "--seed", metavar="N", min=0, max=2**63 - 1, help="The same seed gives the same result."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a card key, or an entry such as wiring.lines[0].limit_V. Repeatable.",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler's workers."),
]

# Markup and emoji codes are off, so that users' text is shown as it was typed.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
"""Progress and messages."""
results = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
"""Results for people: standard output, or standard error under ``--json``."""

_held_json: ContextVar[dict[str, Any] | None] = ContextVar("held_json", default=None)


def json_text(result: Mapping[str, Any]) -> str:
    """NaN and infinity, which JSON lacks, become null."""
    return json.dumps(_jsonable(result), allow_nan=False)


def print_json(result: Mapping[str, Any]) -> None:
    """Print the command's result."""
    held = _held_json.get()
    if held is None:
        print(json_text(result), flush=True)
    else:
        held.update(result)


@contextmanager
def only_json_on_stdout() -> Iterator[dict[str, Any]]:
    """Send stray prints to standard error, and at the end print the one object gathered."""
    held: dict[str, Any] = {}
    token = _held_json.set(held)
    try:
        with redirect_stdout(sys.stderr):
            yield held
    finally:
        _held_json.reset(token)
        if held:
            print_json(held)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. The bar is drawn only on a terminal."""
    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)
