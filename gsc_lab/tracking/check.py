"""One check: the few sequences that it plays, and what it finds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from gsc_lab.circuits.sequences import Sequences
from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.anchors import ANCHORS
from gsc_lab.inference.estimates import GateEstimate, size_limit
from gsc_lab.model.frame import Prepared
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.information import TYPICAL_READOUT, sensitivities
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.shots import PREPARED, Request
from gsc_lab.values import Brief, Floats, Pulse, Pulses, Stored

_SEQUENCES = {"joint": 4, "amplified": 12}
"""The short ones tell a large jump from its aliases. Each sequence adds 5 kB to the upload."""
_ALLOWANCE = 10
"""In checks' worth of shots, for repeats after faults."""


def check_sequences(gates: tuple[str, ...], slopes: Floats, prepared: Prepared) -> tuple[str, ...]:
    """Of the calibration's own, those that leave the least error along the drift's ``slopes``."""
    chosen, cost = list(ANCHORS), slopes.T @ slopes
    known = 1e-3 * cost + 1e-9 * np.eye(3)
    for name, count in _SEQUENCES.items():
        pool = [each for each in shipped_design(name).settings if each.gates not in chosen]
        rows = sensitivities(pool, gates, TYPICAL_READOUT, prepared=prepared)
        by_drift = rows[..., : len(slopes)] @ slopes
        gains = dict(zip(pool, by_drift.swapaxes(1, 2) @ by_drift, strict=True))
        for _ in range(count):
            left = {each: np.trace(np.linalg.solve(known + gains[each], cost)) for each in gains}
            best = min(left, key=left.__getitem__)
            known = known + gains.pop(best)
            chosen.append(best.gates)
    return tuple(" ".join(sequence) for sequence in chosen)


@dataclass(frozen=True, eq=False, repr=False)
class CheckPlan(Brief):
    pulses: Pulses
    sequences: Sequences
    prepared: Annotated[Prepared, PREPARED]
    made_for_mV: Annotated[
        Floats, Stored("detuning", "mV", "Drift that the pulses undo", "made_for")
    ]
    wait_s: Annotated[float, Stored("", "s", "For how long the rack was left free first", "wait")]
    elapsed_s: Annotated[float, Stored("", "s", "Since the last check, or infinite", "elapsed")]

    @property
    def as_trial(self) -> TrialPlan:
        settings = tuple(Setting(gates=tuple(each.split())) for each in self.sequences.gates)
        shots = self.sequences.shots * len(settings)
        return TrialPlan((self.pulses,), settings, shots, _ALLOWANCE * shots, self.prepared)

    def request(self) -> Request:
        return replace(self.as_trial.request(), wait_s=self.wait_s)


@dataclass(frozen=True, eq=False, repr=False)
class Check(Brief):
    """What a check found. Drifts are of the detunings 12, 23 and 34, since the starting run."""

    drift_mV: Annotated[Floats, Stored("detuning", "mV", "Drift since the starting run", "drift")]
    drift_errors_mV: Annotated[
        Floats, Stored("detuning", "mV", "Its standard error", "drift_error")
    ]
    account: Annotated[str, Stored("", "", "How the drift came about since the last check")]
    explained: Annotated[bool, Stored("", "1", "0 if no drift fits the counts")]
    corrected: Annotated[bool, Stored("", "1", "1 if the check changed the pulses")]
    corrected_for_mV: Annotated[
        Floats, Stored("detuning", "mV", "Drift that the next pulses undo", "next_made_for")
    ]
    samples_mV: Annotated[
        Floats, Stored("row detuning", "mV", "The pulses to use from now on, joined", "next_pulses")
    ]
    tuned_gate: Annotated[tuple[str, ...], Stored("tuned_gate", "", "Gates that were calibrated")]
    errors: Annotated[Floats, Stored("tuned_gate pauli", "rad", "Error parameters p, as played")]
    next_errors: Annotated[Floats, Stored("tuned_gate pauli", "rad", "Those of the next pulses")]
    covariance: Annotated[Floats, Stored("tuned_gate pauli other_pauli", "rad2", "Of either")]
    leakage: Annotated[Floats, Stored("tuned_gate", "1", "As the calibration found it")]

    @cached_property
    def estimates(self) -> dict[str, GateEstimate]:
        """Of the pulses that were played."""
        return self._estimates(self.errors)

    @cached_property
    def best_estimates(self) -> dict[str, GateEstimate]:
        """Of the pulses to use from now on."""
        return self._estimates(self.next_errors)

    def pulses(self, played: Pulses) -> dict[str, Pulse]:
        ends = np.cumsum([len(pulse) for pulse in played.values()])
        return dict(zip(played, np.split(self.samples_mV, ends[:-1]), strict=True))

    def _estimates(self, errors: Floats) -> dict[str, GateEstimate]:
        estimates = {}
        for gate, mean, covariance, leakage in zip(
            self.tuned_gate, errors, self.covariance, self.leakage.tolist(), strict=True
        ):
            squares = float(mean @ mean + np.trace(covariance)), size_limit(mean, covariance, 0.05)
            value, bound = (min(INFIDELITY_PER_SQUARED_ERROR * s + leakage, 1.0) for s in squares)
            estimates[gate] = GateEstimate(mean, covariance, value, bound, leakage)
        return estimates
