"""``gsc-lab check``: what a card would play."""

from typing import Annotated, Any

import typer

from measurements.cli.options import (
    CardArgument,
    JsonOption,
    OutOption,
    SeedOption,
    SetOption,
    print_json,
    results,
)
from measurements.cli.tables import print_table
from measurements.display import wording


def check(
    card: CardArgument = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    for_tune: Annotated[
        bool,
        typer.Option("--tune", help="Check for tune, which needs no gates, not for calibrate."),
    ] = False,
) -> None:
    """Compile a card's scanlines, and show voltages, memory, shots and time. Plays nothing."""
    from measurements.archive.folders import new_output_folder
    from measurements.card.schema import load_card
    from measurements.check.figures import plan_figures
    from measurements.check.plan import plan_run
    from measurements.display.plotting import house_style, save_png
    from measurements.display.scanline_plot import scanline_figure

    plan = plan_run(load_card(card, overrides or ()), seed or 0, for_tune)
    first = plan.stages[0]
    with house_style():
        figure = scanline_figure(plan.card, plan.limits, first.request, first.batches[0])
        plot = save_png(figure, new_output_folder(out, "check") / "scanline.png")
    figures = plan_figures(plan) | {"plot": plot}
    _show(figures)
    if for_tune:
        results.print("These figures are for measuring the model, with which tune begins.")
    if as_json:
        print_json(figures)


def _show(figures: dict[str, Any]) -> None:
    rack = ("a dry run on a simulated " if figures["dry_run"] else "an ") + figures["awg"]
    results.print(f"The card is valid for {rack}. Nothing was connected to or played.\n")
    print_table(
        ("Channel", "Lowest (V)", "Highest (V)", "Mean (V)", "Any gate (V)", "Limit (V)"),
        [
            [str(channel["channel"])]
            + [f"{channel[key]:+z.4f}" for key in ("min_V", "max_V", "mean_V")]
            + [f"±{channel[key]:.4f}" for key in ("reach_V", "limit_V")]
            for channel in figures["channels"]
        ],
    )
    print_table(
        ("Iteration", "Design", "Settings", "Probes", "Rows", "Samples", "Upload time"),
        [
            ["later" if index else "first", program["design"]]
            + [wording.count(program[key]) for key in ("settings", "probes", "rows", "samples")]
            + [wording.duration(program["upload_time_s"])]
            for index, program in enumerate(figures["programs"])
        ],
    )
    memory = figures["memory"]
    total, device, uploading = (
        wording.duration(figures[f"{kind}_time_s"]) for kind in ("expected", "device", "upload")
    )
    lines = [
        f"With these gradients, sequences start from the state {figures['prepared']}.",
        f"AWG memory: {memory['samples']:,} of {memory['max_samples']:,} samples a channel, "
        f"{memory['rows']:,} of {memory['max_rows']:,} sequence rows.",
        f"Shots: up to {figures['shots']:,}, in up to {figures['uploads']:,} uploads.",
        f"Expected time on a rack: up to {total}, of which {device} measuring and about "
        f"{uploading} uploading.",
        f"The scanline is plotted in {figures['plot']}.",
        *(f"Warning: {warning}" for warning in figures["warnings"]),
    ]
    results.print("\n".join(lines))
