"""CPU time and memory of the drivers and emulators alone, over a dry run's worth of traffic."""

import time
import tracemalloc

import numpy as np

from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import acquisition_for, scanline_program
from gsc_lab.settings import Setup
from instruments.digitiser import Acquisition
from instruments.models import AWG_LIMITS
from simulators.faults import FaultSchedule
from simulators.rack import SimulatedRack, simulated_rack
from simulators.signals import Playback, SensorSignals

UPLOADS, SHOTS = 8, 345_000


class IdleChip:
    """Costs next to nothing. Its sensors change level at every trigger."""

    def play(self, playback: Playback) -> SensorSignals:
        facts = np.array([(w.marker.size, w.marker[0]) for w in playback.waveforms])
        lengths, triggers = facts[playback.order].T
        times_s = (np.cumsum(lengths) - lengths)[triggers == 1] / playback.sample_rate_hz
        levels_V = np.outer(np.arange(times_s.size + 1) % 2, [0.05, -0.05])
        return SensorSignals(times_s, np.append(0, times_s), levels_V, 2.7e-5)


def play(rack: SimulatedRack, acquisition: Acquisition, times: int) -> None:
    for _ in range(times):
        rack.digitiser.record(acquisition, rack.awg.play)
        rack.awg.wait_until_done()


def measure(model: str) -> None:
    setup, limits, rng = Setup(), AWG_LIMITS[model], np.random.default_rng(0)
    settings = shipped_design("joint").settings
    pulses = {gate: rng.uniform(-1, 0.5, (40, 3)) for each in settings for gate in each.gates}
    request = TrialPlan((pulses,), settings, SHOTS // UPLOADS, SHOTS, setup.prepared).request()
    uploading_s = playing_s = records = 0.0
    with simulated_rack(IdleChip(), FaultSchedule(), rng, model) as rack:
        for _ in range(UPLOADS):
            [batch] = lay_out(setup, limits, request, rng)
            program = scanline_program(setup, limits, request, batch)
            acquisition = acquisition_for(setup, program)
            began = time.process_time()
            rack.awg.upload(program)
            loaded = time.process_time()
            play(rack, acquisition, batch.groups)
            uploading_s += loaded - began
            playing_s += time.process_time() - loaded
            records += batch.groups * acquisition.records
        runs = rack.emulator.runs
        tracemalloc.start()
        held = []
        for _ in range(2):
            play(rack, acquisition, 50)
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    print(
        f"{model}: {UPLOADS} uploads {uploading_s:.1f} CPU-s, {runs} runs with {records:,.0f} "
        f"records {playing_s:.1f} CPU-s, {(held[1] - held[0]) / 1e3:+.0f} kB over 50 more runs"
    )


if __name__ == "__main__":
    for name in AWG_LIMITS:
        measure(name)
