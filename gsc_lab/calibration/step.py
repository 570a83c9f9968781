"""The damped step: cancel the measured error, and keep the pulse robust against noise.

Only 15 of a pulse's directions change its coherent error. The others are spent on the model's
noise and leakage terms, which random voltages or earlier steps would otherwise spoil. From the
pulse x0 = ``start``, each gate's free samples x, in mV and within the detuning range, minimise

    0.8 Σ_k W_k p_k(x)² + W_L |leakage(x)|² + |noise(x)|² + Σ damping (x − x0)²,
    p(x) = error + f(x) + d(x) − f(x0) − d(x0),
    damping = 0.8 W · caution · permanence · slope_error² · step_weights.

``error`` is the belief's mean at x0, and d its ``discrepancy``. The model's error f, leakage and
noise are the ``GateTerms``. W, W_L and W_k are the weights below, with W_k = W unless k is
stubborn. The damping is the cost that the unpredictable part of the step is expected to add, times
the share of it that later steps will not mend: with I = 0.8 |error|², stubborn errors left out,

    permanence = max(_SETTLED_INFIDELITY / (_SETTLED_INFIDELITY + I), _LEAST_PERMANENCE).
"""

import numpy as np

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.belief import Belief
from gsc_lab.inference.holding import Hold
from gsc_lab.least_squares import Residuals, bounded_levenberg_marquardt, stacked
from gsc_lab.model.gate_terms import gate_error, gate_terms
from gsc_lab.model.knobs import free_samples, stubborn_errors
from gsc_lab.values import Floats, Pulse, Pulses

_ERROR_WEIGHT = 30.0
_LEAKAGE_WEIGHT = 10.0
"""Against noise. Coherent error is what the run is judged by, so it is not traded away."""
_STUBBORN_WEIGHT = 2.0
"""Removing these errors would cost far more in noise than it gains."""
_SETTLED_INFIDELITY = 3e-5
"""Near this, what a step fails to predict is there to stay. Far above, later steps mend it."""
_LEAST_PERMANENCE = 0.01
"""Even then, no sample should move far for a small gain that only the model promises."""
_GAUGE_SLACK = 0.03
"""The |p| of gauge that is left alone. No count shows it, so chasing it costs steps for nothing."""
_SEARCH_STEPS = 40
"""The device waits for each, and the next iteration goes on from where they end."""


def damped_step(
    belief: Belief, pulses: Pulses, gauge: Floats, caution: float, hold: Hold
) -> dict[str, Pulse]:
    """New pulses for the tuned gates that are not held. ``caution`` multiplies the damping."""
    errors, held = belief.at(pulses).mean, hold.gates
    # The gauge is fixed to the model's frame, loosely.
    drift = hold.gauge(gauge) @ errors
    slack = 1.0 if held else min(1.0, _GAUGE_SLACK / max(float(np.linalg.norm(drift)), 1e-12))
    return {
        gate: pulse if gate in held else _step_gate(belief, gate, pulse, error, caution)
        for (gate, pulse), error in zip(
            pulses.items(), (errors - slack * drift).reshape(-1, ERROR_COUNT), strict=False
        )
    }


def _step_gate(belief: Belief, gate: str, start: Pulse, error: Floats, caution: float) -> Pulse:
    model = belief.model
    free = free_samples(belief.family.nominal, gate, start)
    offset = error - gate_error(model, start, gate) - belief.discrepancy(gate, start)[0]
    stubborn = stubborn_errors(gate, start)
    error_scale = np.sqrt(_ERROR_WEIGHT * INFIDELITY_PER_SQUARED_ERROR)
    weights = (error_scale * np.where(stubborn, np.sqrt(_STUBBORN_WEIGHT / _ERROR_WEIGHT), 1)) ** 2
    infidelity = INFIDELITY_PER_SQUARED_ERROR * float(np.sum(error[~stubborn] ** 2))
    permanence = max(_SETTLED_INFIDELITY / (_SETTLED_INFIDELITY + infidelity), _LEAST_PERMANENCE)
    error_per_mV = np.sqrt(caution * permanence * belief.step_weights[gate][free])
    damping = (error_scale * belief.slope_error * error_per_mV) ** 2

    def with_values(values: Floats) -> Pulse:
        pulse = start.copy()
        pulse[free] = values
        return pulse

    def residuals(values: Floats) -> Residuals:
        pulse = with_values(values)
        terms = gate_terms(model, pulse, gate)
        discrepancy, slope = belief.discrepancy(gate, pulse)
        return stacked(
            (weights, terms.error + discrepancy + offset, (terms.error_jacobian + slope)[:, free]),
            (_LEAKAGE_WEIGHT, terms.leakage_residuals, terms.leakage_jacobian[:, free]),
            (1.0, terms.noise_residuals, terms.noise_jacobian[:, free]),
            (damping, values - start[free], np.eye(len(values))),
        )

    lowest, highest = model.detuning_range_mV
    solution = bounded_levenberg_marquardt(
        residuals, start[free], lowest, highest, _SEARCH_STEPS, tolerance=1e-3
    )
    return with_values(solution.x)
