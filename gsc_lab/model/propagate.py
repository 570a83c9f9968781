"""Propagators of a pulse played from idle, on ``hamiltonian.STATES`` and up to a global phase.

States 0 and 5 are leaked, and 1 to 4 are |00⟩, |01⟩, |10⟩ and |11⟩. All functions release the GIL
while they work, and may be called from several threads.
"""

import math
from collections.abc import Sequence

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model import kernels
from gsc_lab.model.exchange import exchange_per_ns, exchange_with_slope
from gsc_lab.model.hamiltonian import frame_phases, zeeman_rad
from gsc_lab.model.lanes import aligned, in_blocks
from gsc_lab.model.noise import NoiseDraws
from gsc_lab.model.parameters import Model
from gsc_lab.model.polynomials import exponential_polynomials
from gsc_lab.model.response import at_dots_mV
from gsc_lab.model.time_steps import time_steps
from gsc_lab.values import Complexes, Floats, Pulse

LARGEST_NOISE_IN_EPS0 = 5
"""Noise that multiplies J by 150 is a wrong unit, and no device."""
_NEGLIGIBLE_TAP = 3e-5
"""Later taps of a predistorted line change a Jacobian too little to be worth their time."""


def propagator(model: Model, pulse: Pulse) -> Complexes:
    """The 6×6 propagator with no noise."""
    exchange = exchange_per_ns(model, at_dots_mV(model, pulse))
    # With no realisations to fill the lanes, each lane takes a column.
    columns = _evolved([model], exchange[None], model.gradients_per_ns, np.eye(6)[:, None])
    return _in_frame(model, columns[:, 0].T)


def propagators(models: Sequence[Model], pulse: Pulse) -> Complexes:
    """The same for many models at once, shape (model, 6, 6). They must have the same steps."""
    exchange = np.array([exchange_per_ns(model, at_dots_mV(model, pulse)) for model in models])
    gradients = np.array([model.gradients_per_ns for model in models])
    columns = _evolved(models, exchange, gradients, np.eye(6)[None])
    return _in_frame(models[0], columns.swapaxes(1, 2))


def noisy_propagators(model: Model, pulse: Pulse, noise: NoiseDraws) -> Complexes:
    """The propagator in each realisation, shape (realisations, 6, 6)."""
    seen_mV, count = at_dots_mV(model, pulse), len(noise.charge_mV)
    shapes = noise.charge_mV.shape, noise.gradient_per_ns.shape, noise.fast_mV.shape
    if shapes != ((count, 3), (count, 3), (count, len(seen_mV), 3)):
        raise BadInput(f"Noise of shapes {shapes} was not drawn for {len(seen_mV)} steps.")
    noise_mV = noise.fast_mV + noise.charge_mV[:, None]
    if not noise_mV.max(initial=0) < LARGEST_NOISE_IN_EPS0 * model.each_pair("eps0_mV").min():
        raise BadInput("The charge noise is several times eps0_mV. Check its units.")
    exchange = exchange_per_ns(model, seen_mV + noise_mV)
    gradients = model.gradients_per_ns + noise.gradient_per_ns
    return _in_frame(model, _evolved([model], exchange, gradients, np.eye(6)[None]).swapaxes(1, 2))


def propagators_with_generators(
    model: Model, seen_mV: Floats, gradients_per_ns: Floats, taps: Floats
) -> tuple[Complexes, Floats]:
    """U[device, 6, 6], and U†∂U[device, sample, j, column, row, re/im] per mV of the pulse.

    Up to 16 devices each have their own ``seen_mV[steps, 3]``, gradients, and ``line_taps`` with
    the gain in them. The columns are the computational ones, and the precision is single.
    """
    steps, (count, step_count, _) = time_steps(model), seen_mV.shape
    samples, frame = step_count // steps.per_sample, frame_phases(model)
    taps = taps[..., :samples]
    matters = np.abs(taps).max(axis=(0, 3)) > _NEGLIGIBLE_TAP
    lags = (matters * np.arange(1, taps.shape[-1] + 1)).max(axis=-1)
    exchange, slopes = (steps.step_ns * part for part in exchange_with_slope(model, seen_mV)[:2])
    start = np.broadcast_to(_split(np.diag(frame.conj())), (count, 6, 2, 6))
    zeeman = zeeman_rad(steps.step_ns, gradients_per_ns)
    parts = start, exchange, slopes, taps[..., : max(lags.max(), 1)], zeeman
    states, *arrays = (in_blocks(part, np.float32)[0] for part in parts)
    radii, coefficients = exponential_polynomials(states.dtype)
    lanes = states.shape[-1]
    generators = aligned((samples, 3, 4, 6, 2, lanes), np.float32)
    generators.fill(0)
    kernels.evolve_with_generators(
        states, generators, *arrays, lags, np.abs(zeeman).max(), steps.overshoot,
        model.capacitive_coupling_ns / steps.step_ns, radii, coefficients,
        aligned((6, len(radii), 2, 6, lanes), np.float32),
        aligned((steps.per_sample, 3, 4, 6, 2, lanes), np.float32),
    )  # fmt: skip
    unitaries = frame[:, None] * _joined(states[None], count).swapaxes(1, 2)
    return unitaries, np.moveaxis(generators, -1, 0)[:count]


def _evolved(
    models: Sequence[Model],
    exchange: Floats,
    gradients_per_ns: Floats | tuple[float, ...],
    initial: Floats,
) -> Complexes:
    """What becomes of ``initial[lane, column, 6]``. Any argument may have one row for all lanes."""
    steps, count = time_steps(models[0]), max(len(exchange), len(initial))

    def lanes_of(values: Floats) -> Floats:
        return in_blocks(np.broadcast_to(values, (count, *values.shape[1:])), np.float64)

    zeeman = zeeman_rad(steps.step_ns, np.atleast_2d(gradients_per_ns))
    couplings = np.array([model.capacitive_coupling_ns / steps.step_ns for model in models])
    states = lanes_of(_split(initial))
    kernels.evolve(
        states, lanes_of(steps.step_ns * exchange), lanes_of(zeeman), np.abs(zeeman).max(initial=0),
        steps.overshoot, lanes_of(couplings), *exponential_polynomials(states.dtype),
    )  # fmt: skip
    return _joined(states, count)


def _in_frame(model: Model, unitaries: Complexes) -> Complexes:
    frame = frame_phases(model)
    return frame[:, None] * unitaries * frame.conj()


def _split(states: Complexes | Floats) -> Floats:
    return np.stack([states.real, states.imag], axis=-2)


def _joined(states: Floats, count: int) -> Complexes:
    """Shape (block, column, 2, 6, lane) to (realisation, column, 6)."""
    joined = (states[:, :, 0] + 1j * states[:, :, 1]).transpose(0, 3, 1, 2)
    return joined.reshape(math.prod(joined.shape[:2]), states.shape[1], 6)[:count]
