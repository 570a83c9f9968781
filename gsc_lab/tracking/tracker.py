"""One check at a time, between a lab's own measurements."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from gsc_lab.apparatus.points import point_problems
from gsc_lab.errors import BadInput
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.plausible import require_plausible
from gsc_lab.rack import Rack
from gsc_lab.settings import Setup
from gsc_lab.tracking.check import Check
from gsc_lab.tracking.routine import MOST_HOURS, Tracking, TrackTask
from gsc_lab.values import Brief, Floats, Pulses
from instruments.adapt import as_awg, as_digitiser
from instruments.clock import clock_of


@dataclass(frozen=True, eq=False, repr=False)
class Checked(Brief):
    pulses: Pulses
    """Those to use from now on."""
    estimates: dict[str, GateEstimate]
    corrected: bool
    explained: bool
    """False if no drift fits the counts. The pulses are then left, and may be far off."""
    drift_mV: Floats
    """Of the detunings 12, 23 and 34, since the calibration."""


class DriftTracker:
    """Keeps a calibration's ``pulses`` tuned, from its ``estimates``, with open instruments.

    Each check uploads a program of its own, and leaves the AWG off. Nothing is stored.
    """

    def __init__(
        self,
        awg: object,
        digitiser: object,
        setup: Setup,
        pulses: Pulses,
        estimates: Mapping[str, GateEstimate],
        *,
        seed: int | None = None,
    ) -> None:
        require_plausible(setup)
        if problems := list(point_problems(setup)):
            raise BadInput("\n".join(problems))
        if unknown := estimates.keys() - pulses.keys():
            raise BadInput(f"estimates speak of {', '.join(sorted(unknown))}, but pulses do not.")
        task, adapted = TrackTask.of(MOST_HOURS, None, estimates), as_awg(awg)
        pulses, self.warnings = Tracking(setup, pulses, task).starting_gates()
        self._routine, self._clock = Tracking(setup, pulses, task), clock_of(adapted)
        rng, retries = np.random.default_rng(seed), setup.loop.max_retries
        self._rack = Rack(setup, adapted, as_digitiser(digitiser), rng, max_retries=retries)
        self._last: Check | None = None
        self._checked_at_s = -math.inf

    def check(self) -> Checked:
        """A lasting fault raises ``InstrumentFault``, or ``CalibrationFailed`` if the chip's.

        The tracker then stays as it was, and may be asked again.
        """
        routine, now_s = copy(self._routine), self._clock.now_s()
        plan = routine.check_plan(self._last, self._rack.limits, 0.0, now_s - self._checked_at_s)
        try:
            counts, _ = self._rack.measure(plan.request())
        finally:
            self._rack.settle_accounts()
        check = routine.judge(plan, counts)
        self._routine, self._last, self._checked_at_s = routine, check, now_s
        pulses = {gate: pulse.copy() for gate, pulse in check.pulses(plan.pulses).items()}
        found = check.corrected, check.explained, check.drift_mV.copy()
        return Checked(pulses, check.best_estimates, *found)
