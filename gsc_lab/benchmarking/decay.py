"""From the outcomes of random Clifford circuits to each gate's infidelity and leakage.

Averaged over the four final states, a circuit with n CNOTs and k rotations ends as it should, and
as two triplets, with the chances

    P(right) = 1/4 + a exp(−n γ_CNOT − k γ_rot),
    P(TT)    = 1/2 − b exp(−3 n L_CNOT − 3 k L_rot).

Whatever does not depend on the final state is right in one case of four. That holds for misreads,
wrong loads and leaked states alike, so the first line needs no fitted offset. In the second, two
leaked states stand beside the four of the qubits and read as TT, and in the end each of the six is
as likely as any other. A gate's average infidelity is then (Wood and Gambetta, Phys. Rev. A 97,
032306)

    r = 3/4 (1 − exp(−γ)) + L/4.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.benchmarking.cliffords import gates_per_clifford
from gsc_lab.values import Brief, Floats, Integers, Stored

FIGURES = ("CNOT", "rotations", "reference", "interleaved")
"""Two kinds of gate, and a Clifford without and with its CNOT."""
SPREAD_OUT, LEAKED_OUT = 1 / 4, 1 / 2
"""What P(right) and P(TT) tend to."""

_RESAMPLINGS = 500
"""The error bars are then good to 3 %."""
_FIT_STEPS = 8
_LEAST_SIGNAL = 0.01
"""Keeps the logarithm of a fit's start finite where a curve has died away."""


@dataclass(frozen=True, eq=False, repr=False)
class Decays(Brief):
    """The curves have a row for the reference circuits, and one for the interleaved."""

    lengths: Annotated[Integers, Stored("length", "1", "Random Cliffords", "length")]
    right: Annotated[Floats, Stored("curve length", "1", "Chance of the ideal final state")]
    right_errors: Annotated[Floats, Stored("curve length", "1", "Its standard error")]
    triplets: Annotated[Floats, Stored("curve length", "1", "Chance of two triplets")]
    triplets_errors: Annotated[Floats, Stored("curve length", "1", "Its standard error")]
    right_fit: Annotated[Floats, Stored("term", "1", "ln a, and decay per CNOT and per rotation")]
    triplets_fit: Annotated[Floats, Stored("term", "1", "ln b, and the same for two triplets")]
    misfit: Annotated[float, Stored("", "1", "χ² per degree of freedom of the decay", "misfit")]
    infidelity: Annotated[Floats, Stored("figure", "1", "Average infidelity, leakage included")]
    infidelity_errors: Annotated[Floats, Stored("figure", "1", "Its standard error")]
    leakage: Annotated[Floats, Stored("figure", "1", "Leakage", "mean_leakage")]
    leakage_errors: Annotated[Floats, Stored("figure", "1", "Its standard error")]

    def fitted(self, lengths: Floats) -> tuple[Floats, Floats]:
        """P(right) and P(TT), each of the shape (2, lengths), for the usual mix of gates."""
        cnots, rotations = gates_per_clifford()[:, None, None] * (lengths + 1)
        terms = _terms(cnots + np.outer([0, 1], lengths), np.repeat(rotations, 2, axis=0))
        right, triplets = (np.exp(terms @ fit) for fit in (self.right_fit, self.triplets_fit))
        return SPREAD_OUT + right, LEAKED_OUT - triplets


def fit_decays(plan: CliffordPlan, probabilities: Floats) -> Decays:
    """``probabilities[circuit, basis state]``. Errors come from resampling the circuits."""
    gates = [each.split() for each in plan.sequences.gates]
    cnots = np.array([each.count("CNOT") for each in gates])
    of_circuits = np.column_stack(
        [
            probabilities[np.arange(len(gates)), plan.expected],
            probabilities[:, int(plan.prepared, 2) ^ 3],
            cnots,
            np.array(list(map(len, gates))) - cnots,
        ]
    )
    lengths = np.unique(plan.cliffords)
    right, triplets, *mix = np.moveaxis(_resampled_means(plan, lengths, of_circuits), -1, 0)
    terms = _terms(*mix)
    right_fits, misfit = _exponential_fits(right - SPREAD_OUT, terms)
    triplets_fits, _ = _exponential_fits(LEAKED_OUT - triplets, terms)

    clifford = gates_per_clifford()
    gates_in = np.array([[1, 0], [0, 1], clifford, clifford + np.array([1, 0])]).T
    # With no signal to fit, an exponent can come out at any size.
    lost, leaked = (
        -np.expm1(np.minimum(-fits[:, 1:] @ gates_in, 1)) for fits in (right_fits, triplets_fits)
    )
    infidelity, leakage = 3 / 4 * lost + leaked / 12, leaked / 3
    return Decays(
        lengths,
        *_with_errors(right),
        *_with_errors(triplets),
        right_fits[0],
        triplets_fits[0],
        misfit,
        *_with_errors(infidelity),
        *_with_errors(leakage),
    )


def _resampled_means(plan: CliffordPlan, lengths: Integers, of_circuits: Floats) -> Floats:
    """Shape (1 + resamplings, curve, length, column). The first is of the circuits as played.

    Each final state keeps its share. Drawing n − 1 of n circuits gives their mean's true variance.
    """
    rng = np.random.default_rng(0)
    means = np.zeros((1 + _RESAMPLINGS, 2, lengths.size, of_circuits.shape[1]))
    for curve, place, state in np.ndindex(2, lengths.size, 4):
        alike = (plan.interleaved == curve) & (plan.cliffords == lengths[place])
        own = of_circuits[alike & (plan.expected == state)]
        drawn = own[rng.integers(len(own), size=(_RESAMPLINGS, len(own) - 1))]
        means[:, curve, place] += np.vstack([own.mean(axis=0), drawn.mean(axis=1)]) / 4
    return means


def _terms(cnots: Floats, rotations: Floats) -> Floats:
    return np.stack([np.ones_like(cnots), -cnots, -rotations], axis=-1)


def _exponential_fits(values: Floats, terms: Floats) -> tuple[Floats, float]:
    """Least squares of exp(terms · fit) for every resampling, by Gauss–Newton, and the misfit."""
    # A few circuits give a rough variance, so the two curves share theirs.
    errors = np.tile(np.maximum(np.sqrt(values[1:].var(axis=0).mean(axis=0)), 1e-6), 2)
    values, terms = values.reshape(len(values), -1), terms.reshape(len(values), -1, 3)
    curve = np.maximum(values, _LEAST_SIGNAL)
    for _ in range(_FIT_STEPS):
        weights, wanted = curve / errors, np.log(curve) + values / curve - 1
        fits = np.linalg.pinv(weights[..., None] * terms) @ (weights * wanted)[..., None]
        curve = np.exp(np.clip(terms @ fits, -20, 0)[..., 0])
    misfit = np.sum(((values[0] - curve[0]) / errors) ** 2) / (errors.size - 3)
    return fits[..., 0], float(misfit)


def _with_errors(resampled: Floats) -> tuple[Floats, Floats]:
    return resampled[0], resampled[1:].std(axis=0)
