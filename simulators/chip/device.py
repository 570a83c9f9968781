"""The chip as a whole."""

from dataclasses import replace

import numpy as np

from simulators.chip.description import ChipDescription
from simulators.chip.dynamics import require_integrable
from simulators.chip.excursions import StabilityDiagram
from simulators.chip.nuclei import STEP_S, Nuclei
from simulators.chip.sensors import Sensors
from simulators.chip.spins import measure_spins
from simulators.chip.timeline import Timeline, build_timeline
from simulators.faults import FaultSchedule
from simulators.signals import Playback, SensorSignals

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
    ) -> None:
        self.description, self._faults, self._rng, self._threads = description, faults, rng, threads
        require_integrable(description.dots)
        self._diagram = StabilityDiagram(description)
        self._sensors = Sensors(description.sensors, faults, rng)
        self._last: tuple[Playback, bool, Timeline] | None = None
        self.nuclei = Nuclei(description.dots, description.lock_per_ns, description.nuclei, rng)

    def play(self, playback: Playback) -> SensorSignals:
        timeline = self.timeline(playback, self._faults.strikes("dead_line"))
        if self._faults.strikes("lost_lock"):
            self.nuclei.slip()
        gradients = self.nuclei.evolve(timeline.pumping, not self._faults.strikes("dnp_off"))
        during_shots = gradients[(timeline.start_s / STEP_S).astype(int)]
        triplet = measure_spins(self.description, timeline, during_shots, self._rng, self._threads)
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
