"""Compiled time evolution, one realisation per SIMD lane.

A state is a real and an imaginary part, each a tuple of six vectors. A step applies a polynomial
in the sparse, real H to it by Horner's rule; no matrix is ever formed. Arrays are contiguous, with
the lanes on their last axis. Energies are in radians per step, and ``overshoot`` is the m of
``time_steps``. The functions trust their callers with the shapes.
"""

from typing import Any

from gsc_lab.model.hamiltonian import SWAPS
from gsc_lab.model.lanes import (
    Six,
    Vector,
    combined,
    helper,
    kernel,
    largest,
    load,
    load_six,
    scaled,
    store,
    store_six,
)
from gsc_lab.model.polynomials import pieces_and_degree
from gsc_lab.values import Floats, Integers


@helper
def _held(exchange: Floats, first: int, step: int, lanes: int, overshoot: float) -> Any:
    """The three exchanges that a step holds, and a bound on the norm that they give H."""
    here = first + step * 3 * lanes
    there = first + (step ^ 1) * 3 * lanes if overshoot else here
    a = load(exchange, here), load(exchange, here + lanes), load(exchange, here + 2 * lanes)
    b = load(exchange, there), load(exchange, there + lanes), load(exchange, there + 2 * lanes)
    more = 1 + overshoot
    js = (
        more * a[0] - overshoot * b[0],
        more * a[1] - overshoot * b[1],
        more * a[2] - overshoot * b[2],
    )
    bound = more * (a[0] + a[2] + 1.5 * a[1]) + overshoot * (b[0] + b[2] + 1.5 * b[1])
    return js, 0.5 * bound


@helper
def _hamiltonian(zeeman: Six, js: Any, singlets: Vector, share: float) -> Any:
    """The diagonal and the four couplings of H, for a ``share`` of a step."""
    z, g = scaled(share, zeeman), (0.25 * share) * singlets
    x, y, w = (0.5 * share) * js[0], (0.5 * share) * js[1], (0.5 * share) * js[2]
    leaked, even, odd = x + w - 0.5 * y, g - 0.5 * y, g + 0.5 * y
    diagonal = z[0] + leaked, z[1] + even, z[2] + odd, z[3] + odd, z[4] + even, z[5] + leaked
    return diagonal, x - g, y, w - g, g


@helper
def planned(
    zeeman: Six, zeeman_bound: float, js: Any, bound: Vector, singlets: Vector, radii: Floats
) -> Any:
    radius = zeeman_bound + max(largest(bound + singlets), largest(bound - singlets))
    pieces, degree = pieces_and_degree(radius, radii)
    return pieces, degree, _hamiltonian(zeeman, js, singlets, 1 / pieces)


@helper
def times(hamiltonian: Any, v: Six) -> Six:
    d, x, y, w, g = hamiltonian
    return (
        d[0] * v[0] + y * v[4],
        d[1] * v[1] + x * v[3] + w * v[2] + g * v[4] + y * v[5],
        d[2] * v[2] + x * v[4] + w * v[1] + g * v[3],
        d[3] * v[3] + x * v[1] + w * v[4] + g * v[2],
        d[4] * v[4] + x * v[2] + w * v[3] + g * v[1] + y * v[0],
        d[5] * v[5] + y * v[1],
    )


@helper
def advance(
    states: Floats, at: int, lanes: int, h: Any, coefficients: Floats, degree: int, sign: float
) -> None:
    """Apply exp(−i sign H) to the state that begins ``at``."""
    real, imag = load_six(states, at, lanes), load_six(states, at + 6 * lanes, lanes)
    c = coefficients[degree, degree]
    re, im = scaled(c, real), scaled(c, imag)
    for power in range(degree - 1, -1, -1):
        c = coefficients[degree, power]
        re, im = combined(c, real, sign, times(h, im)), combined(c, imag, -sign, times(h, re))
    store_six(states, at, lanes, re)
    store_six(states, at + 6 * lanes, lanes, im)


@kernel
def evolve(
    states: Floats,
    exchange: Floats,
    zeeman: Floats,
    zeeman_bound: float,
    overshoot: float,
    couplings: Floats,
    radii: Floats,
    coefficients: Floats,
) -> None:
    """Evolve ``states[block, column, 2, 6, lane]`` under ``exchange[block, step, j, lane]``."""
    blocks, columns, _, _, lanes = states.shape
    steps = exchange.shape[1]
    for block in range(blocks):
        field, coupling = load_six(zeeman, block * 6 * lanes, lanes), load(couplings, block * lanes)
        for step in range(steps):
            js, bound = _held(exchange, block * steps * 3 * lanes, step, lanes, overshoot)
            singlets = coupling * js[0] * js[2]
            pieces, degree, h = planned(field, zeeman_bound, js, bound, singlets, radii)
            for _ in range(pieces):
                for column in range(columns):
                    at = (block * columns + column) * 12 * lanes
                    advance(states, at, lanes, h, coefficients, degree, 1.0)


@helper
def _nudged(array: Floats, at: int, stride: int, pair: int, capacitive: Vector) -> Six:
    """2 ∂H/∂J on a state, but for a multiple of the identity."""
    v = load_six(array, at, stride)
    singlets = capacitive * (v[1] - v[2] - v[3] + v[4])
    return (
        load(array, at + SWAPS[pair, 0] * stride),
        load(array, at + SWAPS[pair, 1] * stride) + singlets,
        load(array, at + SWAPS[pair, 2] * stride) - singlets,
        load(array, at + SWAPS[pair, 3] * stride) - singlets,
        load(array, at + SWAPS[pair, 4] * stride) + singlets,
        load(array, at + SWAPS[pair, 5] * stride),
    )


@helper
def dot(x: Six, y: Six) -> Vector:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4] + x[5] * y[5]


@helper
def _deal_to_samples(
    generators: Floats,
    by_step: Floats,
    sample: int,
    slopes: Floats,
    taps: Floats,
    lags: Integers,
    overshoot: float,
) -> None:
    """From the exchange that a sample's steps hold, to the detunings of the samples before."""
    phases, lanes = by_step.shape[0], by_step.shape[-1]
    size, longest = 48 * lanes, taps.shape[3]
    for phase in range(0, phases, 2 if overshoot else 1):
        other = phase + 1 if overshoot else phase
        for pair in range(3):
            here, there = (phase * 3 + pair) * size, (other * 3 + pair) * size
            slope_here = load(slopes, ((sample * phases + phase) * 3 + pair) * lanes)
            slope_there = load(slopes, ((sample * phases + other) * 3 + pair) * lanes)
            for at in range(0, size, lanes):
                a, b = load(by_step, here + at), load(by_step, there + at)
                store(by_step, here + at, slope_here * (a + overshoot * (a - b)))
                store(by_step, there + at, slope_there * (b + overshoot * (b - a)))
    for source in range(3):
        reach = max(lags[0, source], lags[1, source], lags[2, source])
        for lag in range(min(reach, sample + 1)):
            target = ((sample - lag) * 3 + source) * size
            for at in range(0, size, 6 * lanes):
                total = load_six(generators, target + at, lanes)
                for pair in range(3):
                    for phase in range(phases if lag < lags[pair, source] else 0):
                        row = ((pair * 3 + source) * phases + phase) * longest + lag
                        part = load_six(by_step, (phase * 3 + pair) * size + at, lanes)
                        total = combined(load(taps, row * lanes), part, 1.0, total)
                store_six(generators, target + at, lanes, total)


@kernel
def evolve_with_generators(
    states: Floats,
    generators: Floats,
    exchange: Floats,
    slopes: Floats,
    taps: Floats,
    zeeman: Floats,
    lags: Integers,
    zeeman_bound: float,
    overshoot: float,
    coupling: float,
    radii: Floats,
    coefficients: Floats,
    partial: Floats,
    by_step: Floats,
) -> None:
    """Evolve U = ``states[column, 2, 6, lane]``, and add U† ∂U to ``generators``.

    ``generators[sample, j, column, 6, 2, lane]`` holds the four computational columns.
    ``exchange`` and its ``slopes`` per mV are [step, j, lane]. Of ``taps[i, j, step in sample, lag,
    lane]``, the first ``lags[i, j]`` count. ``partial[column, power, 2, 6, lane]`` is room for
    Horner's sums, from which the polynomial is differentiated exactly, and ``by_step`` for the
    generators of one sample's steps.
    """
    phases, lanes = by_step.shape[0], states.shape[3]
    half, powers = 6 * lanes, partial.shape[1]
    field = load_six(zeeman, 0, lanes)
    for step in range(len(exchange)):
        sample, phase = step // phases, step % phases
        js, bound = _held(exchange, 0, step, lanes, overshoot)
        singlets = coupling * js[0] * js[2]
        pieces, degree, h = planned(field, zeeman_bound, js, bound, singlets, radii)
        for piece in range(pieces):
            for column in range(6):
                at = column * 2 * half
                real, imag = load_six(states, at, lanes), load_six(states, at + half, lanes)
                c = coefficients[degree, degree]
                re, im = scaled(c, real), scaled(c, imag)
                for power in range(degree - 1, -1, -1):
                    store_six(partial, (column * powers + power) * 2 * half, lanes, re)
                    store_six(partial, (column * powers + power) * 2 * half + half, lanes, im)
                    c = coefficients[degree, power]
                    re, im = (
                        combined(c, real, 1.0, times(h, im)),
                        combined(c, imag, -1.0, times(h, re)),
                    )
                store_six(states, at, lanes, re)
                store_six(states, at + half, lanes, im)
            for pair in range(3):
                capacitive = (0.0 if pair == 1 else 0.5 * coupling) * js[2 - pair]
                for column in range(1, 5):
                    re = im = scaled(0.0, field)
                    for power in range(degree - 1, -1, -1):
                        at = (column * powers + power) * 2 * half
                        real = _nudged(partial, at, lanes, pair, capacitive)
                        imag = _nudged(partial, at + half, lanes, pair, capacitive)
                        re, im = (
                            combined(1.0, imag, 1.0, times(h, im)),
                            combined(-1.0, real, -1.0, times(h, re)),
                        )
                    for row in range(6):
                        real = load_six(states, row * 2 * half, lanes)
                        imag = load_six(states, row * 2 * half + half, lanes)
                        change_re = (0.5 / pieces) * (dot(real, re) + dot(imag, im))
                        change_im = (0.5 / pieces) * (dot(real, im) - dot(imag, re))
                        if pair == 1 and row == column:
                            change_im = 0.25 / pieces + change_im  # from the −J23/4 in H
                        at = (((phase * 3 + pair) * 4 + column - 1) * 6 + row) * 2 * lanes
                        if piece:
                            change_re = change_re + load(by_step, at)
                            change_im = change_im + load(by_step, at + lanes)
                        store(by_step, at, change_re)
                        store(by_step, at + lanes, change_im)
        if phase == phases - 1:
            _deal_to_samples(generators, by_step, sample, slopes, taps, lags, overshoot)
