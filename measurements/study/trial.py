"""One simulated calibration of a study: the real loop and readout, on ideal instruments."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.errors import CalibrationFailed
from gsc_lab.rack import Rack
from gsc_lab.routine import Iteration, Verdict
from gsc_lab.settings import Setup
from gsc_lab.shots import Device
from gsc_lab.stepper import Stepper
from gsc_lab.values import Pulses
from instruments.errors import InstrumentFault, ProgramRefused
from measurements.study.syndrome import true_syndrome
from simulators.dry_run import DryRun
from simulators.settings import SimulatorSettings


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a worker needs. It reads no file."""

    method: str
    run: int
    seed: int
    setup: Setup
    simulator: SimulatorSettings
    pulses: Pulses


@dataclass(frozen=True)
class Point:
    """The state after one iteration. With several tuned gates, figures are the worst gate's."""

    iteration: int
    shots: int
    """Spent so far."""
    coherent_infidelity: float
    """The truth about the pulses that were played."""
    best_coherent_infidelity: float
    """The truth about the pulses that would be exported."""
    syndrome: float
    """The truth, always on the first iteration's settings."""
    measured_syndrome: float


@dataclass(frozen=True)
class Result:
    """Infidelities are true ones. A run that measured nothing ends with its starting pulses."""

    method: str
    run: int
    seed: int
    status: str
    reason: str
    shots: int
    uploads: int
    initial_coherent_infidelity: float
    coherent_infidelity: float
    infidelity: float
    leakage: float
    upper_95: float | None
    iterations: tuple[Point, ...]


def run_trial(trial: Trial) -> Result:
    setup, tuned = trial.setup, Repertoire.of(trial.setup).tuned
    device = DryRun(setup, trial.simulator, trial.seed, threads=1)
    start = device.spoil(trial.pulses)
    stepper = Stepper(Calibration(setup, start, Earlier()), _stand_in(trial, device))
    cause = ""
    try:
        while stepper.step():
            pass
    except (CalibrationFailed, InstrumentFault, ProgramRefused, np.linalg.LinAlgError) as failure:
        cause = str(failure)
    outcome = stepper.outcome(Verdict("failed", cause))

    figures = device.final_figures(start, outcome.pulses or start)

    def worst(key: str) -> float:
        return max(figures[gate][key] for gate in tuned)

    return Result(
        method=trial.method,
        run=trial.run,
        seed=trial.seed,
        status=outcome.verdict.status,
        reason=outcome.verdict.reason,
        shots=outcome.spent.shots,
        uploads=outcome.spent.uploads,
        initial_coherent_infidelity=worst("initial_coherent_infidelity"),
        coherent_infidelity=worst("coherent_infidelity"),
        infidelity=worst("infidelity"),
        leakage=worst("leakage"),
        upper_95=max((gate.upper_95 for gate in outcome.estimates.values()), default=None),
        iterations=tuple(_points(device, stepper.history)),
    )


def _stand_in(trial: Trial, device: DryRun) -> Device:
    if trial.setup.loop.probes_every_sample:
        # Shot by shot, one run of this method would take hours.
        return device.counts_sampler()
    sampler = device.sampler()
    rng = np.random.default_rng(trial.seed)
    return Rack(trial.setup, sampler, sampler, rng, max_retries=trial.setup.loop.max_retries)


def _points(device: DryRun, history: list[Iteration]) -> Iterator[Point]:
    shots, infidelities = 0, []
    for iteration in history:
        judgement = iteration.judgement
        played = device.coherent_infidelities(iteration.pulses)
        infidelities.append(max(played[gate] for gate in judgement.estimates))
        shots += iteration.spent.shots
        yield Point(
            iteration=iteration.number,
            shots=shots,
            coherent_infidelity=infidelities[-1],
            best_coherent_infidelity=infidelities[judgement.best_iteration - 1],
            syndrome=true_syndrome(device.played(iteration.pulses), history[0].request),
            measured_syndrome=judgement.syndrome,
        )
