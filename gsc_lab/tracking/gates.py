"""Calibrated gates on a drifting chip: what a drift does to them, and the pulses that undo it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsc_lab.gates import INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.belief import step_weights
from gsc_lab.least_squares import Residuals, bounded_levenberg_marquardt, stacked
from gsc_lab.model.gate_terms import gate_error, gate_terms
from gsc_lab.model.knobs import free_samples, stubborn_errors
from gsc_lab.model.mismatch import errors_under
from gsc_lab.model.parameters import Model
from gsc_lab.values import Floats, Pulse, Pulses

_NUDGE_MV = 1e-3
_DAMPING = 0.01
"""The square of the tenth by which the model's slopes may be off."""
_SEARCH_STEPS = 6


@dataclass(frozen=True, eq=False)
class DriftingGates:
    model: Model
    calibrated: Pulses

    @cached_property
    def modelled_errors(self) -> Floats:
        return errors_under([self.model], self.calibrated)[0]

    @cached_property
    def scale(self) -> float:
        """The chip's ε0 over the usual one. Drifts are taken to be so much larger in mV."""
        return float(self.model.each_pair("eps0_mV").mean() / Model().each_pair("eps0_mV").mean())

    def change(self, pulses: Pulses, drift_mV: Floats) -> tuple[Floats, Floats]:
        """In all gates' errors since the calibration, and its slope (errors, 3) per mV."""
        nudge_mV = _NUDGE_MV * self.scale
        offsets_mV = drift_mV + nudge_mV * np.eye(4, 3, -1)
        models = [self.model.changed(detuning_offset_mV=offset_mV) for offset_mV in offsets_mV]
        errors = errors_under(models, {gate: pulses[gate] for gate in self.calibrated})
        return errors[0] - self.modelled_errors, (errors[1:] - errors[0]).T / nudge_mV

    def corrected(self, drift_mV: Floats) -> dict[str, Pulse]:
        """Always from the calibrated pulses, so that the corrections' errors do not add up."""
        return {gate: self._corrected(gate, drift_mV) for gate in self.calibrated}

    def _corrected(self, gate: str, drift_mV: Floats) -> Pulse:
        """Taking the drift off every sample needs no model. The model makes up only for those
        samples that are at an end of the detuning range, and so cannot follow."""
        calibrated, drifted = self.calibrated[gate], self.model.changed(detuning_offset_mV=drift_mV)
        free, wanted = (
            free_samples(self.model, gate, calibrated),
            gate_error(self.model, calibrated, gate),
        )
        lowest, highest = self.model.detuning_range_mV
        shifted = np.clip(calibrated - drift_mV, lowest, highest)[free]
        weights = INFIDELITY_PER_SQUARED_ERROR * ~stubborn_errors(gate, calibrated)
        before = gate_terms(self.model, calibrated, gate)
        damping = _DAMPING * step_weights(before.error_jacobian)[free]

        def with_values(values: Floats) -> Pulse:
            pulse = calibrated.copy()
            pulse[free] = values
            return pulse

        def residuals(values: Floats) -> Residuals:
            terms = gate_terms(drifted, with_values(values), gate)
            leaked = terms.leakage_residuals - before.leakage_residuals
            return stacked(
                (weights, terms.error - wanted, terms.error_jacobian[:, free]),
                (1.0, leaked, terms.leakage_jacobian[:, free]),
                (damping, values - shifted, np.eye(len(values))),
            )

        search = bounded_levenberg_marquardt(residuals, shifted, lowest, highest, _SEARCH_STEPS)
        return with_values(search.x)
