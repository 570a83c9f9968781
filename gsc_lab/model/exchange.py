"""The exchange law of each pair of dots.

    J = J0 exp(x + c x²) + residual, with x = ε / ε0

The last axis of every array here runs over the pairs 12, 23 and 34.
"""

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.values import QUBITS, Floats

LARGEST_EXCHANGE_PER_NS = 5e4
"""Only wrong units give more, and the time that a step takes grows with J."""


def exchange_per_ns(model: ModelSettings, seen_mV: Floats) -> Floats:
    """J in rad/ns, for the detunings that the dots see."""
    return _tunable_per_ns(model, _reduced(model, seen_mV)) + model.residual_exchange_per_ns


def exchange_with_slope(model: ModelSettings, seen_mV: Floats) -> tuple[Floats, Floats, Floats]:
    """J, its slope J′ per mV, and J″/J′."""
    reduced, bend = _reduced(model, seen_mV), np.asarray(model.exchange_bend)
    tunable, steepness = _tunable_per_ns(model, reduced), np.maximum(1 + 2 * bend * reduced, 1e-3)
    return (
        tunable + model.residual_exchange_per_ns,
        tunable * steepness / model.eps0_mV,
        (steepness + 2 * bend / steepness) / model.eps0_mV,
    )


def idle_exchange_per_ns(model: Model) -> Floats:
    idle_mV = model.idle_mV * np.array(model.detuning_gain) + model.detuning_offset_mV
    return exchange_per_ns(model, idle_mV)


def idle_tilts_rad(model: Model) -> Floats:
    """arctan(J/b) of each qubit at idle: how far its eigenstates are from the spin basis."""
    exchange, gradients = idle_exchange_per_ns(model), np.array(model.gradients_per_ns)
    return (np.arctan2(exchange, np.abs(gradients)) * np.where(gradients > 0, 1, -1))[QUBITS]


def rough_detuning_mV(model: ModelSettings, wanted_per_ns: Floats | float) -> Floats:
    """Where each pair has this exchange, bend and residual aside."""
    return model.each_pair("eps0_mV") * np.log(wanted_per_ns / model.each_pair("j0_per_ns"))


def _reduced(model: ModelSettings, seen_mV: Floats) -> Floats:
    reduced = seen_mV / model.eps0_mV
    if not np.any(model.exchange_bend):
        return reduced
    # The parabola turns over at x = −1/2c. An exchange does not, so it is held from there on.
    bend = model.each_pair("exchange_bend")
    turn = 0.5 / np.maximum(np.abs(bend), 1e-12)
    return np.clip(reduced, np.where(bend > 0, -turn, -np.inf), np.where(bend < 0, turn, np.inf))


def _tunable_per_ns(model: ModelSettings, reduced: Floats) -> Floats:
    logarithm = reduced * (1 + np.asarray(model.exchange_bend) * reduced) + np.log(model.j0_per_ns)
    if logarithm.max(initial=0) > np.log(LARGEST_EXCHANGE_PER_NS):
        raise BadInput(
            f"A detuning of {reduced.max():.4g} times eps0_mV is far outside the exchange law. "
            "Check that the pulse is in mV at the device, and the units of the charge noise."
        )
    return np.exp(logarithm)
