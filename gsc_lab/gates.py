"""The ideal gates, and the Pauli basis in which their errors are written.

A played gate is ``ideal @ exp(-i Σ p_k τ_k)`` with τ_k = σ_i ⊗ σ_j, k = 4i + j = 1..15 and
qubit 1 on the left. To first order this is the paper's E = 1 − i Σ p_k τ_k.
"""

import numpy as np

from gsc_lab.values import Complexes, Floats

THETA = 0.62208 * np.pi
INFIDELITY_PER_SQUARED_ERROR = 0.8
"""The average infidelity of a small error p is this times |p|²."""

SIGMA: Complexes = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]], dtype=complex
)
PAULIS: Complexes = np.array([np.kron(left, right) for left in SIGMA for right in SIGMA][1:])
PAULI_NAMES = tuple(left + right for left in "IXYZ" for right in "IXYZ")[1:]
ERROR_COUNT = len(PAULIS)


def rotation(axis: str, qubit: int, angle: float) -> Complexes:
    """exp(−i angle σ/2) about "X" or "Y" on qubit 1 or 2, as a 4×4 matrix."""
    single = np.cos(angle / 2) * SIGMA[0] - 1j * np.sin(angle / 2) * SIGMA["IXY".index(axis)]
    return np.kron(single, SIGMA[0]) if qubit == 1 else np.kron(SIGMA[0], single)


IDEAL_GATES: dict[str, Complexes] = {
    "CNOT": np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "X1": rotation("X", 1, np.pi / 2),
    "Y1": rotation("Y", 1, np.pi / 2),
    "X2": rotation("X", 2, np.pi / 2),
    "Y2": rotation("Y", 2, np.pi / 2),
    "X1_theta": rotation("X", 1, THETA),
    "Y1_theta": rotation("Y", 1, THETA),
}
GATE_NAMES = tuple(IDEAL_GATES)


def error_operator(errors: Floats) -> tuple[Complexes, Floats]:
    """E = exp(−i Σ p_k τ_k), and the 15×15 matrix M for which E(p + δ) ≈ E(p) E(M δ)."""
    energies, states = np.linalg.eigh(np.tensordot(errors, PAULIS, 1))
    gaps = energies[:, None] - energies[None, :]
    averaged_phase = np.exp(0.5j * gaps) * np.sinc(gaps / (2 * np.pi))
    paulis = (states.conj().T @ PAULIS @ states).reshape(ERROR_COUNT, 16)
    tangent = (paulis.conj() @ (paulis * averaged_phase.ravel()).T).real / 4
    return (states * np.exp(-1j * energies)) @ states.conj().T, tangent


def error_vector(played: Complexes, ideal: Complexes) -> Floats:
    """The p of 4×4 blocks: that of the nearest unitary, whatever the global phase."""
    left, _, right = np.linalg.svd(ideal.conj().T @ played)
    error = left @ right
    global_phase = np.angle(np.einsum("...ii->...", error))[..., None, None]
    phases, states = np.linalg.eig(error * np.exp(-1j * global_phase))
    generator = (states * -np.angle(phases)[..., None, :]) @ np.linalg.inv(states)
    return np.einsum("kij,...ji->...k", PAULIS, generator).real / 4


def principal(errors: Floats) -> Floats:
    """The smallest p of the same operator. Like an angle, p is defined only up to whole turns."""
    if errors @ errors < 1:
        return errors
    return error_vector(error_operator(errors)[0], np.eye(4, dtype=complex))


def error_infidelity(errors: Floats) -> Floats:
    """Average infidelity of exp(−i Σ p_k τ_k) at any size of p; shape (..., 15) to (...)."""
    energies = np.linalg.eigvalsh(np.tensordot(errors, PAULIS, 1))
    return (16 - np.abs(np.exp(-1j * energies).sum(axis=-1)) ** 2) / 20
