"""``gsc-lab calibrate`` and ``gsc-lab resume``."""

from pathlib import Path
from typing import Annotated

import typer

from measurements.cli.options import (
    CardArgument,
    JsonOption,
    OutOption,
    RunArgument,
    SeedOption,
    SetOption,
)


def calibrate(
    card_file: CardArgument = None,
    earlier: Annotated[
        Path | None,
        typer.Option("--from", metavar="RUN", help="Re-tune, starting from this run's pulses."),
    ] = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Close the loop. With no card, or a card with no station, it is a dry run."""
    from measurements.card.schema import load_card
    from measurements.cli.terminal import exit_by_verdict, watching
    from measurements.running.calibrate import calibrate
    from measurements.running.retuning import starting_from

    card = load_card(card_file, overrides or ())
    if earlier is not None:
        card = starting_from(card, earlier)
    with watching(as_json) as terminal:
        exit_by_verdict(calibrate(card, out, seed=seed, watcher=terminal).outcome)


def resume(run: RunArgument, overrides: SetOption = None, as_json: JsonOption = False) -> None:
    """Go on from the last finished iteration. --set can change the budget and the target."""
    from measurements.cli.terminal import exit_by_verdict, watching
    from measurements.running.resume import resume

    with watching(as_json) as terminal:
        exit_by_verdict(resume(run, overrides or (), watcher=terminal).outcome)
