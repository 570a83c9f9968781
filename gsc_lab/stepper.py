"""Any routine on any device: plan, measure, judge."""

import time
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from gsc_lab.errors import CalibrationFailed
from gsc_lab.rack import Rack
from gsc_lab.routine import Iteration, Outcome, Routine, Verdict
from gsc_lab.runtime.progress import busy
from gsc_lab.shots import Device, Incident, OutOfShots, Spent
from instruments.awg import Awg
from instruments.digitiser import Digitiser

_UNFINISHED = Verdict("interrupted", "The run was stopped before it reached a verdict.")


class Stepper:
    """``history`` takes the iterations of an interrupted run, and is all that resuming needs."""

    def __init__(self, routine: Routine, device: Device, history: Iterable[Iteration] = ()) -> None:
        self.routine, self._device = routine, device
        self.history = [replace(iteration, shots=None) for iteration in history]
        self.out_of_shots = False
        self._unfinished: tuple[Spent, tuple[Incident, ...]] = Spent(), ()
        self._failure: Verdict | None = None
        with busy("Going through the stored counts", len(self.history), "iterations") as replay:
            for iteration in self.history:
                routine.judge(iteration.request, iteration.counts)
                replay.reach(replay.done + 1)

    @classmethod
    def on_rack(
        cls,
        routine: Routine,
        awg: Awg,
        digitiser: Digitiser,
        seed: int | None,
        history: Sequence[Iteration],
        keep_raw: bool,
    ) -> "Stepper":
        setup = routine.setup
        rng = np.random.default_rng(None if seed is None else [seed, len(history)])
        rack = Rack(setup, awg, digitiser, rng, keep_raw, setup.loop.max_retries)
        stepper = cls(routine, rack, history)
        # Going through a long history again is no part of the next iteration's cost.
        rack.count_time_from_now()
        return stepper

    @property
    def spent(self) -> Spent:
        return sum((iteration.spent for iteration in self.history), self._unfinished[0])

    @property
    def verdict(self) -> Verdict | None:
        """None while there is more to do."""
        standing = self.history, self.spent.shots, self.out_of_shots
        return self._failure or self.routine.verdict(*standing)

    def step(self) -> Iteration | None:
        """One iteration. None if the run has ended instead; ``verdict`` then says why."""
        if self.verdict:
            return None
        with busy(f"Iteration {len(self.history) + 1}"):
            return self._iterate()

    def outcome(self, otherwise: Verdict | None = None) -> Outcome:
        """Where things stand, under the verdict ``otherwise`` if the routine has none."""
        verdict = self.verdict or otherwise or _UNFINISHED
        return self.routine.outcome(verdict, self.history, self.spent, self._unfinished[1])

    def _iterate(self) -> Iteration | None:
        began = time.perf_counter()
        with busy("planning"):
            design, plan = self.routine.plan(self.history, self.spent.shots, self._device.limits)
        self._device.use(self.routine.setup_after(self.history))
        request, planned = plan.request(), time.perf_counter()
        try:
            if request.wait_s:
                self._device.leave_free(request.wait_s)
                began += time.perf_counter() - planned
            counts, shots = self._device.measure(request)
        except OutOfShots:
            self.out_of_shots = True
            return None
        except CalibrationFailed as failure:
            self._failure = Verdict("failed", str(failure))
            return None
        finally:
            spent, incidents = self._device.settle_accounts()
            self._unfinished = self._unfinished[0] + spent, self._unfinished[1] + incidents
        # On a copy, so that Ctrl-C in a notebook leaves the routine as it was.
        routine = copy(self.routine)
        with busy("fitting"):
            judgement = routine.judge(plan, counts)
        computed_s = time.perf_counter() - began - spent.upload_time_s - spent.acquire_time_s
        spent, incidents = self._unfinished
        spent, number = replace(spent, compute_time_s=computed_s), len(self.history) + 1
        iteration = Iteration(number, design, plan, counts, judgement, spent, incidents, shots)
        self.routine, self._unfinished = routine, (Spent(), ())
        self.history.append(replace(iteration, shots=None))
        return iteration
