"""The best settings and shares under a user's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from gsc_lab.gates import ERROR_COUNT
from gsc_lab.protocol.allocation import Criterion, best_pulses, best_shares
from gsc_lab.protocol.design import MAX_SETTINGS, Design, Read, Setting
from gsc_lab.protocol.identify import gauge_directions, require_identifiable
from gsc_lab.protocol.information import DECOHERENCE_COUNT, Fidelities, sensitivities
from gsc_lab.protocol.pool import candidate_sequences
from gsc_lab.values import Frozen

_KNOWN = 1e8
_UNKNOWN = 1e-6
_REFERENCES_PER_SHOT = 0.07
_LEAST_MISREAD = 1e-3
_DECOHERENCE_SIGMA = 0.005


class Wishes(Frozen):
    gates: tuple[str, ...] = ("CNOT", "X1", "Y1", "X2", "Y2")
    tune: Literal["cnot", "all"] = "cnot"
    read: Literal["both", "one"] = "both"
    max_depth: int = Field(default=5, ge=1, le=64)
    max_cnots: int = Field(default=2, ge=1, le=64)
    max_settings: int = Field(default=64, ge=1, le=MAX_SETTINGS)
    pulses: int = Field(default=450, ge=1, le=100_000)
    fidelities: Fidelities = (0.99, 0.98)
    decoherence: float = Field(default=2e-3, ge=0, le=0.1)
    nuisances: tuple[str, ...] = ("readout", "decoherence", "rotations")
    rotation_error: float = 1e-3
    watch_rotations: float = 0.01
    shots: int = 100_000

    @property
    def tuned(self) -> tuple[str, ...]:
        return self.gates if self.tune == "all" else ("CNOT",)


@dataclass(frozen=True)
class Optimum:
    design: Design
    value: float
    bound: float

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.value


def optimal_design(
    wishes: Wishes, name: str = "optimal", on_step: Callable[[], object] = lambda: None
) -> Optimum:
    reads: list[Read] = ["both"] if wishes.read == "both" else ["qubit1", "qubit2"]
    found = candidate_sequences(wishes.gates, wishes.max_depth, wishes.max_cnots)
    sequences, read = [s for s in found for _ in reads], reads * len(found)
    with threadpool_limits(1, user_api="blas"):
        pool = sensitivities(sequences, read, wishes.gates, wishes.fidelities, wishes.decoherence)
        criterion = _criterion(wishes)
        shares, bound = best_shares(criterion, pool, on_step)
        limits = min(wishes.max_settings, wishes.pulses), wishes.pulses
        pulses = best_pulses(criterion, pool, shares, limits, on_step)
    used = np.flatnonzero(pulses)
    settings = [Setting(gates=sequences[i], read=read[i], share=pulses[i]) for i in used]
    design = Design(name=name, settings=tuple(settings))
    require_identifiable(design, wishes.tuned)
    return Optimum(design, criterion.at(pool[used], pulses[used] / wishes.pulses)[0], bound)


def _criterion(wishes: Wishes) -> Criterion:
    misreads = np.maximum(1 - np.tile(wishes.fidelities, 2), _LEAST_MISREAD)
    readout = _REFERENCES_PER_SHOT / 2 / (misreads * (1 - misreads))
    decoherence = np.full(DECOHERENCE_COUNT, _DECOHERENCE_SIGMA**-2 / wishes.shots)
    others = np.concatenate(
        [
            readout + _KNOWN * ("readout" not in wishes.nuisances),
            decoherence + _KNOWN * ("decoherence" not in wishes.nuisances),
        ]
    )
    is_cnot = np.repeat([gate == "CNOT" for gate in wishes.gates], ERROR_COUNT)
    gauge = gauge_directions(wishes.gates)
    all_free = _KNOWN * 1e-3 * gauge.T @ gauge + _UNKNOWN * np.eye(is_cnot.size)
    evenly = np.full(is_cnot.size, 1 / is_cnot.size)
    terms = [(all_free, evenly)]
    if wishes.tune == "cnot":
        known = wishes.rotation_error**-2 / wishes.shots
        rotations = known if "rotations" in wishes.nuisances else _KNOWN
        terms = [
            (np.diag(np.where(is_cnot, _UNKNOWN, rotations)), is_cnot / ERROR_COUNT),
            (all_free, wishes.watch_rotations * evenly),
        ]
    return Criterion(
        np.array([block_diag(prior, np.diag(others)) for prior, _ in terms]),
        np.array([np.append(weights, 0 * others) for _, weights in terms]),
    )
