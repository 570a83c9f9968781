"""The paper's 25 angles: every rotation of the `original` design gets an angle of its own."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, THETA, rotation
from gsc_lab.model.frame import PAPER_STATE, Prepared, readout_basis
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.information import PERFECT_READOUT, Fidelities
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.responses import OBSERVABLES, propagate
from gsc_lab.runtime.compiling import cached_njit
from gsc_lab.values import Complexes, Floats, Integers

ANGLE_COUNT = 25
DEGENERATE = np.array([1, 2, 6, 9, 15, 16, 17, 18]) - 1
"""The angles that do not matter at the optimum when readout is perfect, counted from 0."""

_SAME_ANGLE = 2e-4 * np.pi
_NEAR_A_GATE = 2e-3 * np.pi
"""Room for the last digits of a search. A rotation that is off by 2e-3 π costs 8e-6."""
_CNOT = IDEAL_GATES["CNOT"]
_SINGULAR = 1e-12


def d2_of_angles(
    angles: Floats, fidelities: Fidelities = PERFECT_READOUT, prepared: Prepared = PAPER_STATE
) -> float:
    """⟨D²⟩·N = tr(L⁻¹ Σ L⁻ᵀ) with N shots per setting; infinite if L is singular."""
    return _d2(angles, float(fidelities[0]), float(fidelities[1]), *_arrays(prepared))


def fold(angles: Floats) -> Floats:
    """Reflect every angle above π."""
    return np.minimum(angles, 2 * np.pi - angles)


def simplify(angles: Floats) -> Floats:
    """Fold the angles, and set the degenerate ones to π/2."""
    simple = fold(angles)
    simple[DEGENERATE] = np.pi / 2
    return simple


def count_rotations(angles: Floats) -> int:
    """How many pairs of axis and angle differ. As in the paper, the qubit does not count."""
    axes = np.array([gate[0] for _, _, gate in _rotations()])
    return sum(
        1 + int(np.count_nonzero(np.diff(np.sort(angles[axes == axis])) > _SAME_ANGLE))
        for axis in "XY"
    )


def design_from_angles(angles: Floats, name: str) -> Design | None:
    """These angles played with our gates, π as two π/2 gates. None if one has no such gates."""
    original = shipped_design("original")
    spelled: list[list[tuple[str, ...]]] = [[(g,) for g in gates] for gates in original.sequences]
    for angle, (row, place, gate) in zip(angles, _rotations(), strict=True):
        spellings = {np.pi / 2: (gate,), np.pi: (gate, gate), THETA: (f"{gate}_theta",)}
        nearest = min(spellings, key=lambda known: abs(known - angle))
        if abs(nearest - angle) > _NEAR_A_GATE or spellings[nearest][0] not in IDEAL_GATES:
            return None
        spelled[row][place] = spellings[nearest]
    settings = [
        setting.model_copy(update={"gates": sum(parts, ())})
        for setting, parts in zip(original.settings, spelled, strict=True)
    ]
    return Design(name=name, settings=tuple(settings))


def _rotations() -> Iterator[tuple[int, int, str]]:
    """Setting, place and gate of θ1 to θ25: first those before a CNOT, then those after."""
    for before in (True, False):
        for row, gates in enumerate(shipped_design("original").sequences):
            for place, gate in enumerate(gates):
                if gate != "CNOT" and (place < gates.index("CNOT")) == before:
                    yield row, place, gate


@cache
def _arrays(prepared: Prepared) -> tuple[Integers, Complexes, Floats, Complexes]:
    """The sequences as indices, CNOT last; each rotation by π; each response's signs; the basis."""
    original = shipped_design("original")
    table = np.full((len(original.settings), original.max_depth), -1, dtype=np.int64)
    for indices, gates in zip(table, original.sequences, strict=True):
        indices[: len(gates)] = ANGLE_COUNT
    for index, (row, place, _) in enumerate(_rotations()):
        table[row, place] = index
    half_turns = np.array([rotation(gate[0], int(gate[1]), np.pi) for _, _, gate in _rotations()])
    signs = np.array([OBSERVABLES[each.read][0] for each in original.settings])
    return table, half_turns, signs, np.ascontiguousarray(readout_basis(prepared))


@cached_njit(error_model="numpy")
def _d2(
    angles: Floats,
    plus: float,
    minus: float,
    table: Integers,
    half_turns: Complexes,
    signs: Floats,
    basis: Complexes,
) -> float:
    unitaries = np.empty((ANGLE_COUNT + 1, 4, 4), dtype=np.complex128)
    for index in range(ANGLE_COUNT):
        cosine, sine = np.cos(angles[index] / 2), np.sin(angles[index] / 2)
        for i, j in np.ndindex(4, 4):
            unitaries[index, i, j] = cosine * (i == j) + sine * half_turns[index, i, j]
    for i, j in np.ndindex(4, 4):
        unitaries[ANGLE_COUNT, i, j] = _CNOT[i, j]
    slots = np.full(ANGLE_COUNT + 1, -1)
    slots[ANGLE_COUNT] = 0
    probabilities, slopes = propagate(table, unitaries, slots, 1, basis)

    # Each row of L is divided by its standard deviation, so that ⟨D²⟩·N is |L⁻¹|².
    contrast = plus + minus - 1
    scaled = np.zeros((ERROR_COUNT, ERROR_COUNT))
    for row in range(ERROR_COUNT):
        singlet = triplet = 0.0
        for outcome in range(4):
            is_singlet = signs[row, outcome] > 0
            singlet += probabilities[row, outcome] * (plus if is_singlet else 1 - minus)
            triplet += probabilities[row, outcome] * (1 - plus if is_singlet else minus)
        if singlet * triplet < _SINGULAR**2:
            return np.inf
        scale = contrast / np.sqrt(4 * singlet * triplet)
        for outcome in range(4):
            for k in range(ERROR_COUNT):
                scaled[row, k] += scale * signs[row, outcome] * slopes[row, outcome, 0, k]
    if abs(np.linalg.det(scaled)) < _SINGULAR:
        return np.inf
    # Rounding can leave a singular L with a determinant, but not with a modest inverse.
    value = np.sum(np.linalg.inv(scaled) ** 2)
    return value if value < _SINGULAR**-2 else np.inf
