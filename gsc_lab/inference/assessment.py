"""From a posterior to the figures that users read: each gate's infidelity and its upper bound.

For a gate whose 15 errors have the posterior mean m and covariance C, each draw takes

    p ~ N(m, _MARGIN · C + unseen),    infidelity = min(scale |p|² + leakage, 1).

``_unseen`` is the covariance of what no count shows. The scale is 0.8 for a small m, and otherwise
m's exact infidelity over |m|². The leakage is that of a model drawn from the belief, and for the
CNOT at least what the counts show. ``coherent_infidelity`` is the mean of the draws, and
``upper_95`` their 95 % quantile. The seeds are fixed, so a posterior always gives the same figures.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from gsc_lab.gates import (
    ERROR_COUNT,
    INFIDELITY_PER_SQUARED_ERROR,
    PAULI_NAMES,
    PAULIS,
    error_infidelity,
    principal,
)
from gsc_lab.inference.belief import Belief, Posterior
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.model.exchange import idle_tilts_rad
from gsc_lab.model.fidelity import leakage
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagators
from gsc_lab.protocol.identify import conjugation_directions, gauge_directions
from gsc_lab.values import Floats, Pulses

_MARGIN = 1.5
"""On the variance, for what the belief leaves out. Without it, too few bounds hold in dry runs."""
_LEAST_COUNTED = 0.25
"""The other run may have allowed for less, so no direction keeps less of its variance than this."""
_ERROR_DRAWS = 4000
_MODEL_DRAWS = 48
"""The errors put the bound's level at 95 ± 0.3 %. Models cost a propagator each, so are fewer."""
_RAMP_VARIANCE = 5e-6 / ERROR_COUNT
"""The ramps' steps and corners leave amplitudes of about 0.002 in the wrong states."""
_TILT_AXES = PAULIS[[PAULI_NAMES.index("YI"), PAULI_NAMES.index("IY")]]


def gauge_projector(gates: Sequence[str], tuned: int) -> Floats:
    """Onto the changes that no count can show. There are none while some gates are fixed."""
    if tuned < len(gates) or tuned == 1:
        return np.zeros((len(gates) * ERROR_COUNT,) * 2)
    directions = gauge_directions(gates)
    return np.linalg.pinv(directions) @ directions


def without_gauge(posterior: Posterior, gauge: Floats) -> Posterior:
    keep = np.eye(len(gauge)) - gauge
    return Posterior(keep @ posterior.mean, keep @ posterior.covariance @ keep.T)


def assess(
    belief: Belief, pulses: Pulses, posterior: Posterior, unexplained_leakage: float = 0.0
) -> dict[str, GateEstimate]:
    """For each tuned gate. ``unexplained_leakage`` is what the counts show of the CNOT's."""
    models, tilts_rad = _plausible(belief)
    normals = np.random.default_rng(0).standard_normal((_ERROR_DRAWS, ERROR_COUNT))
    estimates = {}
    for index, (gate, pulse) in enumerate(pulses.items()):
        block = slice(index * ERROR_COUNT, (index + 1) * ERROR_COUNT)
        errors = principal(posterior.mean[block])
        covariance = _MARGIN * posterior.covariance[block, block] + _unseen(gate, tilts_rad)
        variances, axes = np.linalg.eigh(covariance)
        squares = ((axes.T @ errors + normals * np.sqrt(np.abs(variances))) ** 2).sum(axis=1)
        size = errors @ errors
        scale = error_infidelity(errors) / size if size > 1e-4 else INFIDELITY_PER_SQUARED_ERROR
        leakages = leakage(propagators(models, pulse))
        if gate == "CNOT":
            leakages = np.maximum(leakages, unexplained_leakage)
        infidelities = np.minimum(scale * squares + np.resize(leakages, _ERROR_DRAWS), 1.0)
        estimates[gate] = GateEstimate(
            errors=errors,
            covariance=covariance,
            coherent_infidelity=float(infidelities.mean()),
            upper_95=float(np.quantile(infidelities, 0.95)),
            leakage=float(leakages.mean()),
        )
    return estimates


def without_allowances(
    belief: Belief, estimates: Mapping[str, GateEstimate]
) -> dict[str, Posterior]:
    """What the counts behind these estimates said, so that ``assess`` adds nothing twice."""
    if not estimates:
        return {}
    posteriors, (_, tilts_rad) = {}, _plausible(belief)
    for gate, estimate in estimates.items():
        variances, axes = np.linalg.eigh(estimate.covariance - _unseen(gate, tilts_rad))
        least = _LEAST_COUNTED * np.einsum("ji,jk,ki->i", axes, estimate.covariance, axes)
        covariance = axes * np.maximum(variances, least) @ axes.T / _MARGIN
        posteriors[gate] = Posterior(estimate.errors, covariance)
    return posteriors


def _plausible(belief: Belief) -> tuple[list[Model], Floats]:
    """Models that the counts leave open, and how far their tilts are from the card's."""
    models = [belief.family.model(draw) for draw in belief.mismatch_draws(_MODEL_DRAWS)]
    tilts_rad = np.array([idle_tilts_rad(model) for model in models])
    return models, tilts_rad - idle_tilts_rad(belief.family.nominal)


def _unseen(gate: str, tilts_rad: Floats) -> Floats:
    """The covariance of what no count shows, because the ramps prepare and read a turned basis.

    The estimate takes the card's tilts. If qubit q's is off by θ, a gate G seems to have the error
    (θ/2) (G† Y_q G − Y_q) beside its own. ``tilts_rad`` has a row of plausible θ for each draw.
    """
    shifts = tilts_rad / 2 @ conjugation_directions([gate], _TILT_AXES)
    return shifts.T @ shifts / len(shifts) + _RAMP_VARIANCE * np.eye(ERROR_COUNT)
