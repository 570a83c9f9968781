"""Compiled time evolution of four spins. Each SIMD lane follows a trace of its own.

H = Σ J_j SWAP_j / 2 + Zeeman + κ J12 J34 |SS⟩⟨SS| conserves the number of up spins, so a state has
at most six amplitudes, in the order of ``dynamics.SECTORS``. Energies are in radians per step.
"""

from typing import Any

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
    store_six,
)
from gsc_lab.model.polynomials import pieces_and_degree
from gsc_lab.values import Floats, Integers

CHUNK_STEPS = 32


@helper
def _exp(y: Vector) -> Vector:
    """Good to a few 1e-6 for |y| up to 20."""
    t = (1 / 64) * y
    e = 1.0 + t * (1.0 + t * (0.5 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + (1 / 720) * t)))))
    for _ in range(6):
        e = e * e
    return e


@helper
def _exchange(seen_mV: Vector, law: Floats, pair: int) -> Vector:
    """``law[pair]`` is 1/ε0, the bend, ln J0 and the residual."""
    x = law[pair, 0] * seen_mV
    return law[pair, 3] + _exp(law[pair, 2] + x * (1.0 + law[pair, 1] * x))


@helper
def _exchanges(
    chunk: Floats, step: int, slow: Any, fast: Floats, noise_at: int, law: Floats
) -> Any:
    lanes = chunk.shape[2]
    at = step * 4 * lanes
    return (
        _exchange(load(chunk, at) + slow[0] + load(fast, noise_at), law, 0),
        _exchange(load(chunk, at + lanes) + slow[1] + load(fast, noise_at + lanes), law, 1),
        _exchange(load(chunk, at + 2 * lanes) + slow[2] + load(fast, noise_at + 2 * lanes), law, 2),
    )


@helper
def _times(h: Any, balanced: bool, v: Six) -> Six:
    z, x, y, w, g = h
    if balanced:  # ↓↓↑↑, ↓↑↓↑, ↓↑↑↓, ↑↓↓↑, ↑↓↑↓, ↑↑↓↓
        singlets = g * (v[1] - v[2] - v[3] + v[4])
        return (
            (z[0] + x + w) * v[0] + y * v[1],
            z[1] * v[1] + x * v[3] + y * v[0] + w * v[2] + singlets,
            (z[2] + y) * v[2] + x * v[4] + w * v[1] - singlets,
            (z[3] + y) * v[3] + x * v[1] + w * v[4] - singlets,
            z[4] * v[4] + x * v[2] + y * v[5] + w * v[3] + singlets,
            (z[5] + x + w) * v[5] + y * v[4],
        )
    return (  # The one spin that differs from the others is in dot 1, 2, 3 or 4.
        (z[0] + y + w) * v[0] + x * v[1],
        (z[1] + w) * v[1] + x * v[0] + y * v[2],
        (z[2] + x) * v[2] + y * v[1] + w * v[3],
        (z[3] + x + y) * v[3] + w * v[2],
        0.0 * v[4],
        0.0 * v[5],
    )


@helper
def _gather(chunk: Floats, steps: Floats, spans: Integers, done: int) -> None:
    """The lanes' next steps. Those after the end of a lane's trace take no time."""
    for lane in range(chunk.shape[2]):
        first, count = spans[lane, 0], spans[lane, 1]
        for step in range(CHUNK_STEPS):
            running = done + step < count
            row = first + done + step if running else first
            for pair in range(3):
                chunk[step, pair, lane] = steps[row, pair]
            chunk[step, 3, lane] = steps[row, 3] * running


@kernel
def evolve(
    states: Floats,
    blocks: Integers,
    balanced: Integers,
    spans: Integers,
    zeeman: Floats,
    slow_mV: Floats,
    fast_starts: Integers,
    fast_mV: Floats,
    steps: Floats,
    law: Floats,
    coupling: float,
    overshoot: float,
    radii: Floats,
    coefficients: Floats,
    chunk: Floats,
) -> None:
    """Evolve these ``blocks`` of ``states[block, column, 2, 6, lane]`` in place.

    Each lane sees its ``spans[block, lane]`` of ``steps[step, 4]``, longest first, plus
    ``slow_mV[block, 3, lane]`` and ``fast_mV[step, 3, lane]`` from the block's start on. Steps
    come in the pairs of ``gsc_lab.model.time_steps``. ``chunk[CHUNK_STEPS, 4, lane]`` is room.
    """
    _, columns, _, _, lanes = states.shape
    for index in range(len(blocks)):
        block = blocks[index]
        field, at = load_six(zeeman, block * 6 * lanes, lanes), block * 3 * lanes
        slow = load(slow_mV, at), load(slow_mV, at + lanes), load(slow_mV, at + 2 * lanes)
        field_bound, is_balanced = 0.0, balanced[block] != 0
        for row in range(6):
            field_bound = max(field_bound, largest(field[row]), largest(-1.0 * field[row]))
        for first in range(0, spans[block, 0, 1], 2):
            place = first % CHUNK_STEPS
            if place == 0:
                _gather(chunk, steps, spans[block], first)
            at = (fast_starts[block] + first) * 3 * lanes
            a = _exchanges(chunk, place, slow, fast_mV, at, law)
            b = _exchanges(chunk, place + 1, slow, fast_mV, at + 3 * lanes, law)
            length = load(chunk, (place * 4 + 3) * lanes)
            for _ in range(2):
                j12 = a[0] + overshoot * (a[0] - b[0])
                j23 = a[1] + overshoot * (a[1] - b[1])
                j34 = a[2] + overshoot * (a[2] - b[2])
                bound = (1 + overshoot) * (a[0] + a[1] + a[2]) + overshoot * (b[0] + b[1] + b[2])
                bound = length * (field_bound + (0.5 * bound + abs(coupling) * j12 * j34))
                pieces, degree = pieces_and_degree(largest(bound), radii)
                half = (0.5 / pieces) * length
                singlets = (0.5 * coupling) * half * j12 * j34
                h = scaled(2.0 * half, field), half * j12, half * j23, half * j34, singlets
                for column in range(columns):
                    at = (block * columns + column) * 12 * lanes
                    re, im = load_six(states, at, lanes), load_six(states, at + 6 * lanes, lanes)
                    for _ in range(pieces):
                        real, imag, c = re, im, coefficients[degree, degree]
                        re, im = scaled(c, real), scaled(c, imag)
                        for power in range(degree - 1, -1, -1):
                            c = coefficients[degree, power]
                            re, im = (
                                combined(c, real, 1.0, _times(h, is_balanced, im)),
                                combined(c, imag, -1.0, _times(h, is_balanced, re)),
                            )
                    store_six(states, at, lanes, re)
                    store_six(states, at + 6 * lanes, lanes, im)
                a, b = b, a
