"""One model for the counts of all rounds.

For a probe with n of N counts in an outcome of the chance P, the residual is

    r = 2 (√(n + 3/8) − √(N P + 1/8)) / √(1 + N f²),

which has unit variance under shot noise. The floor f allows for what the model leaves out. With
χ² = Σ r² over its outcomes, the probe costs (ν + 3)/2 · ln(1 + χ²/ν), so that one whose phase has
wrapped pulls little. Beside the ``Unknowns``, each round has its own four misreads, about those of
its histograms, and its own mean of the three gradients, which wander.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.predict import Drive, Prediction, line_taps
from gsc_lab.characterization.probes import Kind, Probes
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.least_squares import fisher_scoring
from gsc_lab.protocol.information import flipping
from gsc_lab.readout.misreads import joint_misreads
from gsc_lab.shots import Counts, Readout
from gsc_lab.values import Floats, Integers

_TAILS = 12.0
"""ν. Less would forgive more, and waste more of the sound counts."""
_FLOOR, _JUMP_FLOOR = 0.015, 0.12
"""A jump passes through exchanges above the range, of which the model knows little."""
_LEAST_MISREAD_SIGMA = 0.002
OWN = 7
"""A round's own unknowns, each in its σ: three gradients, then four misreads."""
_SETTLED = 1.0
_LEAST_ECHO_SIGMA = 0.0012


@dataclass(frozen=True, eq=False)
class Round:
    probes: Probes
    drive: Drive
    counts: Integers
    readout: Readout
    correlation_times: float
    """How long it took, in those of the gradients' wander."""

    @classmethod
    def of(
        cls, unknowns: Unknowns, probes: Probes, counts: Counts, played: Apparatus | None = None
    ) -> "Round":
        scanline, drive = unknowns.apparatus.scanline, Drive.of(unknowns, probes, played)
        times = 1e-3 * scanline.shot_period_us * counts.settings.sum() / scanline.lock_time_ms
        return cls(probes, drive, counts.settings[0], counts.readout, times)

    @property
    def is_fitted(self) -> NDArray[np.bool_]:
        return np.isin(self.probes.kinds, (Kind.CHOSEN, Kind.GATES))

    @property
    def of_gates(self) -> bool:
        return bool(self.probes.kinds[0] == Kind.GATES)

    def __getitem__(self, rows: Integers) -> "Round":
        return replace(
            self, probes=self.probes[rows], drive=self.drive[rows], counts=self.counts[rows]
        )

    @cached_property
    def misread_roots(self) -> Floats:
        assert self.readout.fidelity_covariance is not None
        covariance = block_diag(*self.readout.fidelity_covariance)
        return np.linalg.cholesky(covariance + _LEAST_MISREAD_SIGMA**2 * np.eye(4))


@dataclass(frozen=True, eq=False)
class Misfit:
    chances: Floats
    """[probe, outcome], as read."""
    residuals: Floats
    is_fitted: NDArray[np.bool_]
    slopes: Floats | None
    """Of minus the residuals: along the ``Unknowns``, and then the round's own."""

    @property
    def chi_squared(self) -> Floats:
        return np.sum(self.residuals**2, axis=1)

    @property
    def cost(self) -> float:
        return float((_TAILS + 3) / 2 * np.log1p(self.chi_squared[self.is_fitted] / _TAILS).sum())


def root_slopes(kinds: Integers, shots: Integers | int, chances: Floats) -> tuple[Floats, Floats]:
    """The weight of each probe's residuals, and their slope along each outcome's chance."""
    floors = np.where(kinds == Kind.PRECESSION, _JUMP_FLOOR, _FLOOR)[:, None]
    weights = 1 / np.sqrt(1 + shots * floors**2)
    return weights, weights * shots / np.sqrt(shots * np.maximum(chances, 1e-3) + 0.125)


class Fit:
    def __init__(self, unknowns: Unknowns, rounds: Sequence[Round], sigmas: Floats) -> None:
        """A point has the ``Unknowns``, with the prior ``sigmas``, and then each round's own."""
        self.unknowns, self.rounds, own = unknowns, rounds, OWN * len(rounds)
        self._centre = np.append(unknowns.prior()[0], np.zeros(own))
        self.sigmas = np.append(sigmas, np.ones(own))
        self._latest: tuple[Floats, tuple[float, Floats, Floats], list[Misfit]] | None = None

    def misfits(self, point: Floats, with_slopes: bool = False) -> list[Misfit]:
        vector, own = np.split(point, [self.unknowns.size])
        taps, parts = line_taps(self.unknowns, vector), own.reshape(-1, OWN)
        return [
            self._misfit(*each, vector, taps, with_slopes)
            for each in zip(self.rounds, parts, strict=True)
        ]

    def cost(self, point: Floats, misfits: Sequence[Misfit] = ()) -> float:
        pulls = self._pulls(point)
        return sum(each.cost for each in misfits or self.misfits(point)) + float(pulls @ pulls) / 2

    def climbed(self, point: Floats, max_steps: int) -> Floats:
        """The nearest most probable point."""
        return fisher_scoring(self._expand, point, max_steps, _SETTLED)

    def at(self, point: Floats) -> tuple[Floats, list[Misfit]]:
        """The covariance there, and each round's misfit."""
        curvature = self._expand(point)[2] * np.outer(self.sigmas, self.sigmas)
        assert self._latest is not None
        return np.linalg.inv(curvature) * np.outer(self.sigmas, self.sigmas), self._latest[2]

    def _pulls(self, point: Floats) -> Floats:
        """The prior says nothing of the gradients' signs."""
        centre, gradients = self._centre.copy(), place.GRADIENT
        centre[gradients] = np.copysign(centre[gradients], point[gradients])
        return (point - centre) / self.sigmas

    def _expand(self, point: Floats) -> tuple[float, Floats, Floats]:
        if self._latest and np.array_equal(point, self._latest[0]):
            return self._latest[1]
        misfits, size = self.misfits(point, with_slopes=True), self.unknowns.size
        downhill, curvature = -self._pulls(point) / self.sigmas, np.diag(self.sigmas**-2.0)
        for index, misfit in enumerate(misfits):
            assert misfit.slopes is not None
            roots = np.sqrt(misfit.is_fitted * (_TAILS + 3) / (_TAILS + misfit.chi_squared))[
                :, None
            ]
            rows = (roots[..., None] * misfit.slopes).reshape(-1, size + OWN)
            columns = np.append(np.arange(size), size + OWN * index + np.arange(OWN))
            downhill[columns] += (roots * misfit.residuals).ravel() @ rows
            curvature[np.ix_(columns, columns)] += rows.T @ rows
        expanded = self.cost(point, misfits), downhill, curvature
        self._latest = point, expanded, [replace(each, slopes=None) for each in misfits]
        return expanded

    def _misfit(
        self,
        round_: Round,
        own: Floats,
        vector: Floats,
        taps: tuple[Floats, Floats],
        with_slopes: bool,
    ) -> Misfit:
        wander = np.exp(vector[place.LOG_HYPERFINE_NOISE]) / np.sqrt(
            1 + round_.correlation_times / 2
        )
        vector = vector.copy()
        vector[place.GRADIENT] += wander * own[:3]
        prediction = Prediction(self.unknowns, vector, round_.drive, taps)
        misreads = 1 - round_.readout.fidelities.ravel() + round_.misread_roots @ own[3:]
        confusion, changes = flipping(misreads)
        confusion += joint_misreads(round_.readout)
        chances, shots = prediction.chances @ confusion.T, round_.counts.sum(axis=1, keepdims=True)
        weights, per_chance = root_slopes(round_.probes.kinds, shots, chances)
        expected = shots * np.maximum(chances, 0)
        residuals = 2 * weights * (np.sqrt(round_.counts + 0.375) - np.sqrt(expected + 0.125))
        if not with_slopes:
            return Misfit(chances, residuals, round_.is_fitted, None)
        slopes = confusion @ prediction.slopes()
        by_gradient = slopes[..., place.GRADIENT]
        slopes[..., place.LOG_HYPERFINE_NOISE] += by_gradient * wander * own[:3]
        by_misread = np.einsum("kab,pb->pak", changes, prediction.chances) @ round_.misread_roots
        slopes = np.concatenate([slopes, by_gradient * wander, by_misread], axis=-1)
        return Misfit(chances, residuals, round_.is_fitted, per_chance[..., None] * slopes)


def sparser(unknowns: Unknowns, vector: Floats, covariance: Floats, sigmas: Floats) -> Floats:
    """The priors that the echoes' fits suggest. A line has few reflections, so most shrink."""
    sigmas, echoes = sigmas.copy(), unknowns.form.echoes
    values, variances, before = (
        unknowns.lines(x)[:, echoes] for x in (vector, np.diag(covariance), sigmas)
    )
    # MacKay's rule: the square of a value over the share of it that the counts decide.
    decided = np.maximum(1 - variances / before**2, 0.05)
    wanted = np.sqrt(values**2 / decided + _LEAST_ECHO_SIGMA**2)
    before[:] = np.clip(wanted, 0.4 * before, 0.2)
    return sigmas
