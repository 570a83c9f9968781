"""The commands that measure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from measurements.cli.options import (
    CardArgument,
    JsonOption,
    OutOption,
    RunArgument,
    SeedOption,
    SetOption,
)


def tune(
    card_file: CardArgument = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """From an unknown chip to proven gates: characterise, synthesise, calibrate, benchmark."""
    from measurements.experiments import tune

    _run(partial(tune, out=out, seed=seed), card_file, overrides, None, as_json)


def characterize(
    card_file: CardArgument = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the chip's model, and write a card with it."""
    from measurements.experiments import characterize

    _run(partial(characterize, out=out, seed=seed), card_file, overrides, None, as_json)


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
    from measurements.experiments import calibrate

    _run(partial(calibrate, out=out, seed=seed), card_file, overrides, earlier, as_json)


def benchmark(
    card_file: CardArgument = None,
    shots: Annotated[
        int | None,
        typer.Option(metavar="N", help="In all. By default 490,000, or loop.max_shots if less."),
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="RUN", help="Benchmark this run's pulses.")
    ] = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the gates' total infidelity and leakage, by randomised benchmarking."""
    from measurements.experiments import benchmark

    _run(
        partial(benchmark, out=out, shots=shots, seed=seed), card_file, overrides, earlier, as_json
    )


def play(
    sequences: Annotated[
        Path,
        typer.Option(metavar="FILE", help="On each line, gate names in the order played."),
    ],
    shots: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**9, help="How often each sequence is played.")
    ],
    card_file: CardArgument = None,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="RUN", help="Play this run's pulses.")
    ] = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Play your own sequences of gates, and give counts and probabilities."""
    from measurements.experiments import play

    experiment = partial(play, out=out, sequences=sequences, shots=shots, seed=seed)
    _run(experiment, card_file, overrides, earlier, as_json)


def track(
    hours: Annotated[float, typer.Option(metavar="H", help="For how long, on the lab's clock.")],
    card_file: CardArgument = None,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="RUN", help="Track this run's pulses.")
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds from check to check. By default 120, or longer."),
    ] = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Keep tuned gates tuned: check them at intervals, and correct them for drift."""
    from measurements.experiments import track

    experiment = partial(track, out=out, hours=hours, interval_s=interval, seed=seed)
    _run(experiment, card_file, overrides, earlier, as_json)


def resume(run: RunArgument, overrides: SetOption = None, as_json: JsonOption = False) -> None:
    """Go on from the last finished iteration. --set can change the budget and the target."""
    from measurements.cli.terminal import exit_by_verdict, watching
    from measurements.running.resume import resume

    with watching(as_json) as terminal:
        exit_by_verdict(resume(run, overrides or (), watcher=terminal).outcome)


def _run(
    experiment: Callable[..., Any],
    card_file: Path | None,
    overrides: list[str] | None,
    earlier: Path | None,
    as_json: bool,
) -> None:
    from measurements.card.schema import load_card
    from measurements.cli.terminal import exit_by_verdict, watching
    from measurements.running.earlier_run import starting_from

    card = load_card(card_file, overrides or ())
    if earlier is not None:
        card = starting_from(card, earlier)
    with watching(as_json) as terminal:
        exit_by_verdict(experiment(card, watcher=terminal).outcome)
