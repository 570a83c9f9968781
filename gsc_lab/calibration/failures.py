"""What makes a run untrustworthy or doubtful, and the likely cause."""

from collections.abc import Sequence

from gsc_lab.inference.anchors import contradiction
from gsc_lab.inference.suspects import Suspect, likeliest_cause
from gsc_lab.readout.doubts import sensor_doubts
from gsc_lab.readout.lock import loose_lock, stray_gradient
from gsc_lab.routine import Iteration
from gsc_lab.settings import Setup

_HOPELESS_INFIDELITY = 0.55
"""A random gate has 0.75. Nearer to that, the slopes no longer lead to the gate that is meant."""
_GROSS_INFIDELITY = 0.3
"""Above the 20 % from which runs converge, so a wrong card is likelier than a bad pulse."""
_BAD_ROTATION = 5e-4
"""It can bias the CNOT by half its size, which is then well above the default target."""
_DOUBTFUL_ROTATION = 5e-5
"""Half the default target: the CNOT can still be measured, but its bound is wider."""
_STALL_INFIDELITY = 1e-2
"""Below this, slow progress may be for want of shots, and is no failure."""
_STALL_ITERATIONS = 4
"""Time for a rejected step and for probes to work. More would spend shots on a broken set-up."""
_POOR_FITS = 3
"""In a row. One may come from a passing fault or a large error that the next step mends."""
_GROSS_CAUSES = (
    "Look for a dead or swapped line, a wrong amplitude or attenuation (wiring.lines), gradients "
    "of the wrong sign in the card's model, or an exchange law or edges that differ from the "
    "card's. Gates suit only the card that they were made for (gsc-lab synthesize)."
)
_TUNE_ALL = "Set loop.gates: all to calibrate them with the CNOT."


def failure(setup: Setup, history: Sequence[Iteration], out_of_budget: bool) -> str | None:
    counts = [iteration.counts for iteration in history]
    if cause := loose_lock(setup, counts):
        return cause
    cause = _gate_failure(setup, history, out_of_budget)
    return cause and stray_gradient(setup, counts) + cause


def unexplained(setup: Setup, history: Sequence[Iteration], poor: Iteration) -> str:
    return f"{_poor_fit(poor)} {_causes(setup, history)}"


def _suspect(setup: Setup, history: Sequence[Iteration]) -> Suspect | None:
    first = history[0]
    return likeliest_cause(
        setup.believed, setup.operating_points.readout_mV, first.request, first.counts
    )


def _with_suspect(suspect: Suspect | None, otherwise: str) -> str:
    if suspect is None:
        return otherwise
    continued = otherwise[0].lower() + otherwise[1:]
    return f"The counts look as if {suspect.words}. If that is not it, {continued}"


def _causes(setup: Setup, history: Sequence[Iteration]) -> str:
    return _with_suspect(_suspect(setup, history), _GROSS_CAUSES)


def _gate_failure(setup: Setup, history: Sequence[Iteration], out_of_budget: bool) -> str | None:
    first, latest = history[0], history[-1].judgement
    if wrong := contradiction(first.request, first.counts.settings[0]):
        return f"{wrong} {_causes(setup, history)}"
    gate, estimate = max(latest.best_estimates.items(), key=lambda item: item[1].upper_95)
    rotation, off = _worst_rotation(history[-1])
    if off > _BAD_ROTATION:
        if any(_grossly_off(iteration) for iteration in history):
            return (
                f"The counts are far from those of the gates meant. {_causes(setup, history)} "
                f"Or else the single-qubit gates are badly tuned. {_TUNE_ALL}"
            )
        suspect = _suspect(setup, history)
        suspect = None if suspect and suspect.only_23 else suspect
        differs = (
            f"{_TUNE_ALL} If they were made for this card, the chip has an exchange law, or lines "
            "of an amplitude, attenuation or speed, that differ from the card's."
        )
        return (
            f"The single-qubit gates are badly tuned: {rotation} is off by at least {off:.1e}, "
            f"and the CNOT cannot be measured against that. {_with_suspect(suspect, differs)}"
        )
    if estimate.coherent_infidelity > _HOPELESS_INFIDELITY:
        return (
            f"{gate} is off by {estimate.coherent_infidelity:.0%}, beyond what small steps can "
            f"mend. {_causes(setup, history)}"
        )
    if (
        out_of_budget
        and estimate.coherent_infidelity > _GROSS_INFIDELITY
        and _suspect(setup, history)
    ):
        return f"{gate} is off by {estimate.coherent_infidelity:.0%}. {_causes(setup, history)}"
    recent = history[-_POOR_FITS:]
    if len(recent) == _POOR_FITS and all(it.judgement.health.poor for it in recent):
        return unexplained(setup, history, history[-1])
    if _stalled(setup, history, out_of_budget):
        return (
            f"{gate} stays at an infidelity of {estimate.coherent_infidelity:.1e} and does not "
            f"respond to the steps taken. {_causes(setup, history)}"
            + (
                " A measured Jacobian may need more shots."
                if setup.loop.jacobian != "model"
                else ""
            )
        )
    return None


def _grossly_off(iteration: Iteration) -> bool:
    judgement = iteration.judgement
    worst = max(estimate.coherent_infidelity for estimate in judgement.estimates.values())
    return judgement.health.poor or worst > _GROSS_INFIDELITY


def _stalled(setup: Setup, history: Sequence[Iteration], out_of_budget: bool) -> bool:
    best = [
        max(e.coherent_infidelity for e in it.judgement.best_estimates.values()) for it in history
    ]
    known = max(
        estimate.coherent_infidelity - estimate.uncertainty
        for estimate in history[-1].judgement.best_estimates.values()
    )
    if known < _STALL_INFIDELITY or len(history) < 2:
        return False
    if known > _GROSS_INFIDELITY and len(history) > 2:
        return best[-1] > 0.7 * best[0]
    if out_of_budget:
        return best[-1] > 0.7 * best[0] or (len(history) > _STALL_ITERATIONS and known > 0.05)
    patient = setup.loop.jacobian == "measured" or len(history) <= _STALL_ITERATIONS
    return not patient and best[-1] > 0.7 * best[-1 - _STALL_ITERATIONS]


def _worst_rotation(iteration: Iteration) -> tuple[str, float]:
    infidelities = iteration.judgement.fixed_gate_infidelities
    return max(infidelities.items(), key=lambda item: item[1], default=("", 0.0))


def _poor_fit(iteration: Iteration) -> str:
    health = iteration.judgement.health
    return (
        f"The fit of iteration {iteration.number} is poor (χ² = {health.chi_squared:.0f} for "
        f"{health.degrees_of_freedom:.0f} degrees of freedom): no set of fixed gates explains its "
        "counts. Gates may leak, drift, or bleed into each other: give each of wiring.lines its "
        "step_response, so that tails and reflections are predistorted. Ramps that are far "
        "too slow or too fast (scanline.ramp_ns) do the same."
    )


def doubts(history: Sequence[Iteration]) -> tuple[str, ...]:
    warnings = [_poor_fit(it) for it in history if it.judgement.health.poor]
    warnings += sensor_doubts(max(history, key=lambda it: it.spent.shots).counts.readout)
    rotation, off = _worst_rotation(history[-1])
    if _DOUBTFUL_ROTATION < off <= _BAD_ROTATION:
        warnings.append(
            f"{rotation} is off by at least {off:.1e}, which widens the CNOT's bound. {_TUNE_ALL}"
        )
    return tuple(warnings)
