"""Whether the model explains the chip, and if not, where it fails."""

from collections.abc import Sequence

from pydantic import ValidationError

from gsc_lab.apparatus.points import point_problems
from gsc_lab.characterization.faults import named_fault
from gsc_lab.characterization.findings import Findings
from gsc_lab.characterization.fitted import fitted_setup
from gsc_lab.characterization.misfit_places import misfit_places
from gsc_lab.characterization.probes import Kind
from gsc_lab.characterization.reach import range_doubts
from gsc_lab.errors import BadInput
from gsc_lab.readout.doubts import rack_doubts
from gsc_lab.routine import Iteration, Verdict
from gsc_lab.settings import Setup

_SLIGHT_MISFIT = 1.25
"""χ² per degree of freedom that is warned of. Sound chips give 0.9 to 1.1."""
_CLEAR_MISFIT = 2.0
"""The model then misses by as much as shot noise. Less would fail chips for harmless effects."""
_HOPELESS_MISFIT = 5.0
"""Up to it, a calibration may absorb the rest. More would spend its shots on a fit gone astray."""
_LEAST_SIGN_LOG_ODDS = 10.0
"""Sound chips give over 100. Wrong signs spoil every gate, so mere likelihood will not do."""


def final_verdict(setup: Setup, history: Sequence[Iteration]) -> Verdict:
    if fault := named_fault(setup, history):
        return Verdict("failed", fault)
    findings: Findings = history[-1].judgement
    figure = f"χ² per degree of freedom is {findings.misfit:.2f}"
    causes, warnings = _obstacles(setup, findings), _rack_doubts(setup, history)
    if findings.misfit <= _HOPELESS_MISFIT:
        warnings = range_doubts(setup, findings) + warnings
    if not findings.misfit <= _CLEAR_MISFIT:
        where = misfit_places(setup, history)
        causes.insert(0, f"The model does not explain the counts: {figure}. {where}")
    elif findings.misfit > _SLIGHT_MISFIT:
        where = misfit_places(setup, history)
        warnings.insert(0, f"The chip shows a small effect that the model lacks. {where}")
    if causes:
        return Verdict("failed", " ".join(causes), tuple(warnings))
    how = " nearly" * (findings.misfit > _SLIGHT_MISFIT)
    return Verdict("finished", f"The model{how} explains the counts: {figure}.", tuple(warnings))


def is_usable(setup: Setup, history: Sequence[Iteration]) -> bool:
    """Whether gates that are made for this model are worth calibrating."""
    # The last round of a characterisation is the one that plays the exchange scans.
    if not any(Kind.EXCHANGE in each.request.kinds for each in history):
        return False
    findings: Findings = history[-1].judgement
    return findings.misfit <= _HOPELESS_MISFIT and not (
        named_fault(setup, history) or _obstacles(setup, findings)
    )


def _obstacles(setup: Setup, findings: Findings) -> list[str]:
    """What keeps gates from being made for the model, however well it fits."""
    obstacles = []
    if not findings.sign_log_odds >= _LEAST_SIGN_LOG_ODDS:
        obstacles.append(
            "The gradients' signs stay undecided: other signs fit almost as well (log odds "
            f"{findings.sign_log_odds:.1f}). Only a J23 that is not small beside b23 shows them, "
            "so raise the upper end of model.detuning_range_mV if the chip allows, or "
            "loop.max_shots, and check the size of b23 in the card's model."
        )
    try:
        fitted = fitted_setup(setup, findings.values, findings.curves)
        obstacles += [f"With the fitted crosstalk, {each}" for each in point_problems(fitted)]
        _ = fitted.believed
    except BadInput as error:
        obstacles.append(f"The fitted lines cannot be predistorted. {error}")
    except ValueError as error:
        obstacles.append(
            f"The fitted values make no valid card ({_complaint(error)}). Look at them in the "
            "report, and start from a card that is nearer to the chip."
        )
    return obstacles


def _complaint(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return ": ".join([*map(str, first["loc"][:1]), first["msg"]])


def _rack_doubts(setup: Setup, history: Sequence[Iteration]) -> list[str]:
    """The lock is held to the wander that was measured, which the card could only guess."""
    counts = [each.counts for each in history]
    noise_mT = tuple(history[-1].judgement.values.hyperfine_noise_mT[0].tolist())
    model = setup.model.model_copy(update={"hyperfine_noise_mT": noise_mT})
    measured = setup.model_copy(update={"model": model})
    return list(rack_doubts(measured, counts))
