"""All that a run would refuse, found with no instrument, or else the plan of what it would play."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsc_lab.apparatus.points import point_problems
from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.characterization.routine import ROUNDS, Nothing
from gsc_lab.plausible import implausible
from gsc_lab.routine import Routine
from gsc_lab.scanline.programs import acquisition_for
from gsc_lab.settings import LoopSettings
from gsc_lab.synthesis.shipped import shipped_gates
from gsc_lab.tuning.routine import Tuning
from gsc_lab.values import Floats, Pulses
from instruments.awg import AwgLimits, Program
from instruments.digitiser import Acquisition
from instruments.output import check_program
from measurements.card.schema import Card, starting_pulses
from measurements.check import card_problems, voltages
from measurements.check.findings import Findings
from measurements.check.rack_facts import RackFacts, rack_facts
from measurements.check.stages import Stage, compile_stages
from simulators.dry_run import DryRun


@dataclass(frozen=True, eq=False)
class Plan:
    card: Card
    limits: AwgLimits
    stages: list[Stage]
    """The first iteration, and then a long one of each design that the run may use."""
    reach_V: Floats
    """For each line, the most that gates anywhere in the detuning range would ask of it."""
    warnings: tuple[str, ...]
    measures_model: bool


def plan_run(card: Card, seed: int = 0, for_tune: bool = False) -> Plan:
    """Raises every problem that ``calibrate`` would meet before its first upload, as one.

    The plan for ``tune`` is that of measuring the model, since all else follows from the counts.
    """
    findings = _of_new_card(card)
    routine: Routine = Calibration(card, {}, Earlier())
    if for_tune:
        card = card.model_copy(update={"loop": Tuning.with_defaults(card.loop)})
        routine = Tuning(card, {}, Nothing())
    limits, stages = _examine(card, routine, seed, findings)
    if for_tune:
        shots = routine.stages([])[0][0].setup.loop.max_shots
        loop = LoopSettings(max_shots=shots, max_iterations=len(ROUNDS))
        card = card.model_copy(update={"loop": loop})
    reach_V = voltages.reach_V(card, stages)
    doubts = (*card_problems.idle_limits(card, limits), *voltages.reach_warnings(card, reach_V))
    return Plan(card, limits, stages, reach_V, (*findings.warnings, *doubts), for_tune)


def check_before_starting(card: Card, routine: type[Routine], task: Any) -> None:
    """A dry run is spared the compiling: it meets those problems on the simulated rack."""
    findings = _of_new_card(card)
    if card.station is not None:
        _examine(card, routine(card, {}, task), 0, findings)
    else:
        findings.problems += card_problems.window_problems(card)
        findings.refuse_if_any()


def check_before_resuming(card: Card, routine: Routine) -> None:
    """The station file may have changed. The wiring and the points cannot, so they stand."""
    _examine(card, routine, 0, Findings())


def _of_new_card(card: Card) -> Findings:
    return Findings([*card_problems.unit_slips(card), *point_problems(card)])


def _examine(
    card: Card, routine: Routine, seed: int, findings: Findings
) -> tuple[AwgLimits, list[Stage]]:
    """A routine that has no pulses yet gets those that the card names."""
    findings.problems += card_problems.database_problems(card.archive.qcodes_database)
    of_gates, stages = Findings(), []
    with rack_facts(card, findings) as rack:
        limits = rack.awg_limits
        findings.problems += card_problems.line_problems(card, limits)
        findings.problems += card_problems.window_problems(card)
        findings.problems += (wrong_rate := list(card_problems.rate_problems(card, limits)))
        if not wrong_rate:
            pulses = _gates(card, routine, seed, findings, of_gates)
            with findings.noting():
                sound = type(routine)(_with_sound_amplitudes(card), pulses, routine.task)
                stages = compile_stages(sound, limits, seed)
        programs = [program for stage in stages for program in stage.programs]
        _check_programs(card, rack, programs, findings)
    # Last, because new gates take long to make, and mending the rest may change them.
    findings.problems += of_gates.problems
    findings.warnings[:0] = of_gates.warnings
    findings.refuse_if_any()
    return limits, stages


def _gates(
    card: Card, routine: Routine, seed: int, findings: Findings, of_gates: Findings
) -> Pulses:
    """Gates that only idle take the place of any that do not fit, so that the rest is checked."""
    idle_mV = card.model.idle_mV
    pulses = {gate: np.full_like(pulse, idle_mV) for gate, pulse in shipped_gates().items()}
    with of_gates.noting():
        own = routine.pulses or starting_pulses(card)
        pulses, warnings = type(routine)(card, own, routine.task).starting_gates()
        of_gates.warnings += warnings
    if card.station is None and not any(point_problems(card)):
        with findings.noting():
            dry_run = DryRun(card, card.simulator, seed)
            return pulses if of_gates.problems or not pulses else dry_run.spoil(pulses)
    return pulses


def _with_sound_amplitudes(card: Card) -> Card:
    """An amplitude that is refused already must not stop the rest from being compiled."""
    lines = tuple(
        line.model_copy(update={"amplitude_Vpp": 1.0})
        if "amplitude_Vpp" in implausible(line)
        else line
        for line in card.wiring.lines
    )
    return card.model_copy(update={"wiring": card.wiring.model_copy(update={"lines": lines})})


def _check_programs(
    card: Card, rack: RackFacts, programs: list[Program], findings: Findings
) -> None:
    misfits: dict[str, str] = {}
    for program in programs:
        misfits = rack.program_misfits(program) | misfits
    if not any(card_problems.window_problems(card)):
        for acquisition in [acquisition_for(card, each) for each in programs] or [_one_line(card)]:
            misfits = rack.record_misfits(acquisition) | misfits
    findings.problems += misfits.values()
    if programs and not _voltages_are_meaningless(card):
        findings.problems += voltages.voltage_problems(card, programs)
    if not findings.problems:
        with findings.noting():
            for program in programs:
                check_program(program, rack.awg_limits)


def _one_line(card: Card) -> Acquisition:
    """For a card that does not compile: a scanline whose triggers come as slowly as need be."""
    scanline = card.scanline
    window_s = 1e-6 * (scanline.readout_us - scanline.readout_delay_us)
    return Acquisition(
        scanline.shots, scanline.shots, window_s, 1e-6 * scanline.readout_delay_us, 1.0, 0.0
    )


def _voltages_are_meaningless(card: Card) -> bool:
    slips = (key.endswith(("bias_tee_us", "cross_capacitance")) for key in implausible(card.wiring))
    return any(slips) or any(point_problems(card))
