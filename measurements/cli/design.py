"""``gsc-lab design``: look at experiment designs, and find better ones."""

import json
import secrets
from typing import Annotated

import typer

from gsc_lab.files.atomic import atomic_path
from gsc_lab.protocol.brief import Tune
from measurements.cli.design_optimal import (
    PREPARED_HELP,
    FidelitiesOption,
    State,
    TuneOption,
    optimal,
)
from measurements.cli.options import (
    JsonOption,
    OutOption,
    SchedulerOption,
    SeedOption,
    print_json,
    progress_bar,
    results,
)

FinishOption = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=1,
        max=10**9,
        help="Run this many starts to the tolerance, for the hit rate. Of the others only the "
        "most promising go that far.",
    ),
]
PreparedOption = Annotated[State, typer.Option(help=PREPARED_HELP)]

design_app = typer.Typer(
    help="Look at experiment designs, and find better ones.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@design_app.command()
def show(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DESIGN",
            help="original, theta, joint, amplified, joint_all, amplified_all, or a design file.",
        ),
    ],
    fidelities: FidelitiesOption = (1.0, 1.0),
    tune: TuneOption = Tune.CNOT,
    prepared: PreparedOption = State.S00,
    as_json: JsonOption = False,
) -> None:
    """Print a design's settings and statistical error."""
    from measurements.card.design_file import load_design
    from measurements.display.design_summary import summarise, summary_lines

    design = load_design(source)
    summary = summarise(design, fidelities, tune, prepared.value)
    results.print("\n".join(summary_lines(design, summary)))
    if as_json:
        print_json(summary)


@design_app.command()
def angles(
    starts: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="Random starting points.")
    ] = 300,
    finish: FinishOption = 20,
    fidelities: FidelitiesOption = (1.0, 1.0),
    prepared: PreparedOption = State.S00,
    seed: SeedOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search the paper's 25 rotation angles with BOBYQA."""
    from math import pi

    from gsc_lab.protocol.angle_search import job_count, search_angles
    from gsc_lab.protocol.angles import d2_of_angles, design_from_angles, fold, simplify
    from gsc_lab.protocol.information import require_readable
    from gsc_lab.runtime.parallel import job_pool
    from measurements.archive.folders import new_output_folder
    from measurements.card.design_file import write_design

    require_readable(fidelities)
    seed = secrets.randbits(32) if seed is None else seed
    with job_pool(scheduler) as pool, progress_bar("Descents", job_count(starts, finish)) as tick:
        folder = new_output_folder(out, "angles")
        search = search_angles(
            starts, finish, fidelities, seed, pool, lambda _: tick(), prepared.value
        )
    found, simple = search.best.angles, simplify(search.best.angles)
    design = design_from_angles(simple, "angles")
    files = {"result": folder / "angles.json", "design": folder / "design.yaml" if design else None}
    result = {
        "d2_times_n": search.best.d2_times_n,
        "angles_over_pi": (found / pi).tolist(),
        "folded_angles_over_pi": (fold(found) / pi).tolist(),
        "simplified_angles_over_pi": (simple / pi).tolist(),
        "simplified_d2_times_n": d2_of_angles(simple, fidelities, prepared.value),
        "fidelities": fidelities,
        "prepared": prepared.value,
        "starts": starts,
        "finished": search.finished,
        "hits": len(search.hits),
        "hit_rate": len(search.hits) / search.finished,
        "seed": seed,
    }
    with atomic_path(folder / "angles.json") as temporary:
        temporary.write_text(json.dumps({"format_version": 1, **result}), encoding="utf-8")
    if design:
        write_design(folder / "design.yaml", design, "From the simplified angles in angles.json.")

    results.print("Angle   Found/pi  Folded/pi  Simplified/pi")
    for number, row in enumerate(zip(found, fold(found), simple, strict=True), start=1):
        results.print(f"{number:5}" + "".join(f"{angle / pi:11.5f}" for angle in row))
    results.print(
        f"\nd2_times_n = {search.best.d2_times_n:.5f}, and {result['simplified_d2_times_n']:.5f} "
        f"simplified, from {starts} starts with seed {seed}.\n"
        f"The prepared state is {prepared.value}.\n"
        f"{len(search.hits)} of the {search.finished} finished starts found this minimum."
    )
    if not design:
        results.print("No design file: the simplified angles need gates that gsc-lab lacks.")
    results.print(f"Wrote {' and '.join(str(path) for path in files.values() if path)}.")
    if as_json:
        print_json(result | files)


design_app.command()(optimal)
