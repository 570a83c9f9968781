"""The two charge sensors: levels that drift, crosstalk, and triplets that decay while read."""

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats
from simulators.chip.description import SensorSettings
from simulators.faults import FaultSchedule

_JUMP = 0.7
"""Of the contrast."""
_SATURATED_V = 100.0


class Sensors:
    def __init__(
        self, settings: SensorSettings, faults: FaultSchedule, rng: np.random.Generator
    ) -> None:
        self._settings, self._faults, self._rng = settings, faults, rng
        self._singlet_V = np.array(settings.singlet_V)
        self._contrast_V = settings.mixed_contrast_V

    def respond(
        self, triplet: NDArray[np.bool_], arrival_s: Floats, departure_s: Floats, duration_s: float
    ) -> tuple[Floats, Floats]:
        """Step times and levels, for shots that stay at the readout point between those times."""
        lifetimes_s = self._rng.exponential(1e-6 * np.array(self._settings.t1_us), triplet.shape)
        decay_s = np.minimum(arrival_s[:, None] + lifetimes_s, departure_s[:, None])
        times_s = np.column_stack([arrival_s, np.sort(decay_s, axis=1)])
        blocked = triplet[:, None] & (times_s[..., None] < decay_s[:, None])
        times_s = np.append(0.0, times_s)
        blocked = np.concatenate([[[False, False]], blocked.reshape(-1, 2)])
        decays = np.any(blocked[1:] != blocked[:-1], axis=1)
        kept = np.append(True, decays | (np.arange(decays.size) % 3 == 0))
        blocked, settings = blocked[kept], self._settings
        # One draw serves a whole shot, so a decay does not average the scatter away.
        draws = np.repeat(self._rng.normal(size=triplet.shape), 3, axis=0)
        scatter_V = np.where(blocked, settings.triplet_scatter_V, settings.singlet_scatter_V)
        scatter_V *= np.concatenate([[[0, 0]], draws])[kept]
        return times_s[kept], self._levels_V(blocked, duration_s) + scatter_V

    def _levels_V(self, blocked: NDArray[np.bool_], duration_s: float) -> Floats:
        drift_V = self._settings.drift_V_per_root_s * np.sqrt(duration_s) * self._rng.normal(size=2)
        progress = np.linspace(0, 1, len(blocked))[:, None]
        levels_V = self._singlet_V + progress * drift_V + blocked @ self._contrast_V.T
        self._singlet_V += drift_V

        # Faults hit sensor 1 in mid-playback. A jump or a swap leaves it where it went.
        late = slice(int(len(blocked) * self._rng.uniform(0.3, 0.7)), None)
        if self._faults.strikes("sensor_jump"):
            jump_V = -np.sign(self._singlet_V[0]) * _JUMP * abs(self._contrast_V[0, 0])
            self._singlet_V[0] += jump_V
            levels_V[late, 0] += jump_V
        if self._faults.strikes("sensor_swap"):
            both_V = 2 * self._singlet_V[0] + self._contrast_V[0, 0]
            levels_V[late, 0] = both_V - levels_V[late, 0]
            self._singlet_V[0] = both_V - self._singlet_V[0]
            self._contrast_V[0] *= -1
        if self._faults.strikes("sensor_saturation"):
            levels_V[late, 0] = _SATURATED_V
        return levels_V
