"""The chip as a whole."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.setup import Setup
from simulators.chip.cabling import Cabling
from simulators.chip.excursions import StabilityDiagram
from simulators.chip.nuclei import STEP_S, Nuclei, Pumping
from simulators.chip.sensors import Sensors
from simulators.chip.spins import measure_spins
from simulators.chip.timeline import Timeline, build_timeline
from simulators.faults import FaultSchedule
from simulators.settings import SimulatorSettings
from simulators.signals import Playback, SensorSignals

DEAD_LINE = 1
"""The line of detuning 23 by default: its loss leaves references and single-qubit gates intact."""


class SimulatedChip:
    """``setup`` says how the chip was built and tuned. What is played, only the codes tell."""

    def __init__(
        self,
        setup: Setup,
        settings: SimulatorSettings,
        faults: FaultSchedule,
        rng: np.random.Generator,
        threads: int = 2,
    ) -> None:
        self._settings, self._faults, self._rng, self._threads = settings, faults, rng, threads
        self._truth = settings.true_model(setup.model)
        self._wiring = settings.wiring or setup.wiring
        self._dc_point_mV = np.array(setup.operating_points.readout_mV)
        self._diagram = StabilityDiagram(setup.model, setup.operating_points)
        self._sensors = Sensors(settings.sensors, faults, rng)
        self._last: tuple[Playback, bool, Timeline, Pumping] | None = None
        self.nuclei = Nuclei(
            self._truth, locked_gradients_per_ns(setup.model), settings.nuclei, rng
        )

    def play(self, playback: Playback) -> SensorSignals:
        timeline, pumping = self._read(playback, self._faults.strikes("dead_line"))
        if self._faults.strikes("lost_lock"):
            self.nuclei.slip()
        gradients = self.nuclei.evolve(pumping, pumps_work=not self._faults.strikes("dnp_off"))

        before_triggers = np.searchsorted(timeline.start_s, timeline.trigger_times_s) - 1
        shots = np.unique(before_triggers[before_triggers >= 0])
        with ThreadPoolExecutor(self._threads) as threads:
            triplet = measure_spins(
                timeline,
                shots,
                gradients[(timeline.start_s[shots] / STEP_S).astype(int)],
                self._truth,
                load_error=self._settings.load_error,
                share_noise=self._settings.share_noise,
                rng=self._rng,
                threads=threads,
            )
        departure_s = np.append(timeline.start_s, timeline.duration_s)[shots + 1]
        step_times_s, levels_V = self._sensors.respond(
            triplet,
            np.minimum(timeline.end_s[shots], departure_s),
            departure_s,
            timeline.duration_s,
        )
        noise = self._settings.sensors.noise_V_per_root_hz
        return SensorSignals(timeline.trigger_times_s, step_times_s, levels_V, noise)

    def _read(self, playback: Playback, dead_line: bool) -> tuple[Timeline, Pumping]:
        if self._last is None or self._last[:2] != (playback, dead_line):
            cabling = Cabling(self._wiring, playback, DEAD_LINE if dead_line else None)
            timeline = build_timeline(
                cabling, self._diagram, self._dc_point_mV, playback.sample_rate_hz
            )
            self._last = playback, dead_line, timeline, Pumping.of(timeline)
        return self._last[2:]
