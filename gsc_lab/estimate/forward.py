"""The chance of each count, given the gates' errors and the nuisance parameters.

A parameter vector holds 15 errors for each gate, and then the nuisances.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gsc_lab.estimate.noise_offsets import NoiseOffsets
from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, error_operator
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.identify import READ_OUTCOMES
from gsc_lab.protocol.information import FLIPS
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.values import Complexes, Floats, Integers

_BOTH_TRIPLETS = np.eye(4)[3]
_FLOOR = 1e-5


class Nuisance(IntEnum):
    """Places counted from the end of the parameter vector."""

    LOG_MISREADS = -9
    """Four numbers: the logarithms of 1 − F+ and 1 − F− for qubit 1, then for qubit 2."""
    CNOT_DEPOLARISATION = -5
    ROTATION_DEPOLARISATION = -4
    LEAKAGE = -3
    """Per CNOT, beyond what the model's noise causes."""
    SLOW_NOISE = -2
    """In units of the model's."""
    FAST_NOISE = -1


NUISANCE_COUNT = -Nuisance.LOG_MISREADS


@dataclass(frozen=True, eq=False)
class Data:
    """The counts of one set of pulses."""

    settings: Sequence[Setting]
    counts: Integers
    references: Integers
    fidelities: Floats
    """F± of each qubit as its histogram suggests them, shape (2, 2)."""


def gate_unitaries(gates: Sequence[str], errors: Floats) -> dict[str, Complexes]:
    pairs = zip(gates, errors.reshape(-1, ERROR_COUNT), strict=False)
    return {gate: IDEAL_GATES[gate] @ error_operator(error)[0] for gate, error in pairs}


class ResponseModel:
    """Rows are the settings and then the four references; unread outcomes are pooled."""

    def __init__(self, data: Data, gates: Sequence[str]) -> None:
        self.gates = tuple(gates)
        self.sequences = [setting.gates for setting in data.settings]
        self.offsets = NoiseOffsets(*np.zeros((2, len(self.sequences), 4)))
        reads = [setting.read for setting in data.settings] + ["both"] * 4
        self._pooling = np.array([READ_OUTCOMES[read] for read in reads])
        self.used = self._pooling.any(axis=2)
        counts = np.concatenate([data.counts, data.references])
        self.counts = np.einsum("sab,sb->sa", self._pooling, counts)
        self._cnots = np.array([[sequence.count("CNOT")] for sequence in self.sequences])
        self._rotations = np.array([[len(sequence)] for sequence in self.sequences]) - self._cnots

    def __call__(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Probabilities (row, outcome) and their derivatives (row, outcome, parameter)."""
        before, slopes = self._before_readout(parameters)
        before = np.concatenate([before, np.eye(4)])
        slopes = np.concatenate([slopes, np.zeros((4, *slopes.shape[1:]))])
        start = Nuisance.LOG_MISREADS
        misreads = np.exp(np.minimum(parameters[start : start + 4], np.log(0.5))).reshape(2, 2)
        flips = misreads[..., None, None] * FLIPS
        first, second = np.eye(2) + flips.sum(axis=1)
        confusion = self._pooling @ np.kron(first, second)
        slopes = confusion @ slopes
        changes = [np.kron(flip, second) for flip in flips[0]]
        changes += [np.kron(first, flip) for flip in flips[1]]
        slopes[..., start : start + 4] = self._pooling @ np.einsum("kab,sb->sak", changes, before)
        return np.maximum(np.einsum("sab,sb->sa", confusion, before), _FLOOR), slopes

    def _before_readout(self, parameters: Floats) -> tuple[Floats, Floats]:
        errors = parameters[:-NUISANCE_COUNT].reshape(-1, ERROR_COUNT)
        operators, tangents = zip(*map(error_operator, errors), strict=True)
        unitaries = {g: IDEAL_GATES[g] @ e for g, e in zip(self.gates, operators, strict=True)}
        coherent, local = outcome_probabilities(self.sequences, unitaries, self.gates)
        noisy = (
            coherent
            + parameters[Nuisance.SLOW_NOISE] * self.offsets.slow
            + parameters[Nuisance.FAST_NOISE] * self.offsets.fast
        )
        unmixed = np.exp(
            -self._cnots * parameters[Nuisance.CNOT_DEPOLARISATION]
            - self._rotations * parameters[Nuisance.ROTATION_DEPOLARISATION]
        )
        unleaked = np.exp(-self._cnots * parameters[Nuisance.LEAKAGE])
        mixed = unmixed * (noisy - 0.25) + 0.25
        kept = unmixed * unleaked

        slopes = np.zeros((*coherent.shape, parameters.size))
        by_gate = (local.transpose(2, 0, 1, 3) @ np.array(tangents)[:, None]).transpose(1, 2, 0, 3)
        slopes[..., :-NUISANCE_COUNT] = kept[..., None] * by_gate.reshape(*coherent.shape, -1)
        slopes[..., Nuisance.CNOT_DEPOLARISATION] = -self._cnots * kept * (noisy - 0.25)
        slopes[..., Nuisance.ROTATION_DEPOLARISATION] = -self._rotations * kept * (noisy - 0.25)
        slopes[..., Nuisance.LEAKAGE] = self._cnots * unleaked * (_BOTH_TRIPLETS - mixed)
        slopes[..., Nuisance.SLOW_NOISE] = kept * self.offsets.slow
        slopes[..., Nuisance.FAST_NOISE] = kept * self.offsets.fast
        return unleaked * (mixed - _BOTH_TRIPLETS) + _BOTH_TRIPLETS, slopes
