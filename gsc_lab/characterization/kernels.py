"""Compiled evolution of probes: forward to their outcomes, and back for the outcomes' slopes.

With c = ⟨χ|ψ⟩ the amplitude of an outcome, and χ taken back to any moment, a small angle θ of
exchange at that moment changes its chance by θ Im(c* a) + θ² (|a|² − |c|²)/4, where
a = ⟨χ|SWAP|ψ⟩. The first term gives the slopes, and the second what white noise does.
"""

import cmath
import math
from typing import Any

import numpy as np

from gsc_lab.model.hamiltonian import SWAPS
from gsc_lab.model.kernels import advance, dot, planned
from gsc_lab.model.lanes import Six, helper, kernel, load, load_six, store, total
from gsc_lab.runtime.compiling import cached_njit
from gsc_lab.values import Complexes, Floats, Integers

LANES = 16
_STATE = 12 * LANES
STEP_ANGLE, STEP_SLOPE, STEP_VARIANCE = range(3)
SUM_FAST, SUM_CHARGE, SUM_COUPLING, SUM_ENERGY, SUMS = 0, 1, 4, 5, 11


@helper
def _hamiltonian(
    steps: Floats, shot: int, step: int, noise: Floats, coupling: float, bound: float, radii: Floats
) -> Any:
    at, own = shot * 9 * LANES, steps[shot, step]
    js = (
        own[STEP_ANGLE, 0] + own[STEP_SLOPE, 0] * load(noise, at),
        own[STEP_ANGLE, 1] + own[STEP_SLOPE, 1] * load(noise, at + LANES),
        own[STEP_ANGLE, 2] + own[STEP_SLOPE, 2] * load(noise, at + 2 * LANES),
    )
    # A step's angle can be a little below zero, which the last term allows for.
    norm = 0.02 + 0.5 * (js[0] + js[2] + 1.5 * js[1])
    field = load_six(noise, at + 3 * LANES, LANES)
    return planned(field, bound, js, norm, coupling * js[0] * js[2], radii)


@helper
def _swapped(states: Floats, at: int, pair: int) -> Six:
    return (
        load(states, at + SWAPS[pair, 0] * LANES),
        load(states, at + SWAPS[pair, 1] * LANES),
        load(states, at + SWAPS[pair, 2] * LANES),
        load(states, at + SWAPS[pair, 3] * LANES),
        load(states, at + SWAPS[pair, 4] * LANES),
        load(states, at + SWAPS[pair, 5] * LANES),
    )


@helper
def _add(array: Floats, at: int, value: Any) -> None:
    store(array, at, load(array, at) + value)


@helper
def _gather(
    states: Floats, steps: Floats, shot: int, step: int, slopes: Floats, sums: Floats
) -> None:
    """At the boundary before ``step``, which stands for half of each step beside it."""
    psi, before = shot * 5 * _STATE, max(step - 1, 0)
    left, right = steps[shot, before], steps[shot, step]
    real, imag = load_six(states, psi, LANES), load_six(states, psi + 6 * LANES, LANES)
    for outcome in range(3):
        chi, own = psi + (1 + outcome) * _STATE, (shot * 3 + outcome) * SUMS * LANES
        x, y = load_six(states, chi, LANES), load_six(states, chi + 6 * LANES, LANES)
        c, d = dot(x, real) + dot(y, imag), dot(x, imag) - dot(y, real)
        for pair in range(3):
            u, v = _swapped(states, psi, pair), _swapped(states, psi + 6 * LANES, pair)
            a, b = dot(x, u) + dot(y, v), dot(x, v) - dot(y, u)
            slope = c * b - d * a
            slopes[shot, outcome, step, pair] = total(slope) / LANES
            per_mV = (left[STEP_SLOPE, pair] + right[STEP_SLOPE, pair]) / 2
            variance = (left[STEP_VARIANCE, pair] + right[STEP_VARIANCE, pair]) / 2
            _add(sums, own + (SUM_CHARGE + pair) * LANES, per_mV * slope)
            _add(sums, own + SUM_FAST * LANES, variance / 4 * (a * a + b * b - c * c - d * d))
        p, q = x[1] - x[2] - x[3] + x[4], y[1] - y[2] - y[3] + y[4]
        r, s = real[1] - real[2] - real[3] + real[4], imag[1] - imag[2] - imag[3] + imag[4]
        both = right[STEP_ANGLE, 0] * right[STEP_ANGLE, 2] / 2
        _add(sums, own + SUM_COUPLING * LANES, both * (c * (p * s - q * r) - d * (p * r + q * s)))
        for row in range(6):
            a, b = x[row] * real[row] + y[row] * imag[row], x[row] * imag[row] - y[row] * real[row]
            _add(sums, own + (SUM_ENERGY + row) * LANES, 2.0 * (c * b - d * a))


@kernel
def there_and_back(
    states: Floats,
    steps: Floats,
    counts: Integers,
    noise: Floats,
    coupling: float,
    zeeman_bound: float,
    radii: Floats,
    coefficients: Floats,
    slopes: Floats,
    sums: Floats,
) -> None:
    """``states[shot, 5, 2, 6, lane]`` holds ψ at the start, three χ at the end, and room for one.

    Afterwards the χ are at the start, and the last column is ψ at the end. Of ``steps[shot, step,
    STEP_, pair]`` the first ``counts[shot]`` are played. ``noise[shot, 9, lane]`` has three shifts
    in mV and six Zeeman angles. ``slopes[shot, outcome, boundary, pair]`` gets the mean of ∂P/∂θ,
    and ``sums[shot, outcome, SUM_, lane]`` what is summed over the steps.
    """
    for shot in range(len(counts)):
        psi = shot * 5 * _STATE
        for step in range(counts[shot]):
            pieces, degree, h = _hamiltonian(
                steps, shot, step, noise, coupling, zeeman_bound, radii
            )
            for _ in range(pieces):
                advance(states, psi, LANES, h, coefficients, degree, 1.0)
        for at in range(0, _STATE, LANES):
            store(states, psi + 4 * _STATE + at, load(states, psi + at))
        for step in range(counts[shot] - 1, -1, -1):
            pieces, degree, h = _hamiltonian(
                steps, shot, step, noise, coupling, zeeman_bound, radii
            )
            for _ in range(pieces):
                for column in range(4):
                    advance(states, psi + column * _STATE, LANES, h, coefficients, degree, -1.0)
            _gather(states, steps, shot, step, slopes, sums)


@cached_njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")
def hop(spins: Complexes, angles: Floats, counts: Integers, fields: Floats) -> None:
    """One spin that differs from the other three: ``spins[shot, down or up, start, dot]``.

    Exchange and field take turns. That errs by some per cent of what a rare wrong load does.
    """
    half = np.empty((2, 4), np.complex128)
    for dot_ in range(4):
        half[0, dot_], half[1, dot_] = (
            cmath.exp(0.5j * fields[dot_]),
            cmath.exp(-0.5j * fields[dot_]),
        )
    for shot in range(len(counts)):
        own = spins[shot]
        for step in range(counts[shot]):
            for turn in range(5):
                if turn in (0, 4):
                    for sector in range(2):
                        for start in range(2):
                            for dot_ in range(4):
                                own[sector, start, dot_] *= half[sector, dot_]
                    continue
                pair = turn - 1 if step % 2 else 3 - turn
                angle = angles[shot, step, pair]
                # Less a phase that all four dots share, only the pair's singlet turns.
                turned = complex(math.cos(angle) - 1, math.sin(angle)) / 2
                for sector in range(2):
                    for start in range(2):
                        change = turned * (own[sector, start, pair] - own[sector, start, pair + 1])
                        own[sector, start, pair] += change
                        own[sector, start, pair + 1] -= change
