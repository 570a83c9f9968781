"""Opening the instruments that a card names, simulated or real, and a run's routine on them."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from qcodes.station import Station

from gsc_lab.calibration.calibrator import Calibrator
from gsc_lab.calibration.routine import Calibration
from gsc_lab.stepper import Stepper
from instruments.station import open_station
from measurements.archive.run import Run
from measurements.card.schema import Card, station_text
from simulators.dry_run import DryRun


@contextmanager
def open_routine(
    run: Run, card: Card, dry_run: DryRun | None
) -> Iterator[tuple[Stepper | Calibrator, Station]]:
    """It goes on from the run's stored iterations."""
    with ExitStack() as opened:
        if dry_run:
            rack = opened.enter_context(dry_run.rack())
            station, awg, digitiser = rack.station, rack.awg, rack.digitiser
        else:
            named = card.station
            assert named is not None
            station, awg, digitiser = opened.enter_context(
                open_station(named.file, named.awg, named.digitiser, station_text(named.file))
            )
        routine, seed, keep_raw = run.routine_under(card), run.header.seed, card.archive.keep_raw
        if not isinstance(routine, Calibration):
            yield Stepper.on_rack(routine, awg, digitiser, seed, run.iterations, keep_raw), station
            return
        # A calibration's snapshot holds the calibrator's parameters, so it runs as that instrument.
        calibrator = Calibrator(
            *(_free_name(), awg, digitiser, routine.setup, routine.pulses),
            seed=seed,
            history=run.iterations,
            keep_raw=keep_raw,
            earlier=routine.task.estimates,
        )
        yield opened.enter_context(closing(calibrator)), station


def _free_name() -> str:
    # Another thread may be about to take the name.
    in_main = threading.current_thread() is threading.main_thread()
    taken = Calibrator.exist("calibrator") or not in_main
    return f"calibrator_{secrets.token_hex(2)}" if taken else "calibrator"
