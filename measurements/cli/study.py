"""``gsc-lab study``: many simulated calibrations."""

import secrets
from typing import Annotated, Any

import typer

from measurements.cli.options import (
    CardArgument,
    JsonOption,
    OutOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    console,
    print_json,
    progress_bar,
    results,
)
from measurements.cli.tables import print_table
from measurements.display import wording

study = typer.Typer(
    help="Many simulated calibrations.", no_args_is_help=True, rich_markup_mode=None
)


@study.command()
def convergence(
    card: CardArgument = None,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="Calibrations for each method.")
    ] = 10,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME[=SHOTS]",
            help="original, theta, joint, paper (finite differences) or card (the card's own "
            "loop). SHOTS replaces its budget. Repeatable. Default: the first three and paper=1e8.",
        ),
    ] = None,
    initial: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LOW HIGH",
            help="Starting infidelities. Default: 0 to twice simulator.initial_infidelity.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare methods on simulated devices, and draw the paper's convergence plots."""
    from gsc_lab.runtime.parallel import job_pool, map_jobs
    from measurements.archive.folders import new_output_folder
    from measurements.card.schema import load_card
    from measurements.study.convergence import plan_study
    from measurements.study.files import write_study
    from measurements.study.trial import Result, run_trial

    seed = secrets.randbits(32) if seed is None else seed
    planned = plan_study(load_card(card, overrides or ()), runs, seed, methods or (), initial)
    total = len(planned.trials)
    finished: list[Result] = []
    with job_pool(scheduler, workers) as pool, progress_bar("Runs", total) as advance:
        folder = new_output_folder(out, "study")
        console.print(f"Simulating {total} runs with seed {seed}, into {folder}.")
        for warning in planned.warnings:
            console.print(f"Warning: {warning}")

        def note(result: Result) -> None:
            finished.append(result)
            console.print(
                f"{len(finished)}/{total} {result.method}, run {result.run}: {result.status}, "
                f"{wording.small(result.initial_coherent_infidelity)} to "
                f"{wording.small(result.coherent_infidelity)} in {result.shots:,} shots"
            )
            advance()

        try:
            map_jobs(pool, run_trial, planned.trials, note)
        finally:
            # Hours of finished runs outlive an interrupt, or a worker that dies.
            if finished:
                summary = write_study(folder, planned, finished)
                _show(summary["methods"])
                results.print(f"The results and plots are in {folder}.")
                if as_json:
                    print_json({"status": "done", **summary})


def _show(methods: dict[str, dict[str, Any]]) -> None:
    levels = next(iter(methods.values()))["shots_to_reach"]
    results.print("Medians, with true infidelities. Failed runs count like any other.")
    print_table(
        ["Method", "Runs", "Failed", "Shots", "Coherent", "With noise"]
        + [f"Shots to {level}" for level in levels],
        [
            [name, str(method["runs"]), str(method["statuses"].get("failed", 0))]
            + [wording.count(method["median_shots"])]
            + [wording.small(method[f"median_{kind}infidelity"]) for kind in ("coherent_", "")]
            + [wording.count(n) if n else "–" for n in method["shots_to_reach"].values()]
            for name, method in methods.items()
        ],
    )
