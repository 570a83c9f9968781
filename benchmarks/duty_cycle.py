"""Whether the host keeps up with the measurement.

python benchmarks/duty_cycle.py
"""

import time
from types import SimpleNamespace

import numpy as np

from gsc_lab.calibration.repertoire import Repertoire, calibration_gates
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.rack import Rack
from gsc_lab.readout.counts import read_group
from gsc_lab.readout.gradients import GradientMeter
from gsc_lab.readout.integrity import check_records
from instruments.alazar.buffers import Averager, BufferHistory
from instruments.digitiser import Acquisition
from measurements.card.schema import load_card
from simulators.dry_run import DryRun

SCANLINES = 10


def replayed_group():
    """Seconds of acquisition, and of the host's work: averaging, checks, levels and gradients."""
    card = load_card(None, ["simulator.awg=AWG5208"])
    shots = SCANLINES * card.scanline.shots
    request = TrialPlan(
        (calibration_gates(card)[0],),
        Repertoire.of(card).coarse.settings,
        shots,
        shots,
        card.prepared,
    )
    with DryRun(card, card.simulator, seed=1).rack() as instruments:
        rack = Rack(card, instruments.awg, instruments.digitiser, np.random.default_rng(1), True)
        recorded = rack.measure(request.request())[1]
    duration_s = 1e-6 * card.scanline.shot_period_us * shots
    acquisition = Acquisition(shots, card.scanline.shots, 0, 0, 0, duration_s)
    buffers = np.split(np.ascontiguousarray(recorded.raw.transpose(0, 2, 1)), SCANLINES)
    board = SimpleNamespace(buffer_list=[SimpleNamespace(buffer=part.ravel()) for part in buffers])
    meter, times_s = GradientMeter(card), []
    for _ in range(30):
        began = time.perf_counter()
        averager = Averager(
            board, acquisition, recorded.raw.shape[2], [4, 4], BufferHistory(), None
        )
        for index in range(SCANLINES):
            averager.buffer_done_callback(index)
        records = averager.post_acquire()
        check_records(records, recorded.label, None)
        read_group(records.mean_V, recorded.label, meter)
        times_s.append(time.perf_counter() - began)
    return duration_s, np.median(times_s)


def main():
    acquisition_s, host_s = replayed_group()
    print(f"Ten scanlines: {1e3 * acquisition_s:.1f} ms to acquire, {1e3 * host_s:.1f} ms to read")


if __name__ == "__main__":
    main()
