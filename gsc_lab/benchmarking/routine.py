"""A short trial finds how fast the circuits decay. Circuits of a length to suit are then fitted.

Neither the card's model nor a calibration's belief enters the figures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Annotated

import numpy as np

from gsc_lab.apparatus.electronics import playable
from gsc_lab.benchmarking.circuits import CliffordPlan, draw_circuits
from gsc_lab.benchmarking.cliffords import GATES, gates_per_clifford
from gsc_lab.benchmarking.decay import SPREAD_OUT, Decays, fit_decays
from gsc_lab.benchmarking.result import Benchmarked
from gsc_lab.circuits.probabilities import without_misreads
from gsc_lab.circuits.sequences import MAX_SHOTS
from gsc_lab.circuits.shots import too_long_for_bias_tees
from gsc_lab.errors import BadInput
from gsc_lab.readout.doubts import rack_doubts
from gsc_lab.routine import Iteration, Outcome, Routine, Verdict
from gsc_lab.scanline.layout import in_one_upload, most_of_each
from gsc_lab.shots import Counts, Incident, Spent
from gsc_lab.starting import starting_gates
from gsc_lab.values import Pulse, Pulses, Stored
from instruments.awg import AwgLimits

USUAL_SHOTS, FEWEST_SHOTS = 490_000, 20_000

_SHORTEST = 2
"""A qubit that was loaded wrongly leaves the other a signal, which a Clifford or two scramble."""
_SHORTEST_LONGEST, _LONGEST = 5, 80
_TRIAL = {0.0: 3, 0.25: 3, 1.0: 3}
_MAIN = {0.0: 7, 0.3: 3, 0.6: 3, 1.0: 44}
"""For each part of the longest length, the circuits of each kind. The short ones fix a and b, the
long ones the decays, and those between test the shape. More circuits make a longer upload."""
_TRIAL_LONGEST, _TRIAL_SHARE = 12, 0.03
_LEAST_TRIAL_SHOTS = 3000
"""With fewer, shot noise can hide the decay of mediocre gates."""
_DECAY_WANTED = 0.5
"""In the exponent, by the longest circuits. Shot noise alone asks for 1. Less allows more
circuits in an upload of the same size, and their scatter matters as much as shot noise."""
_MOST_SAMPLES = 2_200_000
"""Of all circuits' gates. Twice as many would take minutes longer to upload, and make the error
bars only a tenth smaller."""
_KEPT_FOR_FAULTS = 0.1
"""Of the shots, if there are several uploads: repeats in one would leave the last with none."""
_CLEAR_SIGMAS = 5
_LOPSIDED = 0.7
"""Of a Clifford's error. Noise gives the CNOTs about 0.3 of it."""
_POOR_MISFIT = 4.0
"""Chance gives that in fewer than one run of a hundred."""


@dataclass(frozen=True)
class BenchmarkTask:
    shots: Annotated[int, Stored("", "1", "Shots that the benchmark may spend", "benchmark_shots")]
    seed: Annotated[int, Stored("", "1", "Seed of the random circuits", "circuit_seed")] = 0

    def __post_init__(self) -> None:
        if not isinstance(self.shots, Integral) or not FEWEST_SHOTS <= self.shots <= MAX_SHOTS:
            raise BadInput(
                f"A benchmark takes from {FEWEST_SHOTS:,} to {MAX_SHOTS:,} shots, not "
                f"{self.shots!r}. They come from --shots, or else from loop.max_shots."
            )


class Benchmarking(Routine):
    name, task_type, plan_type, judgement_type = "benchmark", BenchmarkTask, CliffordPlan, Decays
    task: BenchmarkTask

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        gates = starting_gates(self.setup, self.pulses, GATES)
        self.refuse_if_too_long(gates[0])
        return gates

    def refuse_if_too_long(self, pulses: Pulses) -> None:
        if any(line.bias_tee_us for line in self.setup.wiring.lines):
            self._circuits(pulses, _MAIN, _SHORTEST_LONGEST)

    def plan(
        self, history: Sequence[Iteration], shots: int, limits: AwgLimits
    ) -> tuple[str, CliffordPlan]:
        pulses = playable(self.setup, limits, {gate: self.pulses[gate] for gate in GATES})
        left = self.task.shots - shots
        if history:
            longest = min(_longest_by_decay(history[0].judgement), _longest_by_size(pulses))
            plan = self._circuits(pulses, _MAIN, max(longest, _SHORTEST_LONGEST))
            return "random Cliffords", self._with_shots(plan, limits, left, left)
        plan = self._circuits(pulses, _TRIAL, _TRIAL_LONGEST)
        wanted = max(_TRIAL_SHARE * left, _LEAST_TRIAL_SHOTS)
        return "trial of lengths", self._with_shots(plan, limits, wanted, left // 2)

    def judge(self, plan: CliffordPlan, counts: Counts) -> Decays:
        return fit_decays(plan, without_misreads(counts, plan.prepared).values)

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        if history and not _shows_a_decay(history[-1].judgement):
            return Verdict(
                "failed",
                f"Even circuits of {_SHORTEST + 1} Cliffords end in a random state, so there is no "
                "decay to fit. The gates are far off, or the chip has changed since their tuning.",
            )
        if len(history) < 2:
            if out_of_shots:
                return Verdict("failed", "Faults used up the benchmark's shots.")
            return None
        plan, decays = history[-1].request, history[-1].judgement
        reason = (
            f"{plan.cliffords.size} random circuits of up to {decays.lengths[-1]} Cliffords were "
            "played, half of them with the CNOT interleaved."
        )
        doubts = rack_doubts(self.setup, [iteration.counts for iteration in history])
        return Verdict("finished", reason, (*_doubts(decays), *doubts))

    def outcome(
        self,
        verdict: Verdict,
        history: Sequence[Iteration],
        spent: Spent,
        late_incidents: tuple[Incident, ...],
    ) -> Outcome:
        outcome = super().outcome(verdict, history, spent, late_incidents)
        return replace(outcome, benchmark=outcome.result)

    def result(self, history: Sequence[Iteration]) -> Benchmarked | None:
        is_sound = len(history) == 2 and _shows_a_decay(history[-1].judgement)
        return Benchmarked(history[-1].judgement) if is_sound else None

    def figures(self, iteration: Iteration) -> dict[str, float]:
        cnot, rotations = iteration.judgement.infidelity[:2].tolist()
        return {"CNOT_total_infidelity": cnot, "rotations_total_infidelity": rotations}

    def remarks(self, iteration: Iteration) -> list[str]:
        decays = iteration.judgement
        return [f"{decays.infidelity[2]:.1e} per Clifford"] if _shows_a_decay(decays) else []

    def _with_shots(
        self, plan: CliffordPlan, limits: AwgLimits, wanted: float, allowance: int
    ) -> CliffordPlan:
        shots = plan.request().shots
        if in_one_upload(self.setup, limits, shots) < len(shots):
            wanted *= 1 - _KEPT_FOR_FAULTS
        each = most_of_each(self.setup, limits, shots, int(wanted))
        return replace(plan, sequences=replace(plan.sequences, shots=each), allowance=allowance)

    def _circuits(self, pulses: Pulses, parts: Mapping[float, int], longest: int) -> CliffordPlan:
        """Behind bias tees they are shortened until their voltages keep to the limits."""
        rng = np.random.default_rng([self.task.seed, len(parts)])
        while True:
            repeats = {
                round(_SHORTEST + part * (longest - _SHORTEST)): count
                for part, count in parts.items()
            }
            plan = draw_circuits(pulses, self.setup.prepared, repeats, rng)
            if too_long_for_bias_tees(self.setup, pulses, plan.sequences.gates) is None:
                return plan
            if longest == _SHORTEST_LONGEST:
                raise BadInput(
                    f"Circuits of {longest} Cliffords are too long for the bias tees: making up "
                    "for their loss would pass a limit_V or amplitude_Vpp."
                )
            longest = max(_SHORTEST_LONGEST, int(0.8 * longest))


def _longest_by_decay(trial: Decays) -> int:
    return round(_DECAY_WANTED / max(4 / 3 * trial.infidelity[3], _DECAY_WANTED / _LONGEST))


def _longest_by_size(pulses: Pulses) -> int:
    cnots, rotations = gates_per_clifford()
    rotation = np.mean([len(pulses[gate]) for gate in GATES if gate != "CNOT"])
    clifford = (cnots + 0.5) * len(pulses["CNOT"]) + rotations * rotation
    return int(_MOST_SAMPLES / clifford / sum(8 * part * count for part, count in _MAIN.items()))


def _shows_a_decay(decays: Decays) -> bool:
    signal = decays.right[:, 0].sum() - 2 * SPREAD_OUT
    return bool(signal > _CLEAR_SIGMAS * np.hypot(*decays.right_errors[:, 0]))


def _doubts(decays: Decays) -> Iterator[str]:
    if decays.misfit > _POOR_MISFIT:
        yield (
            "The benchmark's curves are not exponential (χ² per degree of freedom "
            f"{decays.misfit:.1f}), so its figures are rougher than their error bars. Slow noise, "
            "drift or heating can do that."
        )
    (cnot, _, clifford, _), errors = decays.infidelity, decays.infidelity_errors
    cnots = gates_per_clifford()[0]
    if cnots * (cnot - errors[0]) > _LOPSIDED * clifford or cnot < -2 * errors[0]:
        yield (
            "Do not trust how the benchmark divides the error between the CNOT and the rotations: "
            f"it gives the CNOTs {cnots * cnot / clifford:.0%} of a Clifford's. Coherent error can "
            f"put that off severalfold, so calibrate the gates. A Clifford has {clifford:.1e}, and "
            f"holds {cnots:.1f} CNOTs."
        )
