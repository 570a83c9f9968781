"""The nuclear field: b12 and b34 diffuse and are pumped, b23 only wanders about its mean."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.model.parameters import Model
from gsc_lab.units import per_ns_per_mT
from gsc_lab.values import QUBITS, Floats, Integers
from simulators.chip.description import NuclearSettings
from simulators.chip.excursions import Load, Pump

STEP_S = 5e-4
"""Far below the correlation time. Each step is a turn of a Python loop."""
_CORRELATION_TIME_S = 0.0194
"""Of the default lock: 2 / (kick × 33 ns × one feedback pulse in 16 µs). b23 shares it."""
_SLIP_PER_NS = 0.19
"""2π / 33 ns, the spacing of the default lock's points."""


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
    def of(
        cls,
        pumps: list[Pump],
        played: Integers,
        starts: Integers,
        rate_hz: float,
        duration_s: float,
    ) -> "Pumping":
        """``played`` indexes ``pumps``, and ``starts`` has the first sample of each one's burst."""
        rows = [(pump.sample, pump.qubit, pump.load == Load.TRIPLET) for pump in pumps]
        sample, qubit, triplet = np.array(rows, dtype=int).reshape(-1, 3)[played].T
        feedback_ns, kinds = np.unique([pump.precession_ns for pump in pumps], return_inverse=True)
        steps = int(duration_s / STEP_S) + 1
        step = np.minimum(((starts + sample) / rate_hz / STEP_S).astype(int), steps - 1)
        shape = 2, steps, feedback_ns.size, 2
        cells = (
            np.ravel_multi_index((triplet, step, kinds[played], qubit), shape) if pumps else step
        )
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
        return cls(feedback_ns, counts[0].astype(float), counts[1].sum(axis=1, dtype=float))

    def sustained(self, once_s: float, duration_s: float) -> "Pumping":
        """If what took ``once_s`` is played over and over."""
        steps = max(1, round(duration_s / STEP_S))
        singlet, triplet = (
            np.repeat(pumps.sum(axis=0, keepdims=True) * STEP_S / once_s, steps, axis=0)
            for pumps in (self.singlet_pumps, self.triplet_pumps)
        )
        return Pumping(self.feedback_ns, singlet, triplet)


class Nuclei:
    """``aimed_per_ns`` is where the feedback times were chosen to lock.

    A singlet pump takes the time that was programmed, as if the lab had trimmed away what the
    lines' edges add. A true gradient that differs from the aim is locked where it is.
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
        self._settings, self._rng, self._per_mT = settings, rng, per_ns_per_mT(truth.g_factor)
        self._time_scale = aimed_per_ns / np.maximum(np.abs(self._mean[QUBITS]), 1e-9)
        self._diffusion = (
            2 * self._sigma[QUBITS] ** 2 / _CORRELATION_TIME_S
            if settings.diffusion_mT2_per_s is None
            else np.full(2, settings.diffusion_mT2_per_s * self._per_mT**2)
        )
        self.gradients_per_ns = self._mean + self._sigma * rng.standard_normal(3)

    def slip(self) -> None:
        """Knock b12 to the next lock point."""
        self.gradients_per_ns[0] += _SLIP_PER_NS

    def rest(self, duration_s: float) -> None:
        """With no pumps, b12 and b34 decay, and diffuse until they have their natural spread."""
        natural = (self._settings.unlocked_noise_mT * self._per_mT) ** 2
        kept = np.full(3, np.exp(-duration_s / self._settings.relaxation_s))
        kept[1] = np.exp(-duration_s / _CORRELATION_TIME_S)
        variances = self._sigma**2 * (1 - kept**2)
        variances[QUBITS] = -natural * np.expm1(-self._diffusion * duration_s / natural)
        towards = self._mean * [0, 1, 0]
        self.gradients_per_ns = self._rng.normal(
            towards + kept * (self.gradients_per_ns - towards), np.sqrt(variances)
        )

    def evolve(self, pumping: Pumping, pumps_work: bool, after_pause: bool = True) -> Floats:
        """The three gradients in each time step of one playback."""
        steps = len(pumping.triplet_pumps)
        durations_s = np.full(steps, STEP_S)
        durations_s[0] += 1e-3 * self._settings.pause_ms * after_pause
        noise = self._rng.standard_normal((steps, 3))
        walk = np.sqrt(self._diffusion * durations_s[:, None]) * noise[:, QUBITS]
        memory = np.exp(-durations_s / _CORRELATION_TIME_S)
        kick = self._settings.kick_per_ns * pumps_work * np.sign(self._mean[QUBITS])
        times_ns = np.outer(pumping.feedback_ns, self._time_scale)

        history = np.empty((steps, 3))
        locked, free = self.gradients_per_ns[QUBITS], self.gradients_per_ns[1] - self._mean[1]
        for step in range(steps):
            flips = (pumping.singlet_pumps[step] * (1 + np.cos(locked * times_ns))).sum(axis=0)
            locked = locked + walk[step] + kick * (flips - pumping.triplet_pumps[step]) / 2
            free = (
                memory[step] * free
                + self._sigma[1] * (1 - memory[step] ** 2) ** 0.5 * noise[step, 1]
            )
            history[step] = locked[0], self._mean[1] + free, locked[1]
        self.gradients_per_ns = history[-1].copy()
        return history
