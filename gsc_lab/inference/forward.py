"""The chance of each count, given the gates' errors and the nuisance parameters.

A parameter vector holds 15 errors p for each gate, and then the ``Nuisance`` values, here in
capitals. A gate is ideal · exp(−i p·τ), and a setting's n CNOTs and m rotations multiply to U.
With ψ the columns of ``readout_basis``, the chances of the outcomes o = SS, ST, TS and TT are

    coherent = |⟨ψ_o| U |ψ_SS⟩|²
    noisy    = coherent + SLOW_NOISE · offsets.slow + FAST_NOISE · offsets.fast
    mixed    = 1/4 + exp(−n CNOT_DEPOLARISATION − m ROTATION_DEPOLARISATION) (noisy − 1/4)
    table_SS = δ_o,TT + exp(−n LEAKAGE) (mixed − δ_o,TT)
    before   = Σ_ab first_a second_b table_ab
    read     = confusion · before + PARITY (1 − |before|²) (1, −1, −1, 1) / 3.

Qubit 1 is loaded with a = S, T0, T+ or T− with the chance first_a, and qubit 2 with second_b. The
rest of the table is ``wrong_loads``. The confusion is C_1 ⊗ C_2, where C has the columns
(F+, 1 − F+) and (1 − F−, F−). For a reference, ``before`` is what its loads give, with no gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, error_operator
from gsc_lab.inference.noise_offsets import NoiseOffsets
from gsc_lab.model.frame import Prepared, readout_basis
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.identify import READ_OUTCOMES
from gsc_lab.protocol.information import flipping
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.values import Complexes, Floats, Integers

_BOTH_TRIPLETS = np.eye(4)[3]
_PARITY = np.array([1, -1, -1, 1]) / 4
INSTEAD_OF_SINGLET = np.eye(4)[1:] - np.eye(4)[0]
_FLOOR = 1e-5
"""The least chance of an outcome, so that one stray count cannot steer the fit."""


class Nuisance:
    """Places counted from the end of the parameter vector."""

    LOG_MISREADS = slice(-18, -14)
    """The logarithms of 1 − F+ and 1 − F− for qubit 1, then for qubit 2."""
    WRONG_SINGLETS = slice(-14, -8)
    """The chances of T0, T+ and T− in place of qubit 1's singlet, then of qubit 2's."""
    WRONG_TRIPLETS = slice(-8, -6)
    """For each qubit, the chance of a singlet in place of a reference's T+."""
    PARITY = -6
    """Taking the crosstalk out correlates the two sensors' noise, and so their misreads."""
    CNOT_DEPOLARISATION = -5
    ROTATION_DEPOLARISATION = -4
    LEAKAGE = -3
    """Per CNOT, beyond what the model's noise causes."""
    SLOW_NOISE = -2
    """In units of the model's."""
    FAST_NOISE = -1


NUISANCE_COUNT = -Nuisance.LOG_MISREADS.start


@dataclass(frozen=True, eq=False)
class Data:
    """The counts of one set of pulses."""

    settings: Sequence[Setting]
    counts: Integers
    references: Integers
    fidelities: Floats
    """F± of each qubit as its histogram suggests them, shape (2, 2)."""
    prepared: Prepared
    tilts_rad: Floats | tuple[float, float] = (0.0, 0.0)
    """Of the states that the ramps prepare and read, as in ``readout_basis``."""


def gate_unitaries(gates: Sequence[str], errors: Floats) -> dict[str, Complexes]:
    pairs = zip(gates, errors.reshape(-1, ERROR_COUNT), strict=False)
    return {gate: IDEAL_GATES[gate] @ error_operator(error)[0] for gate, error in pairs}


def failed_loads(parameters: Floats) -> Floats:
    """For each qubit, the chances that a singlet's and a T+'s load fail."""
    singlets = parameters[Nuisance.WRONG_SINGLETS].reshape(2, 3).sum(axis=1)
    return np.column_stack([singlets, parameters[Nuisance.WRONG_TRIPLETS]])


class ResponseModel:
    """Rows are the settings and then the four references; unread outcomes are pooled.

    ``offsets`` and ``wrong_loads`` depend on the gates' errors only weakly, and are held fixed.
    """

    def __init__(self, data: Data, gates: Sequence[str]) -> None:
        self.gates = tuple(gates)
        self.sequences = [setting.gates for setting in data.settings]
        self.offsets = NoiseOffsets(*np.zeros((2, len(self.sequences), 4)))
        self.wrong_loads = np.full((len(self.sequences), 4, 4, 4), 0.25)
        self._basis = readout_basis(data.prepared, data.tilts_rad)
        reads = [setting.read for setting in data.settings] + ["both"] * 4
        self._pooling = np.array([READ_OUTCOMES[read] for read in reads])
        self.used = self._pooling.any(axis=2)
        counts = np.concatenate([data.counts, data.references])
        self.counts = np.einsum("sab,sb->sa", self._pooling, counts)
        self._cnots = np.array([[sequence.count("CNOT")] for sequence in self.sequences])
        self._rotations = np.array([[len(sequence)] for sequence in self.sequences]) - self._cnots

    def __call__(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Probabilities (row, outcome) and their derivatives (row, outcome, parameter).

        The derivatives take ``spread`` as fixed. It is flat where the four outcomes are equal.
        """
        parts = self._with_wrong_loads(parameters), _references(parameters)
        before, slopes = (np.concatenate(each) for each in zip(*parts, strict=True))
        misreads = np.exp(np.minimum(parameters[Nuisance.LOG_MISREADS], np.log(0.5)))
        confusion, changes = flipping(misreads)
        slopes = confusion @ slopes
        slopes[..., Nuisance.LOG_MISREADS] = np.einsum("kab,sb->sak", changes, before) * misreads
        # Four equal outcomes feel the correlation in full, and a certain one hardly.
        spread = (1 - (before**2).sum(axis=1, keepdims=True)) / 0.75
        slopes[..., Nuisance.PARITY] = spread * _PARITY
        read = before @ confusion.T + parameters[Nuisance.PARITY] * spread * _PARITY
        chances = np.einsum("sab,sb->sa", self._pooling, read)
        return np.maximum(chances, _FLOOR), self._pooling @ slopes

    def _with_wrong_loads(self, parameters: Floats) -> tuple[Floats, Floats]:
        chances, slopes = self._from_singlets(parameters)
        wrong = parameters[Nuisance.WRONG_SINGLETS].reshape(2, 3)
        first, second = np.eye(4)[0] + wrong @ INSTEAD_OF_SINGLET
        table = self.wrong_loads.copy()
        table[:, 0, 0] = chances
        by_first, by_second = second @ table, first @ table.swapaxes(1, 2)
        slopes *= first[0] * second[0]
        changes = np.hstack([INSTEAD_OF_SINGLET @ by_first, INSTEAD_OF_SINGLET @ by_second])
        slopes[..., Nuisance.WRONG_SINGLETS] = changes.swapaxes(1, 2)
        return first @ by_first, slopes

    def _from_singlets(self, parameters: Floats) -> tuple[Floats, Floats]:
        errors = parameters[:-NUISANCE_COUNT].reshape(-1, ERROR_COUNT)
        operators, tangents = zip(*map(error_operator, errors), strict=True)
        unitaries = {g: IDEAL_GATES[g] @ e for g, e in zip(self.gates, operators, strict=True)}
        coherent, local = outcome_probabilities(self.sequences, unitaries, self.gates, self._basis)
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


def _references(parameters: Floats) -> tuple[Floats, Floats]:
    """What the four reference pulses really load."""
    loaded, changes = flipping(failed_loads(parameters))
    slopes = np.zeros((4, 4, parameters.size))
    slopes[..., Nuisance.WRONG_SINGLETS] = np.repeat(changes[::2], 3, axis=0).T
    slopes[..., Nuisance.WRONG_TRIPLETS] = changes[1::2].T
    return loaded.T, slopes
