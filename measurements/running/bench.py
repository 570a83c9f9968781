"""Opening the instruments that a card names, simulated or real, and a calibrator on them."""

import logging
import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from qcodes.station import Station

from gsc_lab.calibration.calibrator import Calibrator
from instruments.awg import Awg
from instruments.errors import InstrumentFault
from instruments.station import open_station
from measurements.archive.run import Run
from measurements.card.schema import Card, station_text
from measurements.running.standing import calibrator_setup
from simulators.dry_run import DryRun

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bench:
    station: Station
    awg: Awg
    calibrator: Calibrator

    def make_safe(self) -> None:
        try:
            if getattr(self.awg, "may_be_live", True):
                self.awg.make_safe()
        except InstrumentFault as fault:
            log.error("The AWG could not be switched off. Check it by hand. %s", fault)


@contextmanager
def open_bench(run: Run, card: Card, dry_run: DryRun | None) -> Iterator[Bench]:
    """The calibrator goes on from the run's stored iterations."""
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
        # Another thread may be about to take the name.
        in_main = threading.current_thread() is threading.main_thread()
        taken = Calibrator.exist("calibrator") or not in_main
        calibrator = Calibrator(
            f"calibrator_{secrets.token_hex(2)}" if taken else "calibrator",
            awg,
            digitiser,
            calibrator_setup(run, card),
            run.header.start,
            seed=run.header.seed,
            history=run.iterations,
            keep_raw=card.archive.keep_raw,
            earlier=run.header.earlier,
        )
        opened.callback(calibrator.close)
        yield Bench(station, awg, calibrator)
