"""``gsc-lab synthesize`` and ``gsc-lab evaluate``: make pulses, and judge them."""

import json
import os
import secrets
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gsc_lab.errors import BadInput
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
from measurements.cli.progress import progress_with_time_left
from measurements.cli.tables import print_table

if TYPE_CHECKING:
    from gsc_lab.model.budget import ErrorBudget

REALISATIONS = 10_000
"""They give about 1 % on each figure."""
QUICK_SAMPLES = 5_000_000
"""Samples × realisations that take several seconds."""
THREADS = min(os.cpu_count() or 1, 8)
USABLE_INFIDELITY = 4e-3
USABLE_COHERENT_INFIDELITY = 3e-4
FIGURES = {
    "quasistatic_charge": "slow charge",
    "fast_charge": "fast charge",
    "hyperfine": "hyperfine",
    "coherent_infidelity": "coherent",
    "leakage": "leakage",
    "infidelity": "all at once",
}


def synthesize(
    card_path: CardArgument = None,
    gate: Annotated[
        list[str] | None,
        typer.Option("--gate", metavar="GATE", help="Make only this gate. Repeatable."),
    ] = None,
    out: OutOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Optimise starting pulses for the card's model."""
    import numpy as np

    from gsc_lab.files.pulse_file import write_pulse
    from gsc_lab.gates import GATE_NAMES
    from gsc_lab.model.budget import error_budget
    from gsc_lab.runtime.parallel import job_pool
    from gsc_lab.synthesis.search import synthesize_gates
    from measurements.archive.folders import new_output_folder
    from measurements.card.schema import load_card

    card = load_card(card_path, overrides or ())
    model, seed = card.believed, secrets.randbits(32) if seed is None else seed
    gates = [_gate_named(name) for name in gate or GATE_NAMES]
    files, budgets, samples = {}, {}, {}
    with job_pool(scheduler) as pool:
        search = synthesize_gates(model, card.synthesis, seed, gates, pool, progress_bar)
        folder = new_output_folder(out, "gates")
        console.print(f"Searching from {card.synthesis.starts} starts a gate, with seed {seed}.")
        for name, pulse in search:
            files[name], samples[name] = folder / "pulses" / f"{name}.csv", len(pulse)
            write_pulse(files[name], pulse)
            console.print(f"Wrote {files[name]}")
            rng = np.random.default_rng(seed)
            budgets[name] = error_budget(model, pulse, name, rng, REALISATIONS, THREADS)
    print_table(
        ["gate", "samples", *FIGURES.values()],
        (
            [name, str(samples[name]), *(f"{getattr(budget, key):.2e}" for key in FIGURES)]
            for name, budget in budgets.items()
        ),
    )
    results.print("To start from these gates, put this line in the card:")
    results.print(f"pulses: {json.dumps(folder.resolve().as_posix(), ensure_ascii=False)}")
    warnings = _warnings(budgets)
    for warning in warnings:
        console.print(f"Warning: {warning}")
    if as_json:
        figures = {name: {"samples": samples[name], **asdict(budgets[name])} for name in budgets}
        print_json(
            {
                "seed": seed,
                "folder": folder,
                "pulses": files,
                "gates": figures,
                "warnings": warnings,
            }
        )


def evaluate(
    pulse_path: Annotated[Path, typer.Argument(metavar="PULSE", help="A pulse file.")],
    target: Annotated[
        str, typer.Option("--target", metavar="GATE", help="The gate that it should be.")
    ],
    card_path: Annotated[
        Path | None,
        typer.Option("--card", metavar="CARD", help="A run card. Without one, the defaults apply."),
    ] = None,
    realisations: Annotated[
        int, typer.Option(metavar="N", min=2, max=10**7, help="Draws of the noise.")
    ] = REALISATIONS,
    seed: SeedOption = 0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a pulse's error budget under the card's model."""
    import numpy as np

    from gsc_lab.apparatus.electronics import coarsest_rounding_mV
    from gsc_lab.files.pulse_file import DAC_ROUNDING_MV, read_pulse_in_range
    from gsc_lab.model.budget import error_budget
    from measurements.card.schema import load_card

    card, gate = load_card(card_path, overrides or ()), _gate_named(target)
    rounding_mV = max(DAC_ROUNDING_MV, coarsest_rounding_mV(card.wiring))
    pulse = read_pulse_in_range(pulse_path, card.model.detuning_range_mV, rounding_mV)
    if len(pulse) * realisations > QUICK_SAMPLES:
        console.print(
            f"Playing {len(pulse):,} samples in {realisations:,} realisations of the noise takes a "
            "while. A tenth as many --realisations take a tenth of the time, with three times "
            "the Monte Carlo error."
        )
    with progress_with_time_left("Realisations", realisations) as advance:
        rng = np.random.default_rng(seed)
        budget = error_budget(card.believed, pulse, gate, rng, realisations, THREADS, advance)
    results.print(f"{pulse_path} as {gate}: {len(pulse)} samples, {realisations} realisations")
    errors = {key: f"{error:.1e}" for key, error in budget.standard_errors.items()}
    print_table(
        ["", "infidelity", "Monte Carlo error"],
        (
            [label, f"{getattr(budget, key):.{2 if key in errors else 5}e}", errors.get(key, "")]
            for key, label in FIGURES.items()
        ),
    )
    if as_json:
        print_json(asdict(budget))


def _gate_named(typed: str) -> str:
    from gsc_lab.gates import GATE_NAMES
    from measurements.card.names import same_name

    if gate := same_name(typed, GATE_NAMES):
        return gate
    raise BadInput(f"There is no gate {typed!r}. Choose from {', '.join(GATE_NAMES)}.")


def _warnings(budgets: Mapping[str, "ErrorBudget"]) -> list[str]:
    return [
        f"{gate} is poor: {budget.infidelity:.1e} in all, and {budget.coherent_infidelity:.1e} "
        "without noise. Try more synthesis.starts or another length, and check the model's "
        "gradients, range and noise."
        for gate, budget in budgets.items()
        if budget.infidelity > USABLE_INFIDELITY
        or budget.coherent_infidelity > USABLE_COHERENT_INFIDELITY
    ]
