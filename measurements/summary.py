"""A run in few words: the JSON result, and lines for a terminal or a log."""

from pathlib import Path
from typing import Any

from gsc_lab.loop.records import Iteration, Outcome
from measurements.archive.layout import PULSES_NAME
from measurements.archive.run import Run, Stamp


def pulse_paths(folder: Path, outcome: Outcome) -> dict[str, Path]:
    return {gate: folder / PULSES_NAME / f"{gate}.csv" for gate in outcome.pulses}


def summary(run: Run, outcome: Outcome, pulse_folder: Path) -> dict[str, Any]:
    """What ``calibrate``, ``resume`` and ``analyze`` print under ``--json``."""
    paths = pulse_paths(pulse_folder, outcome)
    result = {
        "status": outcome.verdict.status,
        "reason": outcome.verdict.reason,
        "warnings": list(outcome.verdict.warnings),
        "iterations": outcome.iterations,
        "shots": outcome.spent.shots,
        "uploads": outcome.spent.uploads,
        "device_time_s": outcome.spent.device_time_s,
        "wall_time_s": run.wall_time_s,
        "seed": run.header.seed,
        "archive": run.archive.absolute(),
        "pulses": {gate: path.absolute() for gate, path in paths.items() if path.is_file()},
        "estimate": {
            gate: {"coherent_infidelity": each.coherent_infidelity, "upper_95": each.upper_95}
            for gate, each in outcome.estimates.items()
        },
    }
    return result | ({"truth": run.truth} if run.truth else {})


def summary_lines(result: dict[str, Any]) -> list[str]:
    lines = [f"{result['status']}: {result['reason']}"]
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
    lines += [f"Warning: {warning}" for warning in result["warnings"]]
    lines.append(
        f"Iterations {result['iterations']}, shots {result['shots']:,}, uploads "
        f"{result['uploads']}; {result['device_time_s']:.1f} s on the device, "
        f"{result['wall_time_s']:.1f} s in all."
    )
    return lines


def iteration_line(iteration: Iteration, stamp: Stamp | None = None) -> str:
    """With several tuned gates, it tells of the worst."""
    judgement = iteration.judgement
    gate, estimate = max(judgement.estimates.items(), key=lambda item: item[1].upper_95)
    parts = [
        f"Iteration {iteration.number:2d}: {iteration.spent.shots:9,} shots",
        f"{gate} {estimate.coherent_infidelity:.1e} (< {estimate.upper_95:.1e})",
    ]
    if stamp and stamp.true_coherent_infidelities:
        parts.append(f"truth {stamp.true_coherent_infidelities[gate]:.1e}")
    notes = {
        "with probes": len(iteration.request.trials) > 1,
        "step rejected": not judgement.accepted,
        "poor fit": judgement.health.poor,
    }
    return ", ".join([*parts, iteration.design, *(note for note, holds in notes.items() if holds)])
