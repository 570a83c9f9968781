"""The paper's linear inversion, p = L⁻¹ (R − R₀), for any design."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.gates import ERROR_COUNT
from gsc_lab.inference.forward import NUISANCE_COUNT, Data, Nuisance, ResponseModel
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.values import Floats

_GAUGE_CUTOFF = 1e-9
"""Of the largest eigenvalue: above the rounding in a gauge direction, below any that is seen."""


def linear_inversion(
    data: Data, gates: Sequence[str], tuned: Sequence[str]
) -> tuple[Floats, Floats]:
    """The errors (tuned gate, 15) and their covariance. Other gates count as ideal.

    Redundant settings are weighted by their shot noise. Decoherence is not corrected for, so the
    result is biased where outcomes lie near 0 or 1, and it holds for small errors only.
    """
    response, chances, slopes = _ideal_response(data, gates)
    columns = np.repeat([gate in tuned for gate in gates], ERROR_COUNT)
    totals = response.counts.sum(axis=1, keepdims=True) * response.used
    widths = np.sqrt(np.maximum(totals, 1) * chances)
    wanted = slopes[..., :-NUISANCE_COUNT][..., columns]
    matrix = (wanted * (totals / widths)[..., None]).reshape(-1, columns.sum())
    covariance = np.linalg.pinv(matrix.T @ matrix, _GAUGE_CUTOFF, hermitian=True)
    errors = covariance @ matrix.T @ ((response.counts - totals * chances) / widths).ravel()
    return errors.reshape(-1, ERROR_COUNT), covariance


def syndrome(data: Data, gates: Sequence[str]) -> float:
    """The mean of |R − R₀| over the settings and the qubits that they read."""
    response, chances, _ = _ideal_response(data, gates)
    rows = len(data.settings)
    frequencies = response.counts / np.maximum(response.counts.sum(axis=1, keepdims=True), 1)
    shifts = np.abs((frequencies - chances * response.used)[:rows] @ (2 * IS_TRIPLET))
    read = [[setting.read != "qubit2", setting.read != "qubit1"] for setting in data.settings]
    return float(shifts[np.array(read)].mean())


def _ideal_response(data: Data, gates: Sequence[str]) -> tuple[ResponseModel, Floats, Floats]:
    response = ResponseModel(data, gates)
    ideal = np.zeros(len(gates) * ERROR_COUNT + NUISANCE_COUNT)
    ideal[Nuisance.LOG_MISREADS] = np.log(np.maximum(1 - data.fidelities.ravel(), 1e-4))
    return response, *response(ideal)
