"""Ways in which a device is likely to differ from its model.

Ten numbers, each in units of its expected size: three gains, three offsets, three gradients,
and the speed of the lines.
"""

from dataclasses import dataclass

import numpy as np

from gsc_lab.model.parameters import Model, ModelSettings, StepResponse
from gsc_lab.synthesis.cost import gate_error
from gsc_lab.values import Floats, Pulses

MISMATCH_COUNT = 10
_GAIN = 0.04
_OFFSET_EPS0 = 0.13
_GRADIENT = 0.02
_LEAST_GRADIENT_ERROR_PER_NS = 0.004
_LOG_SPEED = 0.12
_DIFFERENCE = 0.02


@dataclass(frozen=True, eq=False)
class Family:
    """The models near ``nominal``."""

    nominal: Model
    gradients_per_ns: Floats
    gradient_sigmas_per_ns: Floats

    @classmethod
    def around(
        cls, settings: ModelSettings, locked_per_ns: Floats, errors_per_ns: Floats
    ) -> "Family":
        """With |b12| and |b34| as the free-precession pulses found them."""
        gradients = np.array(settings.gradients_per_ns)
        sigmas = _GRADIENT * np.abs(gradients)
        gradients[[0, 2]] = np.sign(gradients[[0, 2]]) * locked_per_ns
        sigmas[[0, 2]] = np.maximum(errors_per_ns, _LEAST_GRADIENT_ERROR_PER_NS)
        return cls(Model.of(settings), gradients, sigmas)

    def model(self, mismatch: Floats) -> Model:
        nominal, slowing = self.nominal, float(np.exp(_LOG_SPEED * mismatch[9]))
        response = nominal.step_response
        if response is not None:
            times_ns = tuple(slowing * time for time in response.time_ns)
            response = StepResponse(time_ns=times_ns, value=response.value)
        gradients = self.gradients_per_ns + self.gradient_sigmas_per_ns * mismatch[6:9]
        return nominal.model_copy(
            update={
                "detuning_gain": tuple(1 + _GAIN * mismatch[:3]),
                "detuning_offset_mV": tuple(_OFFSET_EPS0 * nominal.eps0_mV * mismatch[3:6]),
                "gradients_per_ns": tuple(gradients),
                "rise_time_ns": nominal.rise_time_ns * slowing,
                "step_response": response,
            }
        )

    def linearise(self, mismatch: Floats, trials: list[Pulses]) -> tuple[Floats, Floats]:
        """The gates' errors (trial, gate × 15) at this mismatch, and their slopes along it."""
        points = mismatch + _DIFFERENCE * np.eye(MISMATCH_COUNT + 1, MISMATCH_COUNT, -1)
        errors = np.array(
            [
                [np.ravel([gate_error(model, p, g) for g, p in trial.items()]) for trial in trials]
                for model in map(self.model, points)
            ]
        )
        return errors[0], np.moveaxis(errors[1:] - errors[0], 0, -1) / _DIFFERENCE
