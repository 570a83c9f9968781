"""Ways in which a device is likely to differ from its model.

A mismatch is a vector of numbers, each in units of its expected size.
"""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import NonNegativeFloat

from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, error_vector
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.parameters import Model, PerPair
from gsc_lab.model.propagate import propagators
from gsc_lab.model.time_steps import with_fixed_steps
from gsc_lab.plausible import Plausible
from gsc_lab.values import QUBITS, Floats, Frozen, Pulses

MISMATCH_COUNT = 23
"""For each pair a gain, offset, gradient, slowing, lag, bend and residual; then a slowing of all
lines, and the capacitive coupling."""

# Each is about the spread among chips whose card is roughly right. Wider ones would hold more
# chips, and widen the leakage and the tilt that every bound has to allow for.
_GAIN = 0.04
_OFFSET_EPS0 = 0.13
_GRADIENT = 0.08
_LEAST_GRADIENT_ERROR_PER_NS = 0.004
_LOG_SLOWING_OF_ALL, _LOG_SLOWING_OF_EACH = 0.1, 0.07
_LAG_NS = 0.12
_BEND = 0.01
_RESIDUAL_PER_NS = np.array([0.01, 0.004, 0.01])
_VOUCHED_RESIDUAL_PER_NS = np.array([0.002, 0.004, 0.002])
"""More within a qubit would spoil rotations that were made for the model, as the counts show."""
_COUPLING_NS = 7e-4
_DIFFERENCE = 0.02
"""In σ, for the slopes: small against the curvature, and large against rounding."""
_BRANCH_JUMP = 0.3
"""p is a logarithm. For a gate that is far off it can jump by π/2 or more, which is no slope."""
_ROOM = 2.5
"""On a stated error. A chip drifts after it is measured, and its law is not quite the model's."""

Errors: TypeAlias = PerPair[NonNegativeFloat] | None


class Uncertainty(Frozen):
    """The card's ``uncertainty`` section: standard errors of the model's values."""

    eps0_mV: Annotated[Errors, Plausible(0, 1e6, "mV")] = None
    j0_per_ns: Annotated[Errors, Plausible(0, 1e6, "rad/ns")] = None
    exchange_bend: Annotated[Errors, Plausible(0, 1e6)] = None
    residual_exchange_per_ns: Annotated[Errors, Plausible(0, 1e6, "rad/ns")] = None
    capacitive_coupling_ns: Annotated[NonNegativeFloat | None, Plausible(0, 1, "ns")] = None
    gradients_per_ns: Annotated[Errors, Plausible(0, 1e6, "rad/ns")] = None
    rise_time_ns: Annotated[Errors, Plausible(0, 1e6, "ns")] = None
    skew_ns: Annotated[Errors, Plausible(0, 1e6, "ns")] = None


@dataclass(frozen=True, eq=False)
class Family:
    """The models near ``nominal``."""

    nominal: Model
    gradients_per_ns: Floats
    sigmas: Floats
    """What one unit of each mismatch is."""

    @classmethod
    def around(
        cls,
        believed: Model,
        stated: Uncertainty,
        locked_per_ns: Floats,
        errors_per_ns: Floats,
        vouched: bool,
    ) -> "Family":
        """With |b12| and |b34| as the free-precession pulses found them.

        The qubits' exchange is ``vouched`` for if rotations that suit the model are played untuned.
        """

        def sigma(
            error: PerPair[float] | None, usual: Floats | float, per: Floats | float = 1
        ) -> Floats:
            return np.full(3, usual if error is None else _ROOM * np.asarray(error) / per)

        gradients = np.array(believed.gradients_per_ns)
        by_gradient = sigma(stated.gradients_per_ns, _GRADIENT * np.abs(gradients))
        gradients[QUBITS] = np.sign(gradients[QUBITS]) * locked_per_ns
        by_gradient[QUBITS] = np.maximum(errors_per_ns, _LEAST_GRADIENT_ERROR_PER_NS)
        residuals = _VOUCHED_RESIDUAL_PER_NS if vouched else _RESIDUAL_PER_NS
        sigmas = (
            sigma(stated.eps0_mV, _GAIN, believed.each_pair("eps0_mV")),
            sigma(stated.j0_per_ns, _OFFSET_EPS0, believed.each_pair("j0_per_ns")),
            by_gradient,
            sigma(stated.rise_time_ns, _LOG_SLOWING_OF_EACH, believed.rise_time_ns),
            sigma(stated.skew_ns, _LAG_NS),
            sigma(stated.exchange_bend, _BEND),
            sigma(stated.residual_exchange_per_ns, residuals),
            [_LOG_SLOWING_OF_ALL if stated.rise_time_ns is None else 0],
            sigma(stated.capacitive_coupling_ns, _COUPLING_NS)[:1],
        )
        return cls(with_fixed_steps(believed), gradients, np.concatenate(sigmas))

    def model(self, mismatch: Floats) -> Model:
        nominal, changes = self.nominal, self.sigmas * mismatch
        gain, offset, gradient, slowing, lag, bend, residual = changes[:-2].reshape(-1, 3)
        return nominal.changed(
            detuning_gain=1 + gain,
            detuning_offset_mV=offset * nominal.eps0_mV,
            gradients_per_ns=self.gradients_per_ns + gradient,
            line_slowing=np.exp(changes[-2] + slowing),
            line_lag_ns=lag,
            exchange_bend=nominal.exchange_bend + bend,
            residual_exchange_per_ns=nominal.residual_exchange_per_ns + residual,
            capacitive_coupling_ns=nominal.capacitive_coupling_ns + float(changes[-1]),
        )

    def linearise(self, mismatch: Floats, trials: list[Pulses]) -> tuple[Floats, Floats]:
        """The gates' errors (trial, gate × 15) at this mismatch, and their slopes along it."""
        points = mismatch + _DIFFERENCE * np.eye(MISMATCH_COUNT + 1, MISMATCH_COUNT, -1)
        models = [self.model(point) for point in points]
        errors = np.array([errors_under(models, trial) for trial in trials])
        changes = (errors[:, 1:] - errors[:, :1]).reshape(
            len(trials), MISMATCH_COUNT, -1, ERROR_COUNT
        )
        changes *= np.linalg.norm(changes, axis=-1, keepdims=True) < _BRANCH_JUMP
        slopes = changes.reshape(len(trials), MISMATCH_COUNT, -1).swapaxes(1, 2) / _DIFFERENCE
        return errors[:, 0], slopes


def errors_under(models: list[Model], pulses: Pulses) -> Floats:
    """Shape (model, gate × 15)."""
    blocks = (
        propagators(models, pulse)[:, COMPUTATIONAL, COMPUTATIONAL] for pulse in pulses.values()
    )
    return np.hstack(
        [error_vector(each, IDEAL_GATES[g]) for g, each in zip(pulses, blocks, strict=True)]
    )
