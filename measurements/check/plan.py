"""The programs that a run would upload, compiled and put through the gate for all output."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.loop.repertoire import Repertoire
from gsc_lab.loop.solver import Solver
from gsc_lab.measuring import Incident, Measurement, Request, Spent
from gsc_lab.scanline.electronics import line_volts, round_to_dac
from gsc_lab.scanline.layout import Batch, lay_out
from gsc_lab.scanline.predistortion import line_filter
from gsc_lab.scanline.programs import acquisition_for, scanline_program
from gsc_lab.scanline.stages import gate_pulse
from gsc_lab.starting import starting_gates
from gsc_lab.values import Floats, Pulses
from instruments.alazar.timing import record_timing
from instruments.awg import AwgLimits, Program
from instruments.output import check_program
from measurements.card import Card, starting_pulses
from measurements.check.rack_facts import RackFacts, rack_facts
from simulators.dry_run import DryRun

_SQLITE_HEADER = b"SQLite format 3"


@dataclass(frozen=True, eq=False)
class Stage:
    """One iteration's request, and a program for each of its uploads."""

    design: str
    request: Request
    batches: list[Batch]
    programs: list[Program]


@dataclass(frozen=True, eq=False)
class Plan:
    card: Card
    limits: AwgLimits
    stages: list[Stage]
    """The first iteration, and then a long one of each design that the run may use."""
    reach_V: Floats
    """For each line, the most that gates anywhere in the detuning range would ask of it."""
    warnings: tuple[str, ...]


def plan_run(card: Card, seed: int = 0) -> Plan:
    """Raises what ``calibrate`` would raise before its first upload. Opens no instrument."""
    _check_database(card.archive.qcodes_database)
    rack, rng = rack_facts(card), np.random.default_rng(seed)
    pulses, warnings = starting_gates(card, starting_pulses(card))
    if card.station is None:
        pulses = DryRun(card, card.simulator, seed).spoil(pulses)
    design, first = Solver(card, _UnpluggedRack(card, rack.awg_limits), pulses).next_request()
    stages = [_compiled(card, rack, design.name, first, rng, relock=True)]
    repertoire, relock = Repertoire.of(card), card.scanline.always_relock
    for design in filter(None, (repertoire.coarse, repertoire.fine)):
        later = replace(
            first, trials=first.trials[:1], settings=design.settings, shots=first.allowance
        )
        stages.append(_compiled(card, rack, design.name, later, rng, relock))
    reach_V = _reach_V(card, stages)
    doubts = (*warnings, *rack.warnings, *_reach_warnings(card, reach_V))
    return Plan(card, rack.awg_limits, stages, reach_V, doubts)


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


def _check_database(path: Path | None) -> None:
    """Without opening it as a database, which would write to it."""
    if path is None or (path.parent.is_dir() and not path.exists()):
        return
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_SQLITE_HEADER)) in (_SQLITE_HEADER, b""):
                return
    raise BadInput(
        f"archive.qcodes_database: {path} cannot be used. Name a QCoDeS database, or a new file "
        "in a folder that exists."
    )


def _compiled(
    card: Card,
    rack: RackFacts,
    design: str,
    request: Request,
    rng: np.random.Generator,
    relock: bool,
) -> Stage:
    limits = rack.awg_limits
    batches = lay_out(request, card.scanline, limits.max_elements, rng)
    programs = []
    for batch in batches:
        program = scanline_program(card, limits, request, batch, relock=relock)
        check_program(program, limits)
        if rack.digitiser_rate_hz:
            record_timing(acquisition_for(card, program), rack.digitiser_rate_hz, rack.rearm_time_s)
        programs.append(program)
        relock = card.scanline.always_relock
    return Stage(design, request, batches, programs)


def _reach_V(card: Card, stages: list[Stage]) -> Floats:
    """Voltages are linear in the detunings, so the corners of the range are what to try."""
    pulses = stages[0].request.trials[0]
    longest = max(
        sum(len(pulses[gate]) for gate in setting.gates)
        for stage in stages
        for setting in stage.request.settings
    )
    peaks_V = [
        np.abs(line_volts(card, gate_pulse(card, [np.tile(corner, (longest, 1))]))).max(axis=1)
        for corner in itertools.product(card.model.detuning_range_mV, repeat=3)
    ]
    # Predistortion overshoots most for a pulse that swings with the signs of its filter's taps.
    swings_V = np.abs(np.linalg.pinv(card.wiring.detuning_mV_per_V)).sum(axis=1)
    swings_V *= np.ptp(card.model.detuning_range_mV)
    later_taps = [line_filter(line, card.model.sample_rate_GHz)[1:] for line in card.wiring.lines]
    return np.max(peaks_V, axis=0) + swings_V * [np.abs(taps).sum() for taps in later_taps]


def _reach_warnings(card: Card, reach_V: Floats) -> list[str]:
    return [
        f"Channel {line.channel}: gates within model.detuning_range_mV can ask for {peak_V:.4g} V, "
        f"but it allows ±{allowed_V:.4g} V. A later step may be refused, which ends the run."
        for line, peak_V in zip(card.wiring.lines, reach_V, strict=True)
        if peak_V > (allowed_V := min(line.limit_V, line.amplitude_Vpp / 2))
    ]
