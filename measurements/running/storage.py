"""Storing one leg of a run: its iterations and its ending, also on a disk that fills up."""

import errno
import logging
import os
import platform
import time
from dataclasses import astuple, replace
from datetime import datetime
from importlib import metadata
from typing import Any

from gsc_lab import __version__
from gsc_lab.errors import StorageFault
from gsc_lab.routine import Iteration, Outcome, Verdict
from gsc_lab.shots import Incident, Spent
from gsc_lab.tracking.routine import Tracking, current_pulses
from measurements.archive.run import Ending, Leg, Stamp
from measurements.archive.writer import RunWriter
from measurements.card.schema import Card
from measurements.display.summary import exported_pulses, iteration_line
from measurements.running.final_files import write_pulses
from simulators.dry_run import DryRun

log = logging.getLogger(__name__)

_RETRY_PAUSE_S = 0.2
_DISTRIBUTIONS = ("h5py", "numba", "numpy", "pyvisa", "pyvisa-py", "qcodes", "scipy")


def now() -> datetime:
    return datetime.now().astimezone()


class Storage:
    """The leg is stored with its first result, so one that is refused leaves no trace."""

    def __init__(
        self, writer: RunWriter, card: Card, began: datetime, dry_run: DryRun | None
    ) -> None:
        self._writer, self._card, self._began, self._dry_run = writer, card, began, dry_run
        self.snapshot: dict[str, Any] = {}
        self._clock_zero_s = (
            time.perf_counter() - (now() - began).total_seconds() - writer.run.wall_time_s
        )
        self.has_leg = False
        self._unstored_incidents: tuple[Incident, ...] = ()

    def add(self, iteration: Iteration) -> None:
        """Store an iteration, or raise ``StorageFault`` when the retries are used up."""
        if not self._card.archive.keep_shots and not self._card.archive.keep_raw:
            iteration = replace(iteration, shots=None)
        run, truth = self._writer.run, None
        if self._dry_run and iteration.pulses:
            played = self._dry_run.driven_by(run.routine.setup_after(run.iterations))
            truth = played.coherent_infidelities(iteration.pulses)
        stamp = Stamp(now(), self._wall_time_s(), truth)
        log.info("%s", iteration_line(self._writer.run, iteration, stamp))
        retries = self._card.loop.max_retries
        for attempt in range(retries + 1):
            try:
                self._store_leg()
                self._writer.add_iteration(iteration, stamp, self._simulate_full_disk)
            except StorageFault as fault:
                log.warning("full_disk: %s", fault)
                incidents = (*iteration.incidents, Incident("full_disk", str(fault)))
                iteration = replace(iteration, incidents=incidents)
                if attempt == retries:
                    self._rescue(iteration, stamp)
                    raise
                time.sleep(_RETRY_PAUSE_S * min(2**attempt, 10))
            else:
                self._publish_pulses()
                return

    def end(self, verdict: Verdict, seen: Outcome | None) -> None:
        """``seen`` is the stepper's own outcome, which may know of more than was stored."""
        run = self._writer.run
        log.info("%s: %s", verdict.status, verdict.reason)
        stored = sum((iteration.spent for iteration in run.iterations), Spent())
        truth = None
        if self._dry_run and (start := run.gates_stage.header.start):
            played = self._dry_run.driven_by(run.gates_stage.card)
            truth = played.final_figures(start, run.outcome.pulses or start)
            if isinstance(run.routine, Tracking) and run.iterations:
                changes = zip(
                    run.outcome.result.times_s, map(current_pulses, run.iterations), strict=True
                )
                for gate, means in played.mean_figures(start, changes).items():
                    truth[gate] |= means
        ending = Ending(
            verdict=replace(verdict, warnings=(*run.header.warnings, *verdict.warnings)),
            time=now(),
            wall_time_s=self._wall_time_s(),
            unfinished=_beyond(seen.spent, stored) if seen else Spent(),
            late_incidents=self._unstored_incidents + (seen.late_incidents if seen else ()),
            truth=truth,
        )
        self._store_leg()
        self._writer.add_ending(ending)

    def _publish_pulses(self) -> None:
        run = self._writer.run
        if not run.routine.keeps_pulses_current:
            return
        try:
            if exported_pulses(run.folder, run.outcome).keys() != run.outcome.pulses.keys():
                write_pulses(run.folder, run.outcome)
        except OSError as error:
            log.warning("The pulse files are out of date until the next check. %s", error)

    def _rescue(self, iteration: Iteration, stamp: Stamp) -> None:
        """Counts and estimates take little room, and may fit where single shots do not."""
        try:
            self._store_leg()
            small = replace(iteration, shots=None)
            self._writer.add_iteration(small, stamp, self._simulate_full_disk)
        except StorageFault:
            log.error("Iteration %d could not be stored.", iteration.number)
            self._unstored_incidents = iteration.incidents
        else:
            log.warning("Iteration %d was stored without its single shots.", iteration.number)

    def _store_leg(self) -> None:
        if not self.has_leg:
            first = len(self._writer.run.iterations) + 1
            leg = Leg(self._began, first, self._card, self.snapshot, _software_versions())
            self._writer.add_leg(leg)
            self.has_leg = True

    def _simulate_full_disk(self) -> None:
        if self._dry_run and self._dry_run.faults.strikes("full_disk"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _wall_time_s(self) -> float:
        return time.perf_counter() - self._clock_zero_s


def _beyond(total: Spent, part: Spent) -> Spent:
    return Spent(*(max(a, b) - b for a, b in zip(astuple(total), astuple(part), strict=True)))


def _software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    return versions | {"gsc-lab": __version__} | {name: _version(name) for name in _DISTRIBUTIONS}


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
