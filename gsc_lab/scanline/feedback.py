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
_LOCK_SPREAD_PER_NS, _HAND_OVER_SIGMAS = 0.012, 4.0
"""A usual lock's, of 0.3 mT. A rung with a shorter τ holds less tightly, as 1/√τ."""
_MOST_RUNGS = 6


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
    per_sample = locked_gradients_per_ns(model) / model.sample_rate_GHz
    spread = _LOCK_SPREAD_PER_NS / model.sample_rate_GHz
    ladders = [
        _rungs(*each, spread) for each in zip(per_sample, feedback_samples(model), strict=True)
    ]
    length = max(map(len, ladders))
    return list(np.transpose([own[:1] * (length - len(own)) + own for own in ladders]))


def _rungs(gradient: float, tightest: int, spread: float) -> list[int]:
    """Each leaves the gradient well inside the next one's catch, of ±π/τ about its lock point."""

    def lock_points(samples: Integers) -> Floats:
        return gradient - np.angle(np.exp(1j * (gradient * samples - np.pi / 2))) / samples

    rungs = [tightest]
    # The first lock point catches all from zero up. A shorter time would only drag b away.
    while gradient * rungs[0] > np.pi and rungs[0] > 1 and len(rungs) < _MOST_RUNGS:
        wider = np.arange(1, max(2, int(0.7 * rungs[0])))
        misses = np.abs(lock_points(wider) - lock_points(np.array(rungs[0])))
        reaches = (misses + _HAND_OVER_SIGMAS * spread * np.sqrt(tightest / wider)) * rungs[0]
        rungs.insert(0, int(wider[np.argmax(reaches <= max(np.pi, reaches.min()))]))
    return rungs


def _most_exact(model: ModelSettings, range_ns: tuple[float, float]) -> Integers:
    shortest, longest = (max(1, round(end * model.sample_rate_GHz)) for end in range_ns)
    samples = np.arange(shortest, longest + 1)
    return samples[_misses_per_sample(model, samples[:, None]).argmin(axis=0)]


def _misses_per_sample(model: ModelSettings, samples: Integers) -> Floats:
    """How far the nearest lock point lies from each qubit's gradient."""
    phases = locked_gradients_per_ns(model) * samples / model.sample_rate_GHz
    return np.abs(np.angle(np.exp(1j * (phases - np.pi / 2)))) / samples
