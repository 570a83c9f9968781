"""Compiled time evolution, one realisation per SIMD lane.

A state is a real and an imaginary part, each a tuple of six vectors. A step applies a polynomial
in the sparse, real H to it by Horner's rule; no matrix is ever formed. Arrays are contiguous, with
the lanes on their last axis. The functions trust their callers with the shapes.
"""

from typing import Any, TypeAlias

from gsc_lab.model.hamiltonian import SWAPS
from gsc_lab.model.lanes import largest, load, njit, store
from gsc_lab.values import Floats

Vector: TypeAlias = Any
Six: TypeAlias = tuple[Vector, ...]

_helper = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
_kernel = njit(cache=True, nogil=True, no_cfunc_wrapper=True, _nrt=False, error_model="numpy")


@_helper
def _load_six(array: Floats, at: int, stride: int) -> Six:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
        load(array, at + 4 * stride),
        load(array, at + 5 * stride),
    )


@_helper
def _store_six(array: Floats, at: int, stride: int, six: Six) -> None:
    for row in range(6):
        store(array, at + row * stride, six[row])


@_helper
def _scaled(a: float, x: Six) -> Six:
    return a * x[0], a * x[1], a * x[2], a * x[3], a * x[4], a * x[5]


@_helper
def _combined(a: float, x: Six, b: float, y: Six) -> Six:
    """a x + b y. With b = ±1 the compiler drops the second product."""
    return (
        a * x[0] + b * y[0],
        a * x[1] + b * y[1],
        a * x[2] + b * y[2],
        a * x[3] + b * y[3],
        a * x[4] + b * y[4],
        a * x[5] + b * y[5],
    )


@_helper
def _hamiltonian(zeeman: Six, j12: Vector, j23: Vector, j34: Vector, share: float) -> Any:
    """The diagonal and the three couplings of H, for a ``share`` of a step."""
    z = _scaled(share, zeeman)
    x, y, w = (0.5 * share) * j12, (0.5 * share) * j23, (0.5 * share) * j34
    zz = 0.5 * y
    leaked = x + w - zz
    return (z[0] + leaked, z[1] - zz, z[2] + zz, z[3] + zz, z[4] - zz, z[5] + leaked), x, y, w


@_helper
def _times(hamiltonian: Any, v: Six) -> Six:
    d, x, y, w = hamiltonian
    return (
        d[0] * v[0] + y * v[4],
        d[1] * v[1] + x * v[3] + w * v[2] + y * v[5],
        d[2] * v[2] + x * v[4] + w * v[1],
        d[3] * v[3] + x * v[1] + w * v[4],
        d[4] * v[4] + x * v[2] + w * v[3] + y * v[0],
        d[5] * v[5] + y * v[1],
    )


@_helper
def _plan(zeeman_bound: float, j12: Vector, j23: Vector, j34: Vector, radii: Floats) -> Any:
    """Into how many pieces to cut a step, and the degree of the polynomial for each."""
    radius = zeeman_bound + 0.5 * largest(j12 + j34 + 1.5 * j23)
    degree, pieces = len(radii) - 1, 1
    if radius > radii[degree]:
        return int(radius / radii[degree]) + 1, degree
    needed = 0
    for lower in range(degree):
        needed += radii[lower] < radius
    return pieces, needed


@_kernel
def evolve(
    states: Floats,
    exchange: Floats,
    slow: Floats,
    fast: Floats,
    count: int,
    zeeman: Floats,
    zeeman_bound: float,
    radii: Floats,
    coefficients: Floats,
) -> None:
    """Evolve ``states[block, column, 2, 6, lane]`` in place.

    A lane's exchange is ``exchange[step, j] × slow[block, j, lane] × fast[step, j, realisation]``.
    ``fast`` is flat, with rows of ``count`` and one spare vector at its end.
    """
    blocks, columns, _, _, lanes = states.shape
    for block in range(blocks):
        field = _load_six(zeeman, block * 6 * lanes, lanes)
        for step in range(len(exchange)):
            at, row = step * 3 * count + block * lanes, block * 3 * lanes
            j12 = exchange[step, 0] * load(slow, row) * load(fast, at)
            j23 = exchange[step, 1] * load(slow, row + lanes) * load(fast, at + count)
            j34 = exchange[step, 2] * load(slow, row + 2 * lanes) * load(fast, at + 2 * count)
            pieces, degree = _plan(zeeman_bound, j12, j23, j34, radii)
            h = _hamiltonian(field, j12, j23, j34, 1 / pieces)
            for _ in range(pieces):
                for column in range(columns):
                    at = (block * columns + column) * 12 * lanes
                    real, imag = (
                        _load_six(states, at, lanes),
                        _load_six(states, at + 6 * lanes, lanes),
                    )
                    c = coefficients[degree, degree]
                    re, im = _scaled(c, real), _scaled(c, imag)
                    for power in range(degree - 1, -1, -1):
                        c = coefficients[degree, power]
                        re, im = (
                            _combined(c, real, 1.0, _times(h, im)),
                            _combined(c, imag, -1.0, _times(h, re)),
                        )
                    _store_six(states, at, lanes, re)
                    _store_six(states, at + 6 * lanes, lanes, im)


@_helper
def _swapped(array: Floats, at: int, stride: int, pair: int) -> Six:
    return (
        load(array, at + SWAPS[pair, 0] * stride),
        load(array, at + SWAPS[pair, 1] * stride),
        load(array, at + SWAPS[pair, 2] * stride),
        load(array, at + SWAPS[pair, 3] * stride),
        load(array, at + SWAPS[pair, 4] * stride),
        load(array, at + SWAPS[pair, 5] * stride),
    )


@_helper
def _dot(x: Six, y: Six) -> Vector:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4] + x[5] * y[5]


@_kernel
def evolve_with_generators(
    states: Floats,
    generators: Floats,
    first_column: int,
    exchange: Floats,
    taps: Floats,
    zeeman: Floats,
    zeeman_bound: float,
    radii: Floats,
    coefficients: Floats,
    partial: Floats,
) -> None:
    """Evolve U = ``states[column, 2, 6, lane]``, and add U† ∂U to ``generators``.

    ``generators[sample, j, column, 6, 2, lane]`` holds the columns from ``first_column`` on.
    ``exchange`` is [step, j, lane], and ``taps[step in sample, lag, lane]`` is the change of ln J
    with an earlier sample. ``partial[column, power, 2, 6, lane]`` is room for Horner's sums,
    from which the polynomial is differentiated exactly.
    """
    wanted, lanes = generators.shape[2], states.shape[3]
    steps_per_sample, lags = taps.shape[:2]
    half, powers = 6 * lanes, partial.shape[1]
    field = _load_six(zeeman, 0, lanes)
    for step in range(len(exchange)):
        sample, phase = step // steps_per_sample, step % steps_per_sample
        at = step * 3 * lanes
        js = load(exchange, at), load(exchange, at + lanes), load(exchange, at + 2 * lanes)
        pieces, degree = _plan(zeeman_bound, js[0], js[1], js[2], radii)
        h = _hamiltonian(field, js[0], js[1], js[2], 1 / pieces)
        for _ in range(pieces):
            for column in range(6):
                at = column * 2 * half
                real, imag = _load_six(states, at, lanes), _load_six(states, at + half, lanes)
                c = coefficients[degree, degree]
                re, im = _scaled(c, real), _scaled(c, imag)
                for power in range(degree - 1, -1, -1):
                    _store_six(partial, (column * powers + power) * 2 * half, lanes, re)
                    _store_six(partial, (column * powers + power) * 2 * half + half, lanes, im)
                    c = coefficients[degree, power]
                    re, im = (
                        _combined(c, real, 1.0, _times(h, im)),
                        _combined(c, imag, -1.0, _times(h, re)),
                    )
                _store_six(states, at, lanes, re)
                _store_six(states, at + half, lanes, im)
            for pair in range(3):
                coupling = (0.5 / pieces) * js[pair]
                for index in range(wanted):
                    column = first_column + index
                    re = im = _scaled(0.0, field)
                    for power in range(degree - 1, -1, -1):
                        at = (column * powers + power) * 2 * half
                        re, im = (
                            _combined(
                                1.0, _swapped(partial, at + half, lanes, pair), 1.0, _times(h, im)
                            ),
                            _combined(
                                -1.0, _swapped(partial, at, lanes, pair), -1.0, _times(h, re)
                            ),
                        )
                    for row in range(6):
                        real = _load_six(states, row * 2 * half, lanes)
                        imag = _load_six(states, row * 2 * half + half, lanes)
                        change_re = coupling * (_dot(real, re) + _dot(imag, im))
                        change_im = coupling * (_dot(real, im) - _dot(imag, re))
                        if pair == 1 and row == column:
                            change_im = change_im + 0.5 * coupling  # from the −J23/4 in H
                        for lag in range(min(lags, sample + 1)):
                            tap = load(taps, (phase * lags + lag) * lanes)
                            at = (
                                ((((sample - lag) * 3 + pair) * wanted + index) * 6 + row)
                                * 2
                                * lanes
                            )
                            store(generators, at, load(generators, at) + tap * change_re)
                            at += lanes
                            store(generators, at, load(generators, at) + tap * change_im)
