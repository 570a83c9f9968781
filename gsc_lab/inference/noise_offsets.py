"""How the model's noise shifts each setting's outcome probabilities.

Decoherence looks like coherent error in outcomes near 0 or 1, and noise moves a gate's mean.
Left in, either would set a floor far above the shot noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gsc_lab.model.frame import Prepared
from gsc_lab.model.noise import NoiseDraws, draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import noisy_propagators, propagator
from gsc_lab.model.time_steps import time_steps
from gsc_lab.shots import outcome_of_state
from gsc_lab.values import Complexes, Floats, Pulse, Pulses

_FAST_DRAWS = 192
"""In opposite pairs, they give a variance to 14 %. More would slow every iteration."""
_STATES = 6
# Points at ±√6 σ on each of six axes average any quadratic as the Gaussian does.
_SLOW_POINTS = np.sqrt(6) * np.concatenate([np.eye(6), -np.eye(6)])


@dataclass(frozen=True, eq=False)
class NoiseOffsets:
    """Each has the shape (setting, outcome)."""

    slow: Floats
    fast: Floats


class GateNoise:
    """Each gate's noise, as an operator that acts before the noise-free gate."""

    def __init__(self, model: Model, pulses: Pulses) -> None:
        self._slow = {gate: _slow_operators(model, pulse) for gate, pulse in pulses.items()}
        self._fast = {gate: _fast_channel(model, pulse) for gate, pulse in pulses.items()}

    def offsets(
        self,
        sequences: Sequence[tuple[str, ...]],
        unitaries: Mapping[str, Complexes],
        prepared: Prepared,
    ) -> NoiseOffsets:
        """Slow noise is the same for all gates of a sequence, fast noise is new for each."""
        slow, fast = {}, {}
        for gate, unitary in unitaries.items():
            embedded = np.eye(_STATES, dtype=complex)
            embedded[1:5, 1:5] = unitary
            slow[gate] = np.concatenate([[embedded], embedded @ self._slow[gate]])
            fast[gate] = np.kron(embedded, embedded.conj()) @ self._fast[gate]
        start = np.eye(_STATES, dtype=complex)[1 + int(prepared, 2)]
        shifts = np.empty((2, len(sequences), _STATES))
        for row, sequence in enumerate(sequences):
            states, density = np.tile(start[:, None], (13, 1, 1)), np.kron(start, start)
            for gate in sequence:
                states, density = slow[gate] @ states, fast[gate] @ density
            populations = np.abs(states[..., 0]) ** 2
            shifts[0, row] = populations[1:].mean(axis=0) - populations[0]
            shifts[1, row] = density[:: _STATES + 1].real - populations[0]
        return NoiseOffsets(*(shifts @ outcome_of_state(prepared)))


def _slow_operators(model: Model, pulse: Pulse) -> Complexes:
    points = NoiseDraws(
        charge_mV=1e-3 * model.quasistatic_charge_noise_uV * _SLOW_POINTS[:, :3],
        gradient_per_ns=model.hyperfine_noise_per_ns * _SLOW_POINTS[:, 3:],
        fast_mV=np.zeros((len(_SLOW_POINTS), len(pulse) * time_steps(model).per_sample, 3)),
    )
    return propagator(model, pulse).conj().T @ noisy_propagators(model, pulse, points)


def _fast_channel(model: Model, pulse: Pulse) -> Complexes:
    # A fixed seed, so that the same counts always give the same estimate.
    draws = draw_noise(model, np.random.default_rng(0), _FAST_DRAWS, len(pulse), antithetic=True)
    noisy = noisy_propagators(model, pulse, draws.only("fast_mV"))
    flat = (propagator(model, pulse).conj().T @ noisy).reshape(_FAST_DRAWS, -1)
    moments = (flat.T @ flat.conj()).reshape((_STATES,) * 4) / _FAST_DRAWS
    return moments.transpose(0, 2, 1, 3).reshape(_STATES**2, -1)
