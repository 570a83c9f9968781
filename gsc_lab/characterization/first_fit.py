"""The first fit, which must find its valley: phases wrap, and the gradients' signs are open."""

from itertools import product

import numpy as np

from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.fit import OWN, Fit, Round
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.values import QUBITS, Floats, Integers

_LEVELS = np.linspace(-3, 3, 25)
"""Of ln J about the card's. A step changes the longest first pulse by about a radian."""
_SLOPES = (0.6, 0.85, 1.15, 1.6)
_BLUR = np.log(4)
"""Four times the charge noise hides the fringes that are finer than the grid."""
_TRIED, _STEPS = 4, 5
_PHASES_RAD = (8, 20, np.inf)


def first_points(unknowns: Unknowns, first: Round) -> list[Floats]:
    """Starts for the fit: one for each pair of signs."""
    centre, sigmas = unknowns.prior()
    apart = np.all(first.probes.waveforms_mV[..., 1] == first.probes.idle_mV, axis=1)
    alone = Fit(unknowns, [first[np.flatnonzero(apart & first.is_fitted)]], sigmas)
    point = _each_qubit_scanned(alone, np.append(centre, np.zeros(OWN)))
    joined = Fit(unknowns, [first[np.flatnonzero(~apart)]], sigmas)
    found = []
    for signs in product((1, -1), repeat=2):
        starts = np.tile(point, (_LEVELS[::2].size, 1))
        starts[:, place.GRADIENT][:, QUBITS] *= signs
        starts[:, place.LEVEL][:, 1] += _LEVELS[::2]
        found.append(min(starts, key=joined.cost))
    return found


def _each_qubit_scanned(fit: Fit, centre: Floats) -> Floats:
    """With J23 idle the qubits do not meet, so one scan and one fit serve both."""
    (round_,), grid = fit.rounds, np.array(list(product(_LEVELS, _SLOPES)))
    seen = round_.counts @ IS_TRIPLET / round_.counts.sum(axis=1, keepdims=True)

    def start(rows: Integers) -> Floats:
        point = centre.copy()
        point[place.LEVEL][QUBITS] += grid[rows, 0]
        point[place.SLOPE][QUBITS] = grid[rows, 1]
        return point

    def misses(point: Floats) -> Floats:
        return np.sum((fit.misfits(point)[0].chances @ IS_TRIPLET - seen) ** 2, axis=0)

    blur = np.eye(centre.size)[place.LOG_CHARGE_NOISE] * _BLUR
    scanned = [misses(start(np.full(2, row)) + blur) for row in range(len(grid))]
    best = np.argsort(scanned, axis=0)[:_TRIED]
    winners = np.argmin([misses(_annealed(fit, start(rows))) for rows in best], axis=0)
    return _annealed(fit, start(best[winners, [0, 1]]))


def _annealed(fit: Fit, point: Floats) -> Floats:
    """From the probes that turn the qubits least, since those have one valley, to all."""
    (round_,), unknowns = fit.rounds, fit.unknowns
    for most_rad in _PHASES_RAD:
        exchange = unknowns.exchange(point, round_.probes.waveforms_mV)[1]
        phases = exchange.sum(axis=1).max(axis=1) * unknowns.form.steps.sample_ns
        rows = np.flatnonzero(phases <= max(most_rad, np.quantile(phases, 0.3)))
        point = Fit(unknowns, [round_[rows]], fit.sigmas[: unknowns.size]).climbed(point, _STEPS)
    return point
