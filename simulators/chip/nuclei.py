"""The nuclear field: b12 and b34 diffuse and are pumped, b23 only wanders about its mean."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.model.parameters import GRADIENT_PER_NS_PER_MT, Model
from gsc_lab.values import Floats
from simulators.chip.excursions import Spin
from simulators.chip.timeline import Timeline
from simulators.settings import NuclearSettings

STEP_S = 5e-4
_CORRELATION_TIME_S = 0.0194
"""Of the default lock: 2 / (kick × 33 ns × one feedback pulse in 16 µs). b23 shares it."""
_SLIP_PER_NS = 0.19
_LOCKED = [0, 2]


@dataclass(frozen=True, eq=False)
class Pumping:
    """Pump pulses, counted by time step, kind and qubit."""

    feedback_ns: Floats
    """The precession time of each kind of singlet pump."""
    singlet_pumps: Floats
    """Shape (step, kind, qubit)."""
    triplet_pumps: Floats
    """Shape (step, qubit)."""

    @classmethod
    def of(cls, timeline: Timeline) -> "Pumping":
        steps = int(timeline.duration_s / STEP_S) + 1
        step = (timeline.start_s / STEP_S).astype(int)
        singlet = timeline.pumped & (timeline.spin == Spin.SINGLET)
        feedback_ns, kinds = np.unique(timeline.precession_ns[singlet], return_inverse=True)
        singlet_pumps = np.zeros((steps, feedback_ns.size, 2))
        rows, qubits = np.nonzero(singlet)
        np.add.at(singlet_pumps, (step[rows], kinds, qubits), 1)
        triplet = timeline.pumped & (timeline.spin == Spin.TRIPLET)
        triplet_pumps = np.array([np.bincount(step, pumps, steps) for pumps in triplet.T]).T
        return cls(feedback_ns, singlet_pumps, triplet_pumps.astype(float))


class Nuclei:
    """``aimed_per_ns`` is where the feedback times were chosen to lock.

    A device whose true gradients differ is one whose qubits precess for a little more or less
    than the programmed time, as they do behind real lines.
    """

    def __init__(
        self,
        truth: Model,
        aimed_per_ns: Floats,
        settings: NuclearSettings,
        rng: np.random.Generator,
    ) -> None:
        self._mean = np.array(truth.gradients_per_ns)
        self._sigma = truth.hyperfine_noise_per_ns
        self._settings, self._rng = settings, rng
        self._time_scale = aimed_per_ns / np.maximum(np.abs(self._mean[_LOCKED]), 1e-9)
        self._diffusion = (
            2 * self._sigma**2 / _CORRELATION_TIME_S
            if settings.diffusion_mT2_per_s is None
            else settings.diffusion_mT2_per_s * GRADIENT_PER_NS_PER_MT**2
        )
        self.gradients_per_ns = self._mean + self._sigma * rng.standard_normal(3)

    def slip(self) -> None:
        """Knock b12 to the next lock point."""
        self.gradients_per_ns[0] += _SLIP_PER_NS

    def evolve(self, pumping: Pumping, pumps_work: bool) -> Floats:
        """The three gradients in each time step of one playback."""
        steps = len(pumping.triplet_pumps)
        durations_s = np.full(steps, STEP_S)
        durations_s[0] += 1e-3 * self._settings.pause_ms
        noise = self._rng.standard_normal((steps, 3))
        walk = np.sqrt(self._diffusion * durations_s)[:, None] * noise[:, _LOCKED]
        memory = np.exp(-durations_s / _CORRELATION_TIME_S)
        kick = self._settings.kick_per_ns * pumps_work * np.sign(self._mean[_LOCKED])
        times_ns = np.outer(pumping.feedback_ns, self._time_scale)

        history = np.empty((steps, 3))
        locked, free = self.gradients_per_ns[_LOCKED], self.gradients_per_ns[1] - self._mean[1]
        for step in range(steps):
            flips = (pumping.singlet_pumps[step] * (1 + np.cos(locked * times_ns))).sum(axis=0)
            locked = locked + walk[step] + kick * (flips - pumping.triplet_pumps[step]) / 2
            free = (
                memory[step] * free + self._sigma * (1 - memory[step] ** 2) ** 0.5 * noise[step, 1]
            )
            history[step] = locked[0], self._mean[1] + free, locked[1]
        self.gradients_per_ns = history[-1].copy()
        return history
