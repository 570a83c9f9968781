"""The pulses that a routine starts from, and whether they fit the card."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.apparatus.electronics import coarsest_rounding_mV
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.errors import BadInput
from gsc_lab.model.fidelity import coherent_infidelity, ideal_gate
from gsc_lab.model.parameters import Model
from gsc_lab.model.response import checked_waveform
from gsc_lab.model.settling import settling_samples
from gsc_lab.model.time_steps import PUBLISHED_STEP_NS
from gsc_lab.synthesis.shipped import shipped_gates
from gsc_lab.values import PAIRS, Pulse, Pulses

_WORTH_A_WARNING = 1e-4
_WORST_REFERENCE = 1e-3
_WORST_START = 0.25
"""The default target; where a fixed gate spoils the others' estimates; the loop's reach."""
_IDLE_TOLERANCE_EPS0 = 0.1
_REMEDY = "Make gates for this card with `gsc-lab synthesize CARD`, and name them under `pulses`."
_OR_TUNE = "For a chip whose model is not known, use `gsc-lab tune`, and `gsc-lab check --tune`."


def starting_gates(
    apparatus: Apparatus, own_pulses: Pulses, gates: Sequence[str], tuned: Sequence[str] = ()
) -> tuple[dict[str, Pulse], tuple[str, ...]]:
    """``gates``, the user's own before the shipped ones, and any warnings."""
    own = {gate: checked_pulse(apparatus, gate, pulse) for gate, pulse in own_pulses.items()}
    known, model = {**shipped_gates(), **own}, apparatus.believed
    pulses = {gate: known[gate].copy() for gate in gates}
    doubts = (
        _doubt_about_own(model, gate, pulse)
        if gate in own
        else _doubt_about_shipped(apparatus, gate, pulse, gate in tuned)
        for gate, pulse in pulses.items()
    )
    return pulses, tuple(f"{doubt} {_REMEDY}" for doubt in doubts if doubt)


def checked_pulse(apparatus: Apparatus, gate: str, pulse: Pulse) -> Pulse:
    """Refuse a pulse that is malformed, or further outside the range than a DAC rounds."""
    ideal_gate(gate)
    try:
        pulse = checked_waveform(pulse)
    except BadInput as error:
        raise BadInput(f"{gate}: {error}") from None
    lowest, highest = apparatus.model.detuning_range_mV
    excess_mV = np.maximum(lowest - pulse, pulse - highest)
    if excess_mV.max() > coarsest_rounding_mV(apparatus.wiring):
        sample, detuning = np.unravel_index(excess_mV.argmax(), pulse.shape)
        raise BadInput(
            f"{gate}: sample {sample + 1} of detuning {PAIRS[detuning]} is "
            f"{pulse[sample, detuning]:g} mV, outside model.detuning_range_mV "
            f"({lowest:g} to {highest:g} mV)."
        )
    return pulse


def _doubt_about_shipped(apparatus: Apparatus, gate: str, pulse: Pulse, tuned: bool) -> str | None:
    model = apparatus.believed
    try:
        checked_pulse(apparatus, gate, pulse)
    except BadInput as error:
        raise BadInput(
            f"The shipped gates do not fit this card. {error} {_REMEDY} {_OR_TUNE}"
        ) from None
    infidelity = coherent_infidelity(model, pulse, gate)
    misfit = f"The shipped {gate} does not fit this card: its model gives it {infidelity:.1e}."
    if infidelity > (_WORST_START if tuned else _WORST_REFERENCE):
        raise BadInput(f"{misfit} {_REMEDY} {_OR_TUNE}")
    return misfit if infidelity > _WORTH_A_WARNING else _doubt_about_ending(model, gate, pulse)


def _doubt_about_own(model: Model, gate: str, pulse: Pulse) -> str | None:
    """A pulse that was tuned on the device is off under the model, so none is refused for that."""
    infidelity = coherent_infidelity(model, pulse, gate)
    if infidelity > _WORST_START:
        return f"The given {gate} does not fit this card: its model gives it {infidelity:.1e}."
    if gate != "CNOT" and infidelity > _WORTH_A_WARNING:
        coarse = coherent_infidelity(model.changed(time_step_ns=PUBLISHED_STEP_NS), pulse, gate)
        if coarse < min(_WORTH_A_WARNING, infidelity / 2):
            return (
                f"The given {gate} seems to have been made with time steps of {PUBLISHED_STEP_NS} "
                f"ns, which give it {coarse:.1e}. Converged ones give it {infidelity:.1e}."
            )
    return _doubt_about_ending(model, gate, pulse)


def _doubt_about_ending(model: Model, gate: str, pulse: Pulse) -> str | None:
    samples = settling_samples(model)
    if (np.abs(pulse[-samples:] - model.idle_mV) / model.eps0_mV).max() <= _IDLE_TOLERANCE_EPS0:
        return None
    return f"{gate} does not idle for its last {samples} samples, so it bleeds into the next gate."
