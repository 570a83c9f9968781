"""Precession times for which the DNP feedback locks where the model wants the gradients.

A singlet pump that follows a precession τ, taking turns with a triplet pump, holds a gradient b
where |b| τ = π/2 + 2π n. A longer τ holds tighter, but its lock points lie closer together.
"""

import numpy as np

from gsc_lab.model.parameters import ModelSettings
from gsc_lab.values import QUBITS, Floats, Integers

_LOCK_RANGES_NS = ((27.0, 40.0), (20.0, 48.0), (10.0, 64.0))
_LARGEST_MISSES_PER_NS = (0.005, 0.02, np.inf)
"""The first range with a lock point this near serves. Below 60 MHz the narrowest may have none."""
_CATCH_RANGES_NS = ((14.0, 21.0), (6.0, 11.0), (2.0, 4.0))


def locked_gradients_per_ns(model: ModelSettings) -> Floats:
    """|b12| and |b34|."""
    return np.abs(model.gradients_per_ns)[QUBITS]


def feedback_samples(model: ModelSettings) -> Integers:
    """For each qubit, the whole number of samples that holds its gradient."""
    choices = np.array([_most_exact(model, range_ns) for range_ns in _LOCK_RANGES_NS])
    misses_per_ns = model.sample_rate_GHz * _misses_per_sample(model, choices)
    return choices[np.argmax(misses_per_ns.T <= _LARGEST_MISSES_PER_NS, axis=1), [0, 1]]


def relock_ladder(model: ModelSettings) -> list[Integers]:
    """Feedback samples from the widest catch to the tightest hold."""
    ladder = [feedback_samples(model)]
    for range_ns in _CATCH_RANGES_NS:
        wider = _most_exact(model, range_ns)
        # A rung is of use only if it leaves the gradient well inside the next one's catch.
        hands_over = _misses_per_sample(model, wider) * ladder[0] < 0.6 * np.pi
        # The first lock point catches all from zero up. A shorter time would only drag b away.
        has_lower = locked_gradients_per_ns(model) * ladder[0] / model.sample_rate_GHz > np.pi
        ladder.insert(0, np.where(hands_over & has_lower, wider, ladder[0]))
    return ladder


def _most_exact(model: ModelSettings, range_ns: tuple[float, float]) -> Integers:
    shortest, longest = (max(1, round(end * model.sample_rate_GHz)) for end in range_ns)
    samples = np.arange(shortest, longest + 1)
    return samples[_misses_per_sample(model, samples[:, None]).argmin(axis=0)]


def _misses_per_sample(model: ModelSettings, samples: Integers) -> Floats:
    """How far the nearest lock point lies from each qubit's gradient."""
    phases = locked_gradients_per_ns(model) * samples / model.sample_rate_GHz
    return np.abs(np.angle(np.exp(1j * (phases - np.pi / 2)))) / samples
