"""From counts to the probabilities of the basis states, with the sensors' misreads taken out.

With each qubit's fidelities F+ and F−, the frequencies f of SS, ST, TS and TT are

    f = (M₁ ⊗ M₂ + joint misreads) p,    M = [[F+, 1 − F−], [1 − F+, F−]].

This is inverted with no clipping, so a probability can come out a little below 0 or above 1. Its
variance is that of the multinomial counts, plus what the covariance of F± in the histograms' fits
adds. Wrong loads are errors of the state, and stay in.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gsc_lab.model.frame import Prepared
from gsc_lab.protocol.information import flipping
from gsc_lab.readout.misreads import joint_misreads
from gsc_lab.shots import Counts
from gsc_lab.values import Floats, Integers, Stored

_PRIOR_COUNTS = 0.5
"""Jeffreys's, in the variance alone: an outcome that was never seen still gets an error bar."""


@dataclass(frozen=True, eq=False)
class Probabilities:
    values: Annotated[
        Floats,
        Stored("setting basis_state", "1", "Probabilities, free of misreads", "probabilities"),
    ]
    shot_errors: Annotated[Floats, Stored("setting basis_state", "1", "Errors from shot noise")]
    sensor_errors: Annotated[Floats, Stored("setting basis_state", "1", "Errors from F+ and F-")]


def by_basis_state(by_outcome: np.ndarray, prepared: Prepared) -> np.ndarray:
    """The last axis from SS, ST, TS, TT to 00, 01, 10, 11. The prepared state reads as SS."""
    return by_outcome[..., np.arange(4) ^ int(prepared, 2)]


def without_misreads(counts: Counts, prepared: Prepared) -> Probabilities:
    seen: Integers = counts.settings[0]
    readout, shots = counts.readout, seen.sum(axis=1, keepdims=True)
    confusion, slopes = flipping(1 - readout.fidelities)
    inverse = np.linalg.inv(confusion + joint_misreads(readout))
    values = seen / shots @ inverse.T
    chances = (seen + _PRIOR_COUNTS) / (shots + 4 * _PRIOR_COUNTS)
    variances = (chances @ inverse.T**2 - (chances @ inverse.T) ** 2) / shots
    assert readout.fidelity_covariance is not None
    shifts = (inverse @ slopes @ values.T).reshape(2, 2, 4, -1)
    shared = np.einsum("qaos,qab,qbos->so", shifts, readout.fidelity_covariance, shifts)
    parts = values, np.sqrt(variances), np.sqrt(shared)
    return Probabilities(*(by_basis_state(part, prepared) for part in parts))
