"""From one check's counts to a linear reading of the drift and of the gates' other errors."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.anchors import contradiction
from gsc_lab.inference.belief import Observation
from gsc_lab.inference.forward import Data
from gsc_lab.inference.likelihood import maximum_likelihood
from gsc_lab.inference.noise_offsets import GateNoise
from gsc_lab.inference.tracker import trial_data
from gsc_lab.inference.wrong_loads import WrongLoads
from gsc_lab.model.exchange import idle_tilts_rad
from gsc_lab.model.wander import wander
from gsc_lab.settings import Setup
from gsc_lab.shots import Counts
from gsc_lab.tracking.belief import DRIFT, ERRORS, MOVED, DriftBelief, Reading
from gsc_lab.tracking.check import CheckPlan
from gsc_lab.tracking.gates import DriftingGates
from gsc_lab.values import Floats

_STEADYING_SIGMA = 0.02
"""So few sequences leave most errors open. The reading is the likelihood without this prior."""
_SLOPE_ERROR = 0.2
"""Of the errors that a drift causes. Without it, the model's faults would stay in the belief."""
_SHORT = 5
_MOST_PASSES, _SETTLED_INFIDELITY = 6, 3e-4


class DriftMeter:
    def __init__(self, setup: Setup, gates: DriftingGates) -> None:
        self._setup, self._gates = setup, gates

    def read(self, plan: CheckPlan, counts: Counts, belief: DriftBelief) -> Reading | None:
        """None if the counts do not fit gates that are near the ideal ones."""
        trial, model = plan.as_trial, self._gates.model
        if contradiction(trial, counts.settings[0]):
            return None
        data = replace(trial_data(trial, counts), tilts_rad=idle_tilts_rad(model))
        reading, _ = self._settled(plan, data, belief, belief.mean)
        if reading is None:
            # Long sequences have aliases, so after a large change the short ones lead the way.
            is_short = np.array([[len(each.gates) <= _SHORT] for each in data.settings])
            short = replace(data, counts=data.counts * is_short)
            _, start = self._settled(plan, short, belief, belief.mean)
            reading, _ = self._settled(plan, data, belief, start)
        return reading

    def _settled(
        self, plan: CheckPlan, data: Data, belief: DriftBelief, state: Floats
    ) -> tuple[Reading | None, Floats]:
        """Gauss–Newton on the drift, from ``state``: the reading if it fits, and where it ended."""
        gates, scanline = self._gates, self._setup.scanline
        names, sigmas = tuple(gates.calibrated), np.full(len(gates.calibrated), _STEADYING_SIGMA)
        time_ms = 1e-3 * scanline.shot_period_us * data.counts.sum()
        shifts = wander(gates.model, gates.calibrated, names, time_ms / scanline.lock_time_ms)
        for _ in range(_MOST_PASSES):
            change, slopes = gates.change(plan.pulses, state[DRIFT])
            expected = state[ERRORS] + change
            fit = maximum_likelihood(data, names, expected, sigmas, *self._imperfections)
            sizes = np.sqrt(np.mean(change.reshape(-1, ERROR_COUNT) ** 2, axis=1))
            slack = np.diag(_SLOPE_ERROR * np.repeat(sizes, ERROR_COUNT))
            seen = Observation.of(plan.pulses, fit, np.hstack([shifts, slack]))
            values = seen.values - seen.rows @ (change - slopes @ state[DRIFT])
            reading = Reading(np.hstack([seen.rows @ slopes, seen.rows]), values)
            wide = belief.after(MOVED)
            before, state = state, wide.given(reading).mean
            moved = slopes @ (state - before)[DRIFT]
            if INFIDELITY_PER_SQUARED_ERROR * moved @ moved < _SETTLED_INFIDELITY:
                return (reading if wide.explains(reading) and not fit.health.poor else None), state
        return None, state

    @cached_property
    def _imperfections(self) -> tuple[GateNoise, WrongLoads]:
        """Corrected pulses do on the drifted chip what the calibrated ones did before."""
        gates = self._gates
        return GateNoise(gates.model, gates.calibrated), WrongLoads(gates.model, gates.calibrated)
