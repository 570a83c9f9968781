"""Propagators and populations, in the basis of ``hamiltonian.STATES`` and up to a global phase.

States 0 and 5 are leaked, and 1 to 4 are |00⟩, |01⟩, |10⟩ and |11⟩. All functions release the GIL
while they work, and may be called from several threads.
"""

import math
from functools import lru_cache

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model import kernels
from gsc_lab.model.hamiltonian import exchange_rad, zeeman_rad
from gsc_lab.model.lanes import VECTOR_BYTES
from gsc_lab.model.noise import NoiseDraws
from gsc_lab.model.parameters import Model
from gsc_lab.model.polynomials import exponential_polynomials
from gsc_lab.model.response import at_dots_mV, checked_waveform, line_taps
from gsc_lab.values import Complexes, Floats, Pulse

LARGEST_NOISE_IN_EPS0 = 5


def propagator(model: Model, pulse: Pulse) -> Complexes:
    """The 6×6 propagator of a pulse played alone from idle, with no noise."""
    seen_mV = at_dots_mV(model, pulse, model.idle_mV)
    quiet = NoiseDraws(np.zeros((6, 3)), np.zeros((6, 3)), np.zeros((6, len(seen_mV), 3)))
    # With no realisations to fill the lanes, each lane takes a column.
    return _evolved(model, seen_mV, model.gradients_per_ns, quiet, np.eye(6)[:, None])[:, 0].T


def noisy_propagators(model: Model, pulse: Pulse, noise: NoiseDraws) -> Complexes:
    """The propagator in each realisation, shape (realisations, 6, 6)."""
    seen_mV = at_dots_mV(model, pulse, model.idle_mV)
    return _evolved(model, seen_mV, model.gradients_per_ns, noise, np.eye(6)[None]).swapaxes(1, 2)


def final_populations(
    model: Model, waveform_mV: Floats, gradients_per_ns: Floats, noise: NoiseDraws
) -> Floats:
    """Populations after a waveform that starts in |00⟩, shape (realisations, 6), good to 1e-5.

    The first sample is the level at which the line has settled, and is not played.
    ``gradients_per_ns`` replaces the model's.
    """
    seen_mV = _seen_after_settling(model, checked_waveform(waveform_mV).tobytes())
    states = _evolved(model, seen_mV, gradients_per_ns, noise, np.eye(6)[None, 1:2], np.float32)
    populations = np.abs(states[:, 0].astype(complex)) ** 2
    return populations / populations.sum(axis=1, keepdims=True)


def propagator_with_gradient(model: Model, pulse: Pulse) -> tuple[Complexes, Complexes]:
    """U, and its exact derivative per mV of each detuning, shape (samples, 3, 6, 6)."""
    seen_mV = at_dots_mV(model, pulse, model.idle_mV)
    gradients_per_ns = np.array([model.gradients_per_ns])
    unitaries, generators = propagators_with_generators(
        model, seen_mV[None], gradients_per_ns, line_taps(model)[None], slice(0, 6), np.float64
    )
    generator = (generators[0, ..., 0] + 1j * generators[0, ..., 1]).swapaxes(-1, -2)
    return unitaries[0], unitaries[0] @ generator * np.array(model.detuning_gain)[:, None, None]


def propagators_with_generators(
    model: Model,
    seen_mV: Floats,
    gradients_per_ns: Floats,
    taps: Floats,
    columns: slice,
    dtype: type[np.floating],
) -> tuple[Complexes, Floats]:
    """U[device, 6, 6], and U†∂U[device, sample, j, column, row, re/im] per mV at the dots.

    Each device has its own ``seen_mV[steps, 3]``, gradients and line taps, and takes one lane of
    a single vector: there may be 8 in double precision and 16 in single.
    """
    count, steps, _ = seen_mV.shape
    (exchange,) = _in_blocks(exchange_rad(model, seen_mV), dtype)
    (zeeman,) = _in_blocks(zeeman_rad(model, gradients_per_ns).T, dtype)
    (states,) = _in_blocks(np.broadcast_to(_split(np.eye(6)), (count, 6, 2, 6)), dtype)
    last_lag = np.flatnonzero(np.abs(taps).max(axis=(0, 1)) > np.finfo(dtype).eps)[-1]
    (lane_taps,) = _in_blocks(taps[..., : last_lag + 1] / model.eps0_mV, dtype)
    radii, coefficients = exponential_polynomials(states.dtype)
    samples, lanes = steps // taps.shape[1], states.shape[-1]
    generators = _aligned((samples, 3, columns.stop - columns.start, 6, 2, lanes), dtype)
    generators.fill(0)
    kernels.evolve_with_generators(
        states, generators, columns.start, exchange, lane_taps, zeeman, float(np.abs(zeeman).max()),
        radii, coefficients, _aligned((6, len(radii), 2, 6, lanes), dtype),
    )  # fmt: skip
    unitaries = _joined(states[None], count).swapaxes(1, 2)
    return unitaries, np.moveaxis(generators, -1, 0)[:count]


@lru_cache(maxsize=160)
def _seen_after_settling(model: Model, waveform: bytes) -> Floats:
    """Cached, because a program's waveforms are played many times over."""
    waveform_mV = np.frombuffer(waveform).reshape(-1, 3)
    return at_dots_mV(model, waveform_mV[1:], waveform_mV[0])


def _evolved(
    model: Model,
    seen_mV: Floats,
    gradients_per_ns: Floats | tuple[float, ...],
    noise: NoiseDraws,
    initial: Floats,
    dtype: type[np.floating] = np.float64,
) -> Complexes:
    """What becomes of ``initial[realisation or 1, column, 6]`` in each realisation."""
    count, steps = len(noise.charge_mV), len(seen_mV)
    shapes = noise.charge_mV.shape, noise.gradient_per_ns.shape, noise.fast_mV.shape
    if shapes != ((count, 3), (count, 3), (count, steps, 3)):
        raise BadInput(f"Noise of shapes {shapes} was not drawn for a waveform of {steps} steps.")
    fast = np.empty(steps * 3 * count + VECTOR_BYTES, dtype)
    fast[-VECTOR_BYTES:] = 0
    factors = fast[:-VECTOR_BYTES].reshape(steps, 3, count)
    np.multiply(noise.fast_mV.transpose(1, 2, 0), 1 / model.eps0_mV, out=factors, dtype=dtype)
    slow = noise.charge_mV / model.eps0_mV
    if not fast.max() + slow.max(initial=0) < LARGEST_NOISE_IN_EPS0:
        raise BadInput("The charge noise is several times eps0_mV. Check its units.")
    np.exp(factors, out=factors)
    zeeman = zeeman_rad(model, gradients_per_ns + noise.gradient_per_ns).T
    states = _in_blocks(np.broadcast_to(_split(initial), (count, initial.shape[1], 2, 6)), dtype)
    kernels.evolve(
        states, np.ascontiguousarray(exchange_rad(model, seen_mV), dtype),
        _in_blocks(np.exp(slow), dtype), fast, count, _in_blocks(zeeman, dtype),
        np.abs(zeeman).max(initial=0), *exponential_polynomials(states.dtype),
    )  # fmt: skip
    return _joined(states, count)


def _aligned(shape: tuple[int, ...], dtype: type[np.floating]) -> Floats:
    """An empty array in which no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + VECTOR_BYTES, np.uint8)
    start = -memory.__array_interface__["data"][0] % VECTOR_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def _in_blocks(values: Floats, dtype: type[np.floating] = np.float64) -> Floats:
    """Shape (realisation, ...) to (block, ..., lane). Spare lanes hold zeros."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    full, rest = divmod(len(values), lanes)
    size = math.prod(values.shape[1:])
    blocks = _aligned((full + bool(rest), size, lanes), dtype)
    blocks[:full] = values[: full * lanes].reshape(full, lanes, size).swapaxes(1, 2)
    if rest:
        blocks[full] = 0
        blocks[full, :, :rest] = values[full * lanes :].reshape(rest, size).T
    return blocks.reshape(len(blocks), *values.shape[1:], lanes)


def _split(real_states: Floats) -> Floats:
    return np.stack([real_states, np.zeros_like(real_states)], axis=-2)


def _joined(states: Floats, count: int) -> Complexes:
    """Shape (block, column, 2, 6, lane) to (realisation, column, 6)."""
    joined = (states[:, :, 0] + 1j * states[:, :, 1]).transpose(0, 3, 1, 2)
    return joined.reshape(-1, states.shape[1], 6)[:count]
