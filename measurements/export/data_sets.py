"""A run's counts by sequence, pooled only where the same pulses were played."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.circuits.probabilities import by_basis_state
from gsc_lab.errors import BadInput
from gsc_lab.model.frame import Prepared
from gsc_lab.play.routine import SequencePlan
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.routine import Iteration
from gsc_lab.tracking.check import CheckPlan
from gsc_lab.values import Integers, Pulses
from measurements.archive.run import Run

_SAME_MV = 1e-9
"""Far below any DAC's step, and above what rounding the same pulse twice can change."""


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str
    prepared: Prepared
    iterations: list[int] = field(default_factory=list)
    counts: dict[tuple[str, ...], Integers] = field(default_factory=dict)
    """For each sequence, by basis state."""

    def add(self, iteration: Iteration) -> None:
        """Probes, which follow the first trial, play pulses that are wrong on purpose."""
        counts = by_basis_state(iteration.counts.settings[0], self.prepared)
        for gates, row in zip(sequences_of(iteration), counts, strict=True):
            self.counts[gates] = self.counts.get(gates, 0) + row
        self.iterations.append(iteration.number)

    def description(self) -> dict[str, Any]:
        return {
            "file": f"{self.name}.txt",
            "prepared": self.prepared,
            "iterations": self.iterations,
            "circuits": len(self.counts),
            "shots": int(np.sum(list(self.counts.values()))),
        }


def data_sets(run: Run) -> list[DataSet]:
    """First that of the run's own pulses, and then one for each iteration that played others."""
    played = [iteration for iteration in run.iterations if sequences_of(iteration)]
    if not played:
        raise BadInput(f"{run.folder} has counted no sequence of gates, so pyGSTi has none to fit.")
    final = DataSet("dataset", (run.outcome.fitted or run.card).prepared)
    others = []
    for iteration in played:
        prepared = iteration.request.prepared
        if prepared == final.prepared and _among(iteration.pulses, run.outcome.pulses):
            final.add(iteration)
        else:
            others.append(DataSet(f"other_pulses/iteration_{iteration.number:04d}", prepared))
            others[-1].add(iteration)
    return [each for each in (final, *others) if each.counts]


def sequences_of(iteration: Iteration) -> Sequence[tuple[str, ...]]:
    """Empty for a round of a characterisation, which plays no gates."""
    plan = iteration.request
    if isinstance(plan, TrialPlan):
        return [setting.gates for setting in plan.settings]
    lines = (
        plan.sequences.gates if isinstance(plan, SequencePlan | CliffordPlan | CheckPlan) else ()
    )
    return [tuple(line.split()) for line in lines]


def _among(pulses: Pulses, others: Pulses) -> bool:
    return all(
        gate in others
        and pulse.shape == others[gate].shape
        and np.allclose(pulse, others[gate], rtol=0, atol=_SAME_MV)
        for gate, pulse in pulses.items()
    )
