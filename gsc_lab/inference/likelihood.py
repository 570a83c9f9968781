"""Maximum likelihood on the full response, with nuisance parameters.

θ holds the errors p and the nuisances, under a Gaussian prior of ``centre`` and diagonal
``precision`` Λ. With n counts in an outcome, N in its row, and P(θ) from ``ResponseModel``, the fit
minimises

    value = Σ (N P − n ln P) + (θ − centre)·Λ (θ − centre) / 2

by steps that take the expected curvature, F = Σ N ∂P ∂Pᵀ / P + Λ. At the minimum, the errors' block
C of F⁻¹ has the nuisances marginalised. Taking the errors' own prior out again leaves

    covariance = s C,    information = (C⁻¹ − Λ_p) / s,    score = Λ_p (p − expected) / s.

The scatter s is 1, or χ² per degree of freedom if that is significantly high. Here
χ² = Σ (n − N P)² / max(N P, 1/2), and parameter i uses up 1 − Λ_i (F⁻¹)_ii degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np
from scipy.special import chdtrc, xlogy

from gsc_lab.gates import ERROR_COUNT
from gsc_lab.inference.forward import (
    NUISANCE_COUNT,
    Data,
    Nuisance,
    ResponseModel,
    failed_loads,
    gate_unitaries,
)
from gsc_lab.inference.noise_offsets import GateNoise
from gsc_lab.inference.wrong_loads import WrongLoads
from gsc_lab.least_squares import fisher_scoring
from gsc_lab.protocol.information import LEAST_MISREAD
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.values import Floats, Stored

DECOHERENCE_SEQUENCE = ("CNOT", "CNOT")
_LEAST_LOAD_SIGMA = 0.002
"""Lets the fit find wrong loads that the few references happened not to show."""
_POOR_FIT_P_VALUE = 1e-6
_POOR_FIT_RATIO = 1.5
"""Both must hold: many shots make a harmless misfit significant, and few give a large one."""
_RESTART_P_VALUE, _SCATTER_P_VALUE = 1e-3, 0.01
"""How often a sound fit pays for restarts, and with a wider covariance, to catch the unsound."""
_MAX_STEPS, _SETTLED_SQUARED_STEP = 60, 1e-2
"""A step below a tenth of the standard error changes nothing that the counts could show."""


@dataclass(frozen=True)
class Health:
    """Goodness of fit, and what the nuisance parameters say about the CNOT."""

    chi_squared: Annotated[float, Stored("", "1", "Misfit of the counts")]
    degrees_of_freedom: Annotated[float, Stored("", "1", "Degrees of freedom of that misfit")]
    decoherence: Annotated[float, Stored("", "1", "Incoherent loss in CNOT CNOT, per CNOT")]
    decoherence_error: Annotated[float, Stored("", "1", "Standard error of the decoherence")]
    leakage: Annotated[float, Stored("", "1", "Excess TT per CNOT", "excess_leakage")]
    """Beyond what the model's noise causes."""
    leakage_error: Annotated[
        float, Stored("", "1", "Standard error of the excess leakage", "excess_leakage_error")
    ]
    wrong_loads: Annotated[
        Floats | None, Stored("qubit state", "1", "Chances that a load fails")
    ] = field(default=None, compare=False)
    """Archive version 1 has none."""

    @property
    def p_value(self) -> float:
        return float(chdtrc(max(self.degrees_of_freedom, 1), self.chi_squared))

    @property
    def misfit(self) -> float:
        return self.chi_squared / max(self.degrees_of_freedom, 1)

    @property
    def poor(self) -> bool:
        return self.p_value < _POOR_FIT_P_VALUE and self.misfit > _POOR_FIT_RATIO


@dataclass(frozen=True, eq=False)
class Estimate:
    """Near ``errors``, the counts alone give log L = score·δ − δ·information·δ / 2."""

    errors: Floats
    """Shape (gate, 15)."""
    covariance: Floats
    """Of the flattened errors, with nuisances marginalised and the prior included."""
    information: Floats
    score: Floats
    health: Health
    chances: Floats | None = None
    """The fit's, [setting, outcome]. Outcomes that a setting pools are told apart."""


def maximum_likelihood(
    data: Data,
    gates: Sequence[str],
    expected: Floats,
    sigmas: Floats,
    noise: GateNoise | None = None,
    loads: WrongLoads | None = None,
) -> Estimate:
    """Fit the errors of ``gates`` under a Gaussian prior, one σ for each, around ``expected``."""
    response = ResponseModel(data, gates)
    nuisances, nuisance_sigmas = _nuisance_prior(data)
    centre = np.append(expected, nuisances)
    precision = np.append(np.repeat(sigmas, ERROR_COUNT), nuisance_sigmas) ** -2.0
    fit = _Fit(response, centre, precision)

    def settle(start: Floats, rows: Floats | float = 1.0) -> Floats:
        played = response.sequences, gate_unitaries(gates, start[:-NUISANCE_COUNT]), data.prepared
        if noise is not None:
            response.offsets = noise.offsets(*played)
        if loads is not None:
            response.wrong_loads = loads.chances(*played)
        return fit.climb(start, rows)

    # The offsets depend on the errors, so the second pass takes them from the first.
    best = settle(settle(centre))
    if fit.estimate(best).health.p_value < _RESTART_P_VALUE:
        # Perhaps a side maximum. Short sequences have none, so let them lead the way.
        depths = np.array([[len(sequence)] for sequence in response.sequences] + [[0]] * 4)
        for start in (centre, np.append(0 * expected, centre[-NUISANCE_COUNT:])):
            for falloff in (3.0, 1.5):
                start = fit.climb(start, np.exp(-falloff * np.maximum(depths - 2, 0)))
            best = min(best, fit.climb(start), key=lambda point: fit.expand(point)[0])
        best = settle(best)
    return replace(fit.estimate(best), chances=_unpooled_chances(data, response, best))


def _unpooled_chances(data: Data, fitted: ResponseModel, point: Floats) -> Floats:
    settings = [setting.model_copy(update={"read": "both"}) for setting in data.settings]
    response = ResponseModel(replace(data, settings=settings), fitted.gates)
    response.offsets, response.wrong_loads = fitted.offsets, fitted.wrong_loads
    return response(point)[0][: len(settings)]


def _nuisance_prior(data: Data) -> tuple[Floats, Floats]:
    """Centres and σ, wide enough for the data to decide. They keep any design solvable."""
    misreads = np.maximum(1 - data.fidelities, LEAST_MISREAD)
    # What the references get wrong, beyond the sensors' misreads, was loaded wrongly.
    loaded = np.array([1 - IS_TRIPLET, IS_TRIPLET])
    wrong = (data.references @ loaded[::-1] * loaded).sum(axis=1)
    singlets, triplets = np.maximum(
        wrong / np.maximum(data.references.sum(axis=1) @ loaded, 1) - misreads.T, 0
    )
    each_triplet = np.repeat(singlets / 3, 3)
    priors = (
        (Nuisance.LOG_MISREADS, np.log(misreads).ravel(), 0.5),
        (Nuisance.WRONG_SINGLETS, each_triplet, 1.5 * each_triplet + _LEAST_LOAD_SIGMA),
        (Nuisance.WRONG_TRIPLETS, triplets, triplets / 2 + misreads[:, 1] / 4),
        (Nuisance.PARITY, 0, 0.3 * misreads.mean()),
        (Nuisance.CNOT_DEPOLARISATION, 0, 0.005),
        (Nuisance.ROTATION_DEPOLARISATION, 0, 0.003),
        (Nuisance.LEAKAGE, 0, 0.003),
        (Nuisance.SLOW_NOISE, 1, 0.7),
        (Nuisance.FAST_NOISE, 1, 0.7),
    )
    centres, sigmas = np.empty((2, NUISANCE_COUNT))
    for place, centre, sigma in priors:
        centres[place], sigmas[place] = centre, sigma
    return centres, sigmas


@dataclass(frozen=True)
class _Fit:
    response: ResponseModel
    centre: Floats
    precision: Floats

    def expand(self, point: Floats, rows: Floats | float = 1.0) -> tuple[float, Floats, Floats]:
        """Minus the log posterior, its downhill slope, and its expected curvature."""
        chances, slopes = self.response(point)
        counts = self.response.counts * rows
        totals = counts.sum(axis=1, keepdims=True) * self.response.used
        slopes = slopes.reshape(-1, point.size)
        pull = self.precision * (point - self.centre)
        value = pull @ (point - self.centre) / 2 + np.sum(totals * chances - xlogy(counts, chances))
        downhill = (counts / chances - totals).ravel() @ slopes - pull
        weighted = slopes * np.sqrt(totals / chances).reshape(-1, 1)
        return value, downhill, weighted.T @ weighted + np.diag(self.precision)

    def climb(self, point: Floats, rows: Floats | float = 1.0) -> Floats:
        return fisher_scoring(
            partial(self.expand, rows=rows), point, _MAX_STEPS, _SETTLED_SQUARED_STEP
        )

    def estimate(self, point: Floats) -> Estimate:
        covariance = np.linalg.inv(self.expand(point)[2])
        health = self._health(point, covariance)
        errors = slice(-NUISANCE_COUNT)
        information = np.linalg.inv(covariance[errors, errors]) - np.diag(self.precision[errors])
        score = (self.precision * (point - self.centre))[errors]
        # Counts that scatter more than shot noise allows are worth less.
        scatter = health.misfit if health.p_value < _SCATTER_P_VALUE else 1.0
        return Estimate(
            errors=point[errors].reshape(-1, ERROR_COUNT),
            covariance=covariance[errors, errors] * scatter,
            information=information / scatter,
            score=score / scatter,
            health=health,
        )

    def _health(self, point: Floats, covariance: Floats) -> Health:
        response = self.response
        totals = response.counts.sum(axis=1, keepdims=True) * response.used
        expected = totals * response(point)[0]
        # The 1/2 keeps one stray count in a nearly empty cell from passing for a misfit.
        chi_squared = np.sum((response.counts - expected) ** 2 / np.maximum(expected, 0.5))
        fitted = np.sum(1 - np.diag(covariance) * self.precision)
        cells = np.count_nonzero(totals) - np.count_nonzero(totals.any(axis=1))

        loss = np.zeros(point.size)
        loss[[Nuisance.CNOT_DEPOLARISATION, Nuisance.LEAKAGE]] = 0.75, 1.0
        if DECOHERENCE_SEQUENCE in response.sequences:
            row = response.sequences.index(DECOHERENCE_SEQUENCE)
            loss[Nuisance.SLOW_NOISE] = -response.offsets.slow[row, 0] / 2
            loss[Nuisance.FAST_NOISE] = -response.offsets.fast[row, 0] / 2
        return Health(
            chi_squared=float(chi_squared),
            degrees_of_freedom=float(cells - fitted),
            decoherence=float(loss @ point),
            decoherence_error=float(np.sqrt(loss @ covariance @ loss)),
            leakage=float(point[Nuisance.LEAKAGE]),
            leakage_error=float(np.sqrt(covariance[Nuisance.LEAKAGE, Nuisance.LEAKAGE])),
            wrong_loads=failed_loads(point),
        )
