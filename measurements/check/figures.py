"""A plan in numbers: voltages, memory, shots and time."""

from typing import Any

import numpy as np

from gsc_lab.scanline.programs import acquisition_for
from gsc_lab.values import Floats
from instruments.awg import Program
from instruments.output import program_size
from measurements.check.plan import Plan
from measurements.check.stages import Stage


def plan_figures(plan: Plan) -> dict[str, Any]:
    """What ``gsc-lab check --json`` prints."""
    programs = [_program_figures(plan, stage) for stage in plan.stages]
    return {
        "status": "ok",
        "dry_run": plan.card.station is None,
        "awg": plan.limits.model,
        "prepared": plan.card.prepared,
        "warnings": list(plan.warnings),
        "channels": _channels(plan),
        "programs": programs,
        "memory": {
            "samples": max(program["samples"] for program in programs),
            "max_samples": plan.limits.max_samples,
            "rows": max(program["rows"] for program in programs),
            "max_rows": plan.limits.max_elements,
        },
        **_whole_run(plan, programs[0], programs[1:]),
    }


def _channels(plan: Plan) -> list[dict[str, Any]]:
    programs = [program for stage in plan.stages for program in stage.programs]
    segments = [segment.volts for program in programs for segment in program.segments]
    lowest = np.min([volts.min(axis=1) for volts in segments], axis=0)
    highest = np.max([volts.max(axis=1) for volts in segments], axis=0)
    means = np.array([_mean_V(program) for program in programs])
    return [
        {
            "channel": line.channel,
            "min_V": lowest[row],
            "max_V": highest[row],
            "mean_V": max(means[:, row], key=abs),
            "reach_V": plan.reach_V[row],
            "limit_V": line.limit_V,
        }
        for row, line in enumerate(plan.card.wiring.lines)
    ]


def _mean_V(program: Program) -> Floats:
    """Of the program or of its hold, whichever is further from 0."""
    plays = np.bincount(program.order, minlength=len(program.segments))
    sums_V = np.array([segment.volts.sum(axis=1) for segment in program.segments])
    mean_V = plays @ sums_V / (plays @ [segment.trigger.size for segment in program.segments])
    if program.standby is None:
        return mean_V
    held_V = program.segments[program.standby.hold[0]].volts.mean(axis=1)
    return np.where(np.abs(held_V) > np.abs(mean_V), held_V, mean_V)


def _program_figures(plan: Plan, stage: Stage) -> dict[str, Any]:
    sizes = [program_size(program, plan.limits) for program in stage.programs]
    acquisitions = [acquisition_for(plan.card, program) for program in stage.programs]
    groups = np.array([batch.groups for batch in stage.batches])
    return {
        "design": stage.design,
        "settings": len(stage.request.shots) // stage.request.trials,
        "probes": stage.request.trials - 1,
        "uploads": len(sizes),
        "rows": max(size.rows for size in sizes),
        "samples": max(size.stored_samples for size in sizes),
        "upload_time_s": sum(plan.limits.rough_upload_s(size.upload_bytes) for size in sizes),
        "shots": groups @ [acquisition.records for acquisition in acquisitions],
        "device_time_s": groups @ [acquisition.duration_s for acquisition in acquisitions],
    }


def _whole_run(plan: Plan, first: dict[str, Any], later: list[dict[str, Any]]) -> dict[str, Any]:
    """For a run that meets no fault, and uses all its shots and iterations."""
    loop = plan.card.loop
    if loop.probes_every_sample or plan.measures_model:
        uploading = first  # Every iteration probes.
    else:
        uploading = max(later, key=lambda program: program["upload_time_s"])
    shot_s = max(program["device_time_s"] / program["shots"] for program in later)
    device_time_s = first["device_time_s"] + shot_s * max(loop.max_shots - first["shots"], 0)
    further = min(loop.max_iterations, loop.max_shots // plan.card.scanline.shots) - 1
    upload_time_s = first["upload_time_s"] + further * uploading["upload_time_s"]
    return {
        "shots": loop.max_shots,
        "uploads": first["uploads"] + further * uploading["uploads"],
        "device_time_s": device_time_s,
        "upload_time_s": upload_time_s,
        "expected_time_s": device_time_s + upload_time_s,
    }
