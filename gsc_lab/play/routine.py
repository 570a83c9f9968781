"""Each sequence, a given number of times, and one upload for each iteration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gsc_lab.apparatus.electronics import playable
from gsc_lab.circuits.probabilities import Probabilities, by_basis_state, without_misreads
from gsc_lab.circuits.sequences import Sequences
from gsc_lab.circuits.shots import gate_shots, too_long_for_bias_tees
from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES
from gsc_lab.model.frame import Prepared
from gsc_lab.play.result import Played
from gsc_lab.readout.doubts import rack_doubts
from gsc_lab.routine import Iteration, Routine, Verdict
from gsc_lab.scanline.layout import in_one_upload
from gsc_lab.shots import PREPARED, Counts, Request
from gsc_lab.starting import starting_gates
from gsc_lab.values import Integers, Pulse, Pulses
from instruments.awg import AwgLimits

_MOST_SHOTS = 1_000_000
"""In one iteration. Fewer would cost more uploads, and more would put more at risk in a crash."""


@dataclass(frozen=True, eq=False)
class SequencePlan:
    pulses: Pulses
    sequences: Sequences
    prepared: Annotated[Prepared, PREPARED]

    def request(self) -> Request:
        return Request(list(gate_shots(self.pulses, self.sequences.gates)), self.sequences.shots)


class Play(Routine):
    name, task_type, plan_type, judgement_type = "play", Sequences, SequencePlan, Probabilities
    task: Sequences

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        """A shipped gate that no sequence plays need not fit the card."""
        wanted = {gate for line in self.task.gates for gate in line.split()} | set(self.pulses)
        gates = starting_gates(self.setup, self.pulses, [g for g in GATE_NAMES if g in wanted])
        # Refused now, since its upload may come late.
        if (row := too_long_for_bias_tees(self.setup, gates[0], self.task.gates)) is not None:
            raise BadInput(
                f"Line {self.task.lines[row]} of the sequences is too long for the bias tees: "
                "making up for their loss would pass a limit_V or amplitude_Vpp."
            )
        return gates

    def plan(
        self, history: Sequence[Iteration], shots: int, limits: AwgLimits
    ) -> tuple[str, SequencePlan]:
        task, pulses = self.task, playable(self.setup, limits, self.pulses)
        left = self._shots_left(history)
        rows = np.flatnonzero(left == left[np.argmax(left > 0)])
        waiting = gate_shots(pulses, [task.gates[row] for row in rows])
        rows = rows[: in_one_upload(self.setup, limits, waiting)]
        # All of them get a part of their shots in each iteration, so that a drift meets them alike.
        parts = -(-left[rows].sum() // _MOST_SHOTS)
        gates, each = tuple(task.gates[row] for row in rows), int(-(-left[rows[0]] // parts))
        plan = SequencePlan(pulses, Sequences(task.lines[rows], gates, each), self.setup.prepared)
        return f"lines {task.lines[rows[0]]} to {task.lines[rows[-1]]}", plan

    def judge(self, plan: SequencePlan, counts: Counts) -> Probabilities:
        return without_misreads(counts, plan.prepared)

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        if self._shots_left(history).any():
            return None
        reason = f"Every line was played from the state {self.setup.prepared}."
        return Verdict("finished", reason, rack_doubts(self.setup, [it.counts for it in history]))

    def result(self, history: Sequence[Iteration]) -> Played:
        task = self.task
        counts = np.zeros((len(task.gates), 4), dtype=int)
        sums, variances, shared = np.zeros((3, *counts.shape))
        for iteration in history:
            rows, shots = self._rows(iteration), iteration.request.sequences.shots
            counts[rows] += by_basis_state(iteration.counts.settings[0], iteration.request.prepared)
            sums[rows] += shots * iteration.judgement.values
            variances[rows] += (shots * iteration.judgement.shot_errors) ** 2
            # Each histogram's fit leans on the same priors, so these errors do not average out.
            shared[rows] += shots * iteration.judgement.sensor_errors
        totals = np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)[:, None]
        values, errors = sums / totals, np.sqrt(variances + shared**2) / totals
        return Played(self.setup.prepared, task.lines, task.gates, counts, values, errors)

    def _rows(self, iteration: Iteration) -> Integers:
        return np.searchsorted(self.task.lines, iteration.request.sequences.lines)

    def _shots_left(self, history: Sequence[Iteration]) -> Integers:
        left = np.full(len(self.task.gates), self.task.shots)
        for iteration in history:
            left[self._rows(iteration)] -= iteration.request.sequences.shots
        return left
