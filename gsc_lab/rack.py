"""From shots to counts: play, check, set aside what is suspect, and try again."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn, cast

import numpy as np

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.errors import BadInput, CalibrationFailed
from gsc_lab.readout.counts import Group, count, read_group
from gsc_lab.readout.cross_check import CROSS_CHECKS, CrossCheck
from gsc_lab.readout.gradients import GradientMeter
from gsc_lab.readout.integrity import check_records
from gsc_lab.runtime.progress import Activity, busy
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import Batch, acquisition_for, scanline_program
from gsc_lab.scanline.relock import LockWatch, with_relock, with_standby
from gsc_lab.shots import Counts, Incident, OutOfShots, Request, SingleShots, Spent
from gsc_lab.units import in_MHz
from gsc_lab.values import Integers
from instruments.awg import Awg, AwgLimits, StandbyAwg
from instruments.clock import clock_of
from instruments.digitiser import Acquisition, Digitiser, Records
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.output import check_program, program_size

log = logging.getLogger(__name__)


_OF_THE_CHIP = {*CROSS_CHECKS, "sensor_jump", "sensor_saturation"}
"""Faults that no other way of playing would mend."""


@dataclass(frozen=True)
class _Loaded:
    acquisition: Acquisition
    stands_by: bool
    relocks: bool


@dataclass
class _Harvest:
    progress: Activity
    groups: list[Group] = field(default_factory=list)
    records: list[Records] = field(default_factory=list)
    shots_played: int = 0

    @property
    def shots_kept(self) -> int:
        return sum(group.labels.size for group in self.groups)


class Rack:
    """The ``Device`` that a lab has. The AWG is stopped and off whenever ``measure`` is left."""

    def __init__(
        self,
        apparatus: Apparatus,
        awg: Awg,
        digitiser: Digitiser,
        rng: np.random.Generator,
        keep_raw: bool = False,
        max_retries: int = 3,
    ) -> None:
        self._apparatus, self._awg, self._digitiser = apparatus, awg, digitiser
        self._rng, self._keep_raw, self._max_retries = rng, keep_raw, max_retries
        self._meter = GradientMeter(apparatus)
        self._clock, self._lock = clock_of(awg), LockWatch()
        self._jumps: Literal["untried", "working", "failed"] = "untried"
        self._upload_s_per_byte = 0.0
        self._last_upload: tuple[int, float] | None = None
        self._last_good_labels: Integers | None = None
        self._spent = Spent()
        self._incidents: list[Incident] = []
        self.count_time_from_now()

    @property
    def limits(self) -> AwgLimits:
        return self._awg.limits

    def use(self, apparatus: Apparatus) -> None:
        if apparatus.model != self._apparatus.model:
            self._meter = GradientMeter(apparatus)
        self._apparatus = apparatus

    def count_time_from_now(self) -> None:
        self._left_at_s, self._accounted_until_s = time.perf_counter(), self._clock.now_s()

    def settle_accounts(self) -> tuple[Spent, tuple[Incident, ...]]:
        accounts = self._spent, tuple(self._incidents)
        self._spent, self._incidents = Spent(), []
        return accounts

    def leave_free(self, duration_s: float) -> None:
        with (
            busy("the rack is free", expected_s=duration_s),
            self._timed(lambda _, lab_s: Spent(lab_free_s=lab_s)),
        ):
            self._clock.wait(duration_s)

    def measure(self, request: Request) -> tuple[Counts, SingleShots]:
        batches = lay_out(self._apparatus, self.limits, request, self._rng)
        shots_asked = sum(batch.groups * batch.group_labels.size for batch in batches)
        self._clock.host_has_computed(time.perf_counter() - self._left_at_s)
        with (
            busy("measuring", shots_asked, "shots") as progress,
            ThreadPoolExecutor(1) as reader,
            self._safe_afterwards(),
        ):
            harvest = _Harvest(progress)
            for batch in batches:
                self._measure_batch(request, batch, harvest, reader)
        self._left_at_s = time.perf_counter()
        groups = harvest.groups
        raw = [records.raw for records in harvest.records if records.raw is not None]
        shots = SingleShots(
            sensor_V=np.concatenate([group.sensor_V for group in groups], dtype=np.float32),
            label=np.concatenate([group.labels for group in groups], dtype=np.int32),
            group=np.repeat(
                np.arange(len(groups), dtype=np.int32), [g.labels.size for g in groups]
            ),
            raw=np.concatenate(raw) if raw else None,
        )
        return count(groups, request), shots

    def _measure_batch(
        self, request: Request, batch: Batch, harvest: _Harvest, reader: ThreadPoolExecutor
    ) -> None:
        first, in_a_row = len(harvest.groups), list[str]()
        unmended: InstrumentFault | None = None
        loaded: _Loaded | None = None
        jumps = self._may_jump
        batch = self._with_room_to_retry(batch, request.allowance)
        while True:
            kept = len(harvest.groups)
            lost_before = harvest.shots_played - harvest.shots_kept
            left = request.allowance - harvest.shots_played
            if unmended and batch.labels.size <= left < batch.group_labels.size:
                # A shorter group still shows whether the fault lasts.
                batch, loaded = replace(batch, repeats=left // batch.labels.size), None
            groups = min(first + batch.groups - kept, left // batch.group_labels.size)
            if groups <= 0:
                # One fault at the very end need not spoil the groups that came before it.
                if unmended and (kept == first or len(in_a_row) > 1):
                    why = "Too few shots were left to try again."
                    self._give_up(unmended, why, request, harvest)
                if kept == first:
                    raise OutOfShots
                return
            try:
                if loaded is None:
                    if in_a_row:
                        self._awg.recover()
                    loaded = self._upload(request, batch, jumps)
                self._play_groups(loaded, batch, groups, harvest, reader, afresh=bool(in_a_row))
                unmended = None
                if loaded.stands_by:
                    self._stand_down()
            except InstrumentFault as fault:
                if fault.kind == "lost_lock" and len(harvest.groups) > kept:
                    # A lock may have begun to slip in the group before the one that shows it.
                    del harvest.groups[-1], harvest.records[-1]
                    harvest.progress.reach(harvest.shots_kept)
                in_a_row = [*in_a_row, fault.kind] if len(harvest.groups) == kept else [fault.kind]
                lost = harvest.shots_played - harvest.shots_kept - lost_before
                self._note(fault, lost, in_a_row.count(fault.kind))
                is_last = len(in_a_row) > self._max_retries
                if jumps and self._doubts_jumps(in_a_row, is_last):
                    jumps = False
                    self._do_without_jumps()
                elif is_last:
                    why = f"This happened {len(in_a_row)} times in a row."
                    self._give_up(fault, why, request, harvest)
                unmended = fault
                # A program that can relock mends a slip with no upload.
                if not (in_a_row == ["lost_lock"] and loaded and loaded.relocks):
                    loaded = None

    def _doubts_jumps(self, in_a_row: list[str], is_last: bool) -> bool:
        """A run does not fail on jumps that have never worked without trying the plain way."""
        if is_last:
            # A lead-in or hold that the AWG mishandles would show as a lost lock.
            return self._jumps == "untried" and in_a_row[-1] not in _OF_THE_CHIP - {"lost_lock"}
        return sum(kind not in _OF_THE_CHIP for kind in in_a_row) > 1

    def _stand_down(self) -> None:
        """The counts are good either way. The plain way tests a program's end for itself."""
        try:
            with self._timed(lambda s, lab_s: Spent(acquire_time_s=s, lab_play_s=lab_s)):
                cast(StandbyAwg, self._awg).stand_down()
        except InstrumentFault as fault:
            self._note(fault, 0, 1)
            self._awg.recover()
            if fault.kind == "runaway":
                self._jumps = "failed"

    @property
    def _may_jump(self) -> bool:
        wanted = self._apparatus.scanline.jumps and self._jumps != "failed"
        return wanted and isinstance(self._awg, StandbyAwg)

    def _do_without_jumps(self) -> None:
        """For one upload if they have worked before, and otherwise for good."""
        if self._jumps == "untried":
            self._jumps = "failed"
        log.warning("Trying without subsequences and jumps, which is several times slower.")

    def _with_room_to_retry(self, batch: Batch, allowance: int) -> Batch:
        """A last group that takes all shots is halved, or any fault in it would fail the run."""
        takes_all = allowance - batch.group_labels.size < batch.labels.size
        if takes_all and batch.repeats > 1 and self._last_good_labels is not None:
            return replace(batch, repeats=batch.repeats // 2, groups=2)
        return batch

    def _note(self, fault: InstrumentFault, shots_set_aside: int, in_a_row: int) -> None:
        log.warning("%s: %s (%d shots set aside)", fault.kind, fault, shots_set_aside)
        self._incidents.append(Incident(fault.kind, str(fault), shots_set_aside))
        if fault.kind == "lost_lock":
            self._lock.lost(in_a_row)

    def _give_up(
        self, fault: InstrumentFault, why: str, request: Request, harvest: _Harvest
    ) -> NoReturn:
        if fault.kind not in CROSS_CHECKS:
            raise InstrumentFault(fault.kind, f"{fault} {why}") from fault
        # The noise of a qubit without contrast now and then passes for a lost lock.
        recent = [incident.kind for incident in self._incidents[-1 - self._max_retries :]]
        kind = "no_contrast" if "no_contrast" in recent else fault.kind
        check = CROSS_CHECKS[kind](self._apparatus)
        cause = self._cross_check(check, request.allowance - harvest.shots_played, harvest)
        raise CalibrationFailed(cause or f"{fault} {why}") from fault

    def _cross_check(self, check: CrossCheck, shots_left: int, harvest: _Harvest) -> str | None:
        if (request := check.request(shots_left)) is None:
            return None
        sensor_V, labels = [], []
        try:
            self._awg.recover()
            for batch in lay_out(self._apparatus, self.limits, request, self._rng):
                loaded = self._upload(request, batch, self._may_jump)
                for _ in range(batch.groups):
                    sensor_V.append(self._acquire(loaded, harvest, afresh=False).mean_V)
                    labels.append(batch.group_labels)
        except (BadInput, InstrumentFault, ProgramRefused) as obstacle:
            # The fault that it was to explain is still the one to report.
            log.warning("The shots that look for the fault's cause were not played. %s", obstacle)
            return None
        return check.cause(np.concatenate(sensor_V, dtype=float), np.concatenate(labels))

    def _upload(self, request: Request, batch: Batch, jumps: bool) -> _Loaded:
        apparatus, limits = self._apparatus, self.limits
        program = scanline_program(apparatus, limits, request, batch)
        size = program_size(program, limits).upload_bytes
        ready_s = self._clock.now_s() + self._upload_s_per_byte * size
        relock = self._lock.needed(apparatus.scanline, ready_s)
        program = (with_standby if jumps else with_relock)(apparatus, limits, program, relock)
        acquisition = acquisition_for(apparatus, program, self._keep_raw)
        check_program(program, limits)
        self._digitiser.check_acquisition(acquisition)
        began_s = self._clock.now_s()
        with (
            busy(f"uploading {size / 1e6:.2g} MB", expected_s=self._expected_upload_s(size)) as now,
            self._timed(lambda s, lab_s: Spent(uploads=1, upload_time_s=s, lab_upload_s=lab_s)),
        ):
            self._awg.upload(program)
        self._last_upload = size, time.monotonic() - now.began_s
        self._upload_s_per_byte = (self._clock.now_s() - began_s) / size
        return _Loaded(acquisition, jumps, relocks=jumps or relock is not None)

    def _expected_upload_s(self, size: int) -> float:
        """On the wall's clock: the AWG's rough figure, scaled by how the last upload went."""
        rough_s = self.limits.rough_upload_s
        if self._last_upload is None or not rough_s(self._last_upload[0]):
            return rough_s(size)
        return rough_s(size) * self._last_upload[1] / rough_s(self._last_upload[0])

    def _play_groups(
        self,
        loaded: _Loaded,
        batch: Batch,
        groups: int,
        harvest: _Harvest,
        reader: ThreadPoolExecutor,
        afresh: bool,
    ) -> None:
        """Each group is read while the next one is measured."""
        labels = batch.group_labels
        reading: Future[tuple[Group, Records]] | None = None
        for index in range(groups + 1):
            relock = (afresh and index == 0) or self._apparatus.scanline.always_relock
            try:
                records = self._acquire(loaded, harvest, relock) if index < groups else None
            finally:
                if reading is not None:
                    group, checked = reading.result()
                    harvest.groups.append(group)
                    harvest.records.append(checked)
                    harvest.progress.reach(harvest.progress.done + labels.size)
                    self._last_good_labels = labels
                    self._lock.held(self._clock.now_s())
                    self._jumps = "working" if loaded.stands_by else self._jumps
            if records is not None:
                reading = reader.submit(self._read, records, labels)

    def _acquire(self, loaded: _Loaded, harvest: _Harvest, afresh: bool) -> Records:
        acquisition = loaded.acquisition
        with self._timed(lambda s, lab_s: Spent(acquire_time_s=s, lab_play_s=lab_s)):
            if loaded.stands_by:
                cast(StandbyAwg, self._awg).stand_by(afresh)
            harvest.shots_played += acquisition.records
            self._spent += Spent(shots=acquisition.records, device_time_s=acquisition.duration_s)
            records = self._digitiser.record(acquisition, self._awg.play)
            self._awg.wait_until_done()
        return records

    def _read(self, records: Records, labels: Integers) -> tuple[Group, Records]:
        check_records(records, labels, self._last_good_labels)
        group = read_group(records.mean_V, labels, self._meter)
        if any(group.gradients.lost):
            qubit = group.gradients.lost.index(True)
            raise InstrumentFault(
                "lost_lock",
                f"The DNP lock is lost: |{('b12', 'b34')[qubit]}| reads "
                f"{in_MHz(group.gradients.per_ns[qubit])}, not "
                f"{in_MHz(locked_gradients_per_ns(self._apparatus.model)[qubit])}. Check that DNP "
                "is on and pumps, and the card's model.gradients_MHz or gradients_per_ns.",
            )
        return group, records

    @contextmanager
    def _timed(self, cost: Callable[[float, float], Spent]) -> Iterator[None]:
        """``cost`` gets the real seconds and the lab clock's. All time between is the host's."""
        began, began_s, before = time.perf_counter(), self._clock.now_s(), self._spent
        try:
            yield
        except ProgramRefused:
            self._spent, cost = before, lambda *_: Spent()
            raise
        finally:
            self._spent += Spent(lab_host_s=began_s - self._accounted_until_s)
            self._accounted_until_s = self._clock.now_s()
            self._spent += cost(time.perf_counter() - began, self._accounted_until_s - began_s)

    @contextmanager
    def _safe_afterwards(self) -> Iterator[None]:
        try:
            try:
                yield
            except (BadInput, ProgramRefused):
                if self._spent.uploads:
                    self._awg.make_safe()
                raise
            except Exception:
                self._make_safe_despite_faults()
                raise
            self._awg.make_safe()
        except Exception:
            raise
        except BaseException:
            # An interrupt may also strike just as the AWG is being switched off.
            self._make_safe_despite_faults()
            raise

    def _make_safe_despite_faults(self) -> None:
        try:
            # An AWG that has played nothing for us may be playing for the lab.
            if getattr(self._awg, "may_be_live", True):
                self._awg.make_safe()
        except InstrumentFault as fault:
            # The first cause is the one to report, and the program ends by itself.
            log.error("The AWG could not be switched off. Check it by hand. %s", fault)
            self._incidents.append(Incident(fault.kind, f"Could not switch the AWG off. {fault}"))
