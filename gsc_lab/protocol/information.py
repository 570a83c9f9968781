"""How much a shot of each setting says about the gates, and the statistical error that follows."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES
from gsc_lab.model.frame import PAPER_STATE, Prepared, readout_basis
from gsc_lab.protocol.design import Design, Setting
from gsc_lab.protocol.identify import READ_OUTCOMES, require_identifiable, wanted_directions
from gsc_lab.protocol.responses import linear_responses, outcome_probabilities
from gsc_lab.values import Floats

Fidelities = tuple[float, float]
"""F+ and F−: the chances of reading a singlet and a triplet rightly."""

PERFECT_READOUT: Fidelities = (1.0, 1.0)
DECOHERENCE_COUNT = 3
NUISANCE_COUNT = 4 + DECOHERENCE_COUNT
"""The parameters of ``sensitivities`` that follow the gates' errors."""

LEAST_MISREAD = 1e-3
"""A prior's width scales with the misreads, so none may be taken for impossible."""

_FLIPS = np.array([[[-1.0, 0], [1, 0]], [[0, 1], [0, -1]]])
"""What misreading a singlet and a triplet does to one qubit's probabilities."""
_IMPOSSIBLE = 1e-12
_DEPOLARISATION_PER_INFIDELITY = 4 / 3
TYPICAL_READOUT = (0.98, 0.98)
"""F+ and F−, for planning only. The counts, and not these, set a bound."""


def require_readable(fidelities: Fidelities) -> None:
    if not all(0.5 < fidelity <= 1 for fidelity in fidelities):
        raise BadInput(
            "Readout fidelities must be above 0.5 and at most 1, such as 0.99 0.98, "
            f"not {fidelities[0]:g} {fidelities[1]:g}."
        )


def flipping(chances: Floats) -> tuple[Floats, Floats]:
    """[after, before] if each qubit's S and T flip with these four chances, and its four slopes."""
    first, second = np.eye(2) + np.tensordot(chances.reshape(2, 2), _FLIPS, 1)
    return np.kron(first, second), np.concatenate([np.kron(_FLIPS, second), np.kron(first, _FLIPS)])


def sensitivities(
    settings: Sequence[Setting],
    gates: Sequence[str],
    fidelities: Fidelities,
    decoherence: float = 0.0,
    prepared: Prepared = PAPER_STATE,
) -> Floats:
    """A[setting, outcome, parameter] at ideal gates; AᵀA is one shot's Fisher information.

    The parameters are 15 errors for each of ``gates``; the chances of misreading a singlet and a
    triplet on qubit 1, then on qubit 2; and the CNOT's depolarisation, the rotations', and the
    CNOT's leakage. ``decoherence`` is the infidelity that depolarisation costs each gate.
    """
    require_readable(fidelities)
    sequences = [setting.gates for setting in settings]
    pure, slopes = outcome_probabilities(sequences, IDEAL_GATES, gates, readout_basis(prepared))
    cnots = np.array([[sequence.count("CNOT")] for sequence in sequences])
    rotations = np.array([[len(sequence)] for sequence in sequences]) - cnots
    unmixed = (1 - _DEPOLARISATION_PER_INFIDELITY * decoherence) ** (cnots + rotations)
    contrast = unmixed * (pure - 0.25)
    mixed = contrast + 0.25
    decays = [-cnots * contrast, -rotations * contrast, cnots * (np.eye(4)[3] - mixed)]

    confusion, misreads = flipping(1 - np.tile(fidelities, 2))
    columns = [
        confusion @ (unmixed[..., None] * slopes.reshape(len(sequences), 4, -1)),
        np.einsum("kab,sb->sak", misreads, mixed),
        confusion @ np.stack(decays, axis=-1),
    ]
    seen = np.array([READ_OUTCOMES[setting.read] for setting in settings])
    chances = seen @ (mixed @ confusion.T)[..., None]
    # An outcome that cannot occur has no slope either, so to first order it says nothing.
    scale = np.where(chances > _IMPOSSIBLE, np.maximum(chances, _IMPOSSIBLE) ** -0.5, 0)
    return (scale * seen) @ np.concatenate(columns, axis=-1)


def fisher_information(rows: Floats, shares: Floats) -> Floats:
    """Σ share · AᵀA over the settings whose ``sensitivities`` are ``rows``."""
    weighted = (rows * np.sqrt(shares)[:, None, None]).reshape(-1, rows.shape[-1])
    return weighted.T @ weighted


def d2_times_n(
    design: Design,
    fidelities: Fidelities = PERFECT_READOUT,
    gates: Sequence[str] = ("CNOT",),
    prepared: Prepared = PAPER_STATE,
) -> float:
    """⟨D²⟩ × total shots / 15, where D² is the squared error of the estimate of one gate's p.

    All but the errors of ``gates`` is taken as known. With several gates it is their mean, in the
    gauge that makes it least. A design that misses an error is refused.
    """
    require_identifiable(design, gates, prepared)
    wanted = wanted_directions(gates)
    rows = sensitivities(design.settings, gates, fidelities, prepared=prepared)
    shares = np.array([setting.share for setting in design.settings])
    # Singular values, unlike the inverse of the information, survive very uneven shares.
    roots = np.sqrt(shares / shares.sum())[:, None, None]
    weighted = rows[..., : wanted.shape[1]] @ wanted.T * roots
    sizes = np.linalg.svdvals(weighted.reshape(-1, len(wanted)))
    return float(np.sum(sizes**-2.0)) / (ERROR_COUNT * len(gates))


def condition_number(design: Design, prepared: Prepared = PAPER_STATE) -> float:
    """Of the paper's L, which knows neither shares nor readout."""
    return float(np.linalg.cond(linear_responses(design, prepared)[1]))
