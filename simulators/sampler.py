"""The chip behind ideal instruments: no SCPI and no raw records, for studies of many runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from instruments.awg import AwgLimits, Program
from instruments.digitiser import Acquisition, Records
from instruments.output import check_program
from simulators.clock import LabClock
from simulators.signals import Chip, Playback, SensorSignals, Waveform


class Sampler:
    """Is both an ``Awg`` and a ``Digitiser``. It draws each record's mean, and takes no time."""

    def __init__(
        self, chip: Chip, limits: AwgLimits, rng: np.random.Generator, clock: LabClock | None = None
    ) -> None:
        self.limits, self.lab_clock = replace(limits, upload_s=0.0), clock or LabClock()
        self._chip, self._rng = chip, rng
        self._playback: Playback
        self._signals: SensorSignals

    def upload(self, program: Program) -> None:
        check_program(program, self.limits)
        rows = [output.channel - 1 for output in program.outputs]
        volts_per_code = np.zeros(self.limits.channels)
        volts_per_code[rows] = [out.amplitude_Vpp / 2 for out in program.outputs]
        volts_per_code /= self.limits.full_scale_code
        waveforms = []
        for segment in program.segments:
            codes = np.zeros((self.limits.channels, segment.trigger.size), dtype=np.int32)
            codes[rows] = np.round(segment.volts / volts_per_code[rows, None])
            waveforms.append(Waveform(codes, segment.trigger))
        self._playback = Playback(
            program.sample_rate_hz,
            volts_per_code,
            np.zeros(self.limits.channels),
            tuple(waveforms),
            np.tile(program.order, program.repeats),
        )

    def play(self) -> None:
        self._signals = self._chip.play(self._playback)

    def wait_until_done(self) -> None:
        """``play`` returns only when the program has ended."""

    def make_safe(self) -> None:
        """Nothing plays between calls."""

    def recover(self) -> None:
        """There is no connection to lose."""

    def check_acquisition(self, acquisition: Acquisition) -> None:
        """An ideal digitiser needs no time to re-arm."""

    def record(self, acquisition: Acquisition, start: Callable[[], None]) -> Records:
        start()
        signals = self._signals
        opens_s = signals.trigger_times_s + acquisition.delay_s
        times_s = np.append(signals.step_times_s, opens_s[-1] + 1)
        integrals = np.cumsum(np.diff(times_s) * signals.levels_V.T, axis=1)
        mean_V = np.column_stack(
            [
                np.interp(opens_s + acquisition.window_s, times_s, integral)
                - np.interp(opens_s, times_s, integral)
                for integral in np.pad(integrals, ((0, 0), (1, 0))) / acquisition.window_s
            ]
        )
        noise_V = signals.noise_V_per_root_hz / np.sqrt(2 * acquisition.window_s)
        mean_V += noise_V * self._rng.standard_normal(mean_V.shape)
        return Records(mean_V.astype(np.float32), np.zeros(mean_V.shape, dtype=bool))
