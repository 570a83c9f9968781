"""The programs that a run would upload, compiled with no instrument."""

from dataclasses import dataclass, replace

import numpy as np

from gsc_lab.routine import Routine
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import Batch, scanline_program
from gsc_lab.scanline.relock import longest_relock, with_relock, with_standby
from gsc_lab.shots import Request
from instruments.awg import AwgLimits, Program
from instruments.models import STANDBY_MODELS


@dataclass(frozen=True, eq=False)
class Stage:
    """One iteration's request, and a program for each of its uploads."""

    design: str
    request: Request
    batches: list[Batch]
    programs: list[Program]


def compile_stages(routine: Routine, limits: AwgLimits, seed: int) -> list[Stage]:
    """The first iteration, and then the largest that the routine says may follow."""
    setup, rng, first = (
        routine.setup_after([]),
        np.random.default_rng(seed),
        routine.plan([], 0, limits),
    )
    stages, relock = [], longest_relock(setup.scanline)
    jumps = setup.scanline.jumps and limits.model in STANDBY_MODELS
    for design, plan in (first, *routine.later_plans(first[1])):
        request, programs = plan.request(), []
        batches = lay_out(setup, limits, request, rng)
        for batch in batches:
            program = scanline_program(setup, limits, request, batch)
            programs.append(
                (with_standby if jumps else with_relock)(setup, limits, program, relock)
            )
            relock = relock and replace(relock, from_afar=False)
        stages.append(Stage(design, request, batches, programs))
    return stages
