"""The chip as a whole."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from gsc_lab.values import Floats
from simulators.chip.description import ChipDescription
from simulators.chip.drift import drift_mV
from simulators.chip.dynamics import require_integrable
from simulators.chip.excursions import StabilityDiagram
from simulators.chip.nuclei import STEP_S, Nuclei, Pumping
from simulators.chip.sensors import Sensors
from simulators.chip.spins import measure_spins
from simulators.chip.timeline import Timeline, build_timeline
from simulators.faults import FaultSchedule
from simulators.signals import Playback, SensorSignals

_LOCK_MEMORY_S = 0.2
"""Ten correlation times. To hold a lock for longer changes nothing."""
_DEAD_LINE = 1
"""The line of detuning 23 by default: its loss leaves references and single-qubit gates intact."""


class SimulatedChip:
    """``description`` says how the chip was built. What is played, only the codes tell."""

    def __init__(
        self,
        description: ChipDescription,
        faults: FaultSchedule,
        rng: np.random.Generator,
        threads: int = 2,
        drift_seed: int | None = None,
    ) -> None:
        self.description, self._faults, self._rng, self._threads = description, faults, rng, threads
        require_integrable(description.dots)
        self._diagram = StabilityDiagram(description)
        self._sensors = Sensors(description.sensors, faults, rng)
        self._last: tuple[Playback, bool, Timeline] | None = None
        self.nuclei = Nuclei(description.dots, description.lock_per_ns, description.nuclei, rng)
        self._pumping: WeakKeyDictionary[Playback, Pumping] = WeakKeyDictionary()
        self._drift_seed = drift_seed
        self._drift_mV: Floats = np.zeros(3)

    def idle(self, duration_s: float) -> None:
        self.nuclei.rest(duration_s)

    def pump(self, playback: Playback, duration_s: float) -> None:
        """A playback with no shots, once, or else over and over for this long."""
        if self._faults.will_strike("dnp_off"):
            self.idle(duration_s)
            return
        if playback not in self._pumping:
            timeline = build_timeline(self.description, self._diagram, playback)
            self._pumping[playback] = timeline.pumping
        pumping = self._pumping[playback]
        if duration_s != playback.duration_s:
            pumping = pumping.sustained(playback.duration_s, min(duration_s, _LOCK_MEMORY_S))
        self.nuclei.evolve(pumping, True, playback.after_start)

    def drift_to(self, time_s: float) -> None:
        if self._drift_seed is not None:
            self._drift_mV = drift_mV(self._drift_seed, time_s)

    def play(self, playback: Playback) -> SensorSignals:
        timeline = self.timeline(playback, self._faults.strikes("dead_line"))
        if self._faults.strikes("lost_lock"):
            self.nuclei.slip()
        pumps_work = not self._faults.strikes("dnp_off")
        gradients = self.nuclei.evolve(timeline.pumping, pumps_work, playback.after_start)
        during_shots = gradients[(timeline.start_s / STEP_S).astype(int)]
        triplet = measure_spins(
            self.description, timeline, during_shots, self._rng, self._threads, self._drift_mV
        )
        step_times_s, levels_V = self._sensors.respond(
            triplet,
            np.minimum(timeline.end_s, timeline.next_start_s),
            timeline.next_start_s,
            timeline.duration_s,
        )
        noise = self.description.sensors.noise_V_per_root_hz
        return SensorSignals(timeline.trigger_times_s, step_times_s, levels_V, noise)

    def timeline(self, playback: Playback, dead_line: bool = False) -> Timeline:
        if self._last is None or self._last[:2] != (playback, dead_line):
            self._last = None  # Its memory is needed for the next.
            chip = with_dead_line(self.description) if dead_line else self.description
            self._last = playback, dead_line, build_timeline(chip, self._diagram, playback)
        return self._last[2]


def with_dead_line(chip: ChipDescription) -> ChipDescription:
    cables = list(chip.cables)
    cables[_DEAD_LINE] = replace(cables[_DEAD_LINE], detuning_mV_per_V=np.zeros(3))
    return replace(chip, cables=tuple(cables))
