"""Whether a design can tell every error of the gates apart."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, PAULI_NAMES, PAULIS
from gsc_lab.model.frame import PAPER_STATE, Prepared, readout_basis
from gsc_lab.protocol.design import Design, Read, Setting
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.values import Complexes, Floats

READ_OUTCOMES: dict[Read, Floats] = {
    "both": np.eye(4),
    "qubit1": np.array([[1.0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]]),
    "qubit2": np.array([[1.0, 0, 1, 0], [0, 1, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]),
}
"""Sums the four outcomes into those that a setting tells apart. Spare rows are zero."""

_DIAGONAL_PAULIS = PAULIS[[PAULI_NAMES.index(name) for name in ("IZ", "ZI", "ZZ")]]
_NEGLIGIBLE = 1e-7
"""Slopes at ideal gates are of order 1 or mere rounding, and this lies far from both."""
_MAX_DIRECTIONS_NAMED = 15


def gauge_directions(gates: Sequence[str]) -> Floats:
    """How the gates' errors move when all are conjugated by exp(−i φ τ), for τ = IZ, ZI, ZZ.

    No count changes. The shape is (3, 15 × gates), per unit φ, so rows are not normalised.
    """
    return conjugation_directions(gates, _DIAGONAL_PAULIS)


def conjugation_directions(gates: Sequence[str], generators: Complexes) -> Floats:
    """G†τG − τ in the Pauli basis, shape (generator τ, 15 × gates)."""
    ideal, turns = np.array([IDEAL_GATES[gate] for gate in gates])[None], generators[:, None]
    moved = ideal.conj().swapaxes(-1, -2) @ turns @ ideal - turns
    return np.einsum("kij,dgji->dgk", PAULIS, moved).real.reshape(len(turns), -1) / 4


def wanted_directions(gates: Sequence[str]) -> Floats:
    """Orthonormal rows that span the errors to be found: all but the gauge, if there is one."""
    if set(gates) <= {"CNOT"}:
        return np.eye(len(gates) * ERROR_COUNT)
    return _null_space(gauge_directions(gates))


def missed_directions(
    settings: Sequence[Setting], gates: Sequence[str], prepared: Prepared
) -> Floats:
    """Orthonormal rows that span the wanted errors which change no response to first order."""
    wanted = wanted_directions(gates)
    if not settings:
        return wanted
    sequences = [setting.gates for setting in settings]
    _, slopes = outcome_probabilities(sequences, IDEAL_GATES, gates, readout_basis(prepared))
    seen = np.array([READ_OUTCOMES[setting.read] for setting in settings])
    response = (seen @ slopes.reshape(len(seen), 4, -1)).reshape(4 * len(seen), -1)
    return _null_space(response @ wanted.T) @ wanted


def blind_spots(settings: Sequence[Setting], gates: Sequence[str], prepared: Prepared) -> str:
    """The rest of a sentence about these settings that names what they miss; empty if nothing."""
    missed = missed_directions(settings, gates, prepared)
    if not len(missed):
        return ""
    names = [spell(row, gates) for row in _sparse_basis(missed)[:_MAX_DIRECTIONS_NAMED]]
    if len(missed) > len(names):
        names.append(f"and {len(missed) - len(names)} more")
    return (
        f"cannot identify {len(missed)} of the {len(wanted_directions(gates))} error parameters "
        f"of {', '.join(gates)} from the prepared state {prepared}. "
        f"No response changes along: {'; '.join(names)}."
    )


def require_identifiable(
    design: Design, gates: Sequence[str], prepared: Prepared = PAPER_STATE
) -> None:
    """Refuse a design that misses an error of these gates, the other gates being ideal."""
    if missed := blind_spots(design.settings, gates, prepared):
        raise BadInput(
            f"The design {design.name!r} {missed} Add settings that respond to these, or make a "
            "design with `gsc-lab design optimal`."
        )


def spell(direction: Floats, gates: Sequence[str]) -> str:
    """A combination of errors, as in ``p5 (XX) - 2 p10 (YY)``."""
    text = ""
    for index in np.flatnonzero(np.abs(direction) > 1e-6):
        gate, pauli = divmod(int(index), ERROR_COUNT)
        size = f"{abs(direction[index]):.3g} "
        text += " - " if direction[index] < 0 else " + "
        text += "" if size == "1 " else size
        text += f"{gates[gate]}:" if len(gates) > 1 else ""
        text += f"p{pauli + 1} ({PAULI_NAMES[pauli]})"
    return text.removeprefix(" + ").strip()


def _null_space(matrix: Floats) -> Floats:
    _, sizes, rows = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    return rows[np.count_nonzero(sizes > _NEGLIGIBLE) :]


def _sparse_basis(rows: Floats) -> Floats:
    """The reduced row echelon form, whose rows have few terms and so can be read."""
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        if np.linalg.matrix_rank(rows[:, [*pivots, column]], tol=1e-6) > len(pivots):
            pivots.append(column)
    return np.linalg.solve(rows[:, pivots], rows)
