"""A run in few words: the JSON result, and lines for a terminal or a log."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.routine import Iteration, Outcome, Result
from gsc_lab.units import MHZ_PER_RAD_NS
from measurements.archive.layout import CARD_NAME, PULSES_NAME
from measurements.archive.run import Run, Stamp
from measurements.display import wording
from measurements.display.totals import COHERENT_MEANS, INTERLEAVING_LIMIT, Total, totals


def pulse_paths(folder: Path, outcome: Outcome) -> dict[str, Path]:
    return {gate: folder / PULSES_NAME / f"{gate}.csv" for gate in outcome.pulses}


def has_card(outcome: Outcome) -> bool:
    """The model of a run that failed is in its archive, but is not handed on."""
    return outcome.fitted is not None and outcome.verdict.status != "failed"


def exported_pulses(folder: Path, outcome: Outcome) -> dict[str, Path]:
    """The files that do hold the outcome's pulses. A killed run's may be missing, or older."""
    exported = {}
    for gate, path in pulse_paths(folder.absolute(), outcome).items():
        with suppress(BadInput):
            if np.array_equal(read_pulse(path), outcome.pulses[gate]):
                exported[gate] = path
    return exported


def summary(run: Run, outcome: Outcome, pulse_folder: Path) -> dict[str, Any]:
    """What the commands that measure, ``resume`` and ``analyze`` print under ``--json``."""
    result = {
        "status": outcome.verdict.status,
        "reason": outcome.verdict.reason,
        "warnings": list(outcome.verdict.warnings),
        "iterations": outcome.iterations,
        "shots": outcome.spent.shots,
        "uploads": outcome.spent.uploads,
        "device_time_s": outcome.spent.device_time_s,
        "wall_time_s": run.wall_time_s,
        "lab_time_s": run.lab_time_s,
        "lab_time_spent_s": lab_time_by_purpose(run),
        "seed": run.header.seed,
        "archive": run.archive.absolute(),
        "pulses": exported_pulses(pulse_folder, outcome),
        "estimate": {
            gate: {"coherent_infidelity": each.coherent_infidelity, "upper_95": each.upper_95}
            for gate, each in outcome.estimates.items()
        },
    }
    for found in filter(None, (outcome.result, outcome.benchmark)):
        result |= found.summary()
    if of_gates := totals(run, outcome):
        result["predicted_infidelity"] = {total.name: total.predicted for total in of_gates}
        result["error_budget"] = {total.name: total.shares for total in of_gates}
    if has_card(outcome) and (card := pulse_folder.absolute() / CARD_NAME).is_file():
        result["card"] = card
    return result | ({"truth": run.truth} if run.truth else {})


def lab_time_by_purpose(run: Run) -> dict[str, float]:
    spent = run.outcome.spent
    measuring_s = min(spent.device_time_s, spent.lab_play_s)
    parts = {
        "measuring": measuring_s,
        "uploads": spent.lab_upload_s,
        "starts_and_relocks": spent.lab_play_s - measuring_s,
        "rack_free": spent.lab_free_s,
    }
    return parts | {"host": max(run.lab_time_s - sum(parts.values()), 0.0)}


def summary_lines(result: dict[str, Any], of_gates: list[Total]) -> list[str]:
    lines = [f"Total infidelity, {total.name}: {total.figure}, {total.basis}" for total in of_gates]
    lines += [INTERLEAVING_LIMIT] if "infidelity" in result else []
    lines += [COHERENT_MEANS] if result["estimate"] else []
    for gate, estimate in result["estimate"].items():
        line = (
            f"{gate}: coherent infidelity {estimate['coherent_infidelity']:.1e}, "
            f"below {estimate['upper_95']:.1e} at 95 %"
        )
        if truth := result.get("truth", {}).get(gate):
            line += (
                f" (simulator's truth: {truth['coherent_infidelity']:.1e}, "
                f"from {truth['initial_coherent_infidelity']:.1e})"
            )
        lines.append(line)
    if mean := (truth := result.get("truth", {}).get("CNOT", {})).get("mean_coherent_infidelity"):
        lines.append(
            f"Simulator's truth for the CNOT over the whole time: {mean:.1e}, and "
            f"{truth['untracked_coherent_infidelity']:.1e} with no tracking."
        )
    lines += [f"{total.limit} {total.remedy}" for total in of_gates[:1]]
    lines.append(f"{result['status']}: {result['reason']}")
    lines += [f"The card with the measured model is {result['card']}."] if "card" in result else []
    lines += [f"Warning: {warning}" for warning in result["warnings"]]
    lines.append(
        f"Iterations {result['iterations']}, shots {result['shots']:,}, uploads "
        f"{result['uploads']}; {result['device_time_s']:.1f} s on the device, "
        f"{result['wall_time_s']:.1f} s in all."
    )
    spent_s = {name.replace("_", " "): s for name, s in result["lab_time_spent_s"].items() if s}
    if spent_s:
        parts = ", ".join(f"{name} {wording.duration(s)}" for name, s in spent_s.items())
        lines.append(f"Lab time {wording.duration(result['lab_time_s'])}: {parts}.")
    return lines


def opening_lines(run: Run) -> list[str]:
    kind = "Dry run on simulated instruments" if run.dry_run else "Run"
    resumed = f", after iteration {len(run.iterations)}" if run.iterations else ""
    warnings = (f"Warning: {warning}" for warning in run.header.warnings)
    return [f"{kind} in {run.folder}, seed {run.header.seed}{resumed}.", *warnings]


def iteration_figures(run: Run, iteration: Iteration, stamp: Stamp) -> dict[str, tuple[float, str]]:
    """For tables and datasets, each with its unit. The one that matters most comes first."""
    figures: dict[str, tuple[float, str]] = {}
    for gate, estimate in run.routine.estimates(iteration).items():
        figures[f"{gate}_coherent_infidelity"] = estimate.coherent_infidelity, ""
        figures[f"{gate}_upper_95"] = estimate.upper_95, ""
        if truth := stamp.true_coherent_infidelities:
            figures[f"{gate}_true_coherent_infidelity"] = truth[gate], ""
    figures |= {name: (value, "") for name, value in run.routine.figures(iteration).items()}
    b12, b34 = iteration.counts.gradients_per_ns.mean(axis=0) * MHZ_PER_RAD_NS
    return figures | {
        "shots": (iteration.spent.shots, ""),
        "b12_MHz": (b12, "MHz"),
        "b34_MHz": (b34, "MHz"),
    }


def iteration_line(run: Run, iteration: Iteration, stamp: Stamp) -> str:
    """With several tuned gates, it tells of the worst."""
    parts = [f"Iteration {iteration.number:2d}: {iteration.spent.shots:9,} shots"]
    if estimates := run.routine.estimates(iteration):
        gate, estimate = max(estimates.items(), key=lambda item: item[1].upper_95)
        parts.append(f"{gate} {estimate.coherent_infidelity:.1e} (< {estimate.upper_95:.1e})")
        if stamp.true_coherent_infidelities:
            parts.append(f"truth {stamp.true_coherent_infidelities[gate]:.1e}")
    return ", ".join([*parts, iteration.design, *run.routine.remarks(iteration)])


def result_cells(result: Result, most_rows: int) -> tuple[list[list[str]], int]:
    """The headings and the first rows of a result's table, and how many rows are left out."""
    rows = result.table()
    cells = [[wording.cell(value) for value in row.values()] for row in rows[:most_rows]]
    return [list(rows[0]), *cells], len(rows) - len(cells)
