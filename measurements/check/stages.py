"""The programs that a run would upload, compiled with no instrument."""

from dataclasses import dataclass, replace

import numpy as np

from gsc_lab.apparatus.electronics import round_to_dac
from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.calibration.solver import Solver
from gsc_lab.scanline.layout import Batch, lay_out
from gsc_lab.scanline.programs import scanline_program
from gsc_lab.shots import Incident, Measurement, Request, Spent
from gsc_lab.values import Pulses
from instruments.awg import AwgLimits, Program
from measurements.card.schema import Card


@dataclass(frozen=True, eq=False)
class Stage:
    """One iteration's request, and a program for each of its uploads."""

    design: str
    request: Request
    batches: list[Batch]
    programs: list[Program]


def compile_stages(card: Card, limits: AwgLimits, pulses: Pulses, seed: int) -> list[Stage]:
    """The first iteration, and then a long one of each design that the run may use."""
    rng = np.random.default_rng(seed)
    design, first = Solver(card, _UnpluggedRack(card, limits), pulses).next_request()
    stages = [_compiled(card, limits, design.name, first, rng, relock=True)]
    repertoire, relock = Repertoire.of(card), card.scanline.always_relock
    for design in filter(None, (repertoire.coarse, repertoire.fine)):
        later = replace(
            first, trials=first.trials[:1], settings=design.settings, shots=first.allowance
        )
        stages.append(_compiled(card, limits, design.name, later, rng, relock))
    return stages


@dataclass(frozen=True)
class _UnpluggedRack:
    """Enough of a ``Device`` for the solver to say what it would ask first."""

    card: Card
    limits: AwgLimits

    def playable(self, pulses: Pulses) -> Pulses:
        return {gate: round_to_dac(self.card, self.limits, pulse) for gate, pulse in pulses.items()}

    def measure(self, request: Request) -> Measurement:
        raise RuntimeError("A check plays nothing.")

    def settle_accounts(self) -> tuple[Spent, tuple[Incident, ...]]:
        return Spent(), ()


def _compiled(
    card: Card,
    limits: AwgLimits,
    design: str,
    request: Request,
    rng: np.random.Generator,
    relock: bool,
) -> Stage:
    batches = lay_out(request, card.scanline, limits.max_elements, rng)
    programs = []
    for batch in batches:
        programs.append(scanline_program(card, limits, request, batch, relock=relock))
        relock = card.scanline.always_relock
    return Stage(design, request, batches, programs)
