"""A calibration's task, plan and judgement, whose rows by gate ``fields`` cannot lay out."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from gsc_lab.calibration.routine import Earlier
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.fitted_model import FittedModel
from gsc_lab.inference.likelihood import Health
from gsc_lab.inference.tracker import Judgement
from gsc_lab.model.frame import PAPER_STATE, PREPARED_STATES
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.shots import PREPARED
from measurements.archive.fields import read_fields, read_pulses, write_fields, write_pulses
from measurements.archive.variables import by_gate, get, put

_ESTIMATE = ("errors", "covariance", "coherent_infidelity", "upper_95", "leakage")


def _write_earlier(group: h5py.Group, earlier: Earlier) -> None:
    if earlier.estimates:
        put(group, "tuned_gate", list(earlier.estimates))
        _write_estimates(group, "", earlier.estimates)


def _read_earlier(group: h5py.Group) -> Earlier:
    return Earlier(_read_estimates(group, "") if "tuned_gate" in group else {})


def _write_plan(group: h5py.Group, plan: TrialPlan) -> None:
    write_pulses(group, {gate: np.array([t[gate] for t in plan.trials]) for gate in plan.pulses})
    put(group, "sequence", [" ".join(setting.gates) for setting in plan.settings])
    put(group, "read", [setting.read for setting in plan.settings])
    put(group, "share", [setting.share for setting in plan.settings])
    put(group, PREPARED.name, plan.prepared, PREPARED)
    put(group, "shots_requested", plan.shots)
    put(group, "shots_allowed", plan.allowance)


def _read_plan(group: h5py.Group) -> TrialPlan:
    pulses = read_pulses(group)
    trials = zip(*pulses.values(), strict=True)
    rows = zip(get(group, "sequence"), get(group, "read"), get(group, "share"), strict=True)
    # Version 1 took every sequence to start in |00⟩.
    prepared = get(group, PREPARED.name) if PREPARED.name in group else PAPER_STATE
    if prepared not in PREPARED_STATES:
        raise ValueError(f"{group.name}/prepared_state names no basis state")
    return TrialPlan(
        trials=tuple(dict(zip(pulses, trial, strict=True)) for trial in trials),
        settings=tuple(Setting(gates=text, read=read, share=share) for text, read, share in rows),
        shots=get(group, "shots_requested"),
        allowance=get(group, "shots_allowed"),
        prepared=prepared,
    )


def _write_judgement(group: h5py.Group, judgement: Judgement) -> None:
    put(group, "tuned_gate", list(judgement.estimates))
    _write_estimates(group, "", judgement.estimates)
    _write_estimates(group, "best_", {g: judgement.best_estimates[g] for g in judgement.estimates})
    write_fields(group, judgement.health)
    put(group, "syndrome", judgement.syndrome)
    put(group, "accepted", np.int8(judgement.accepted))
    put(group, "predicted", np.int8(judgement.predicted))
    put(group, "best_iteration", judgement.best_iteration)
    if fixed := judgement.fixed_gate_infidelities:
        put(group, "fixed_gate", list(fixed))
        put(group, "fixed_gate_infidelity", list(fixed.values()))
    if judgement.chances is not None:
        put(group, "fitted_chances", judgement.chances)
    if judgement.model is not None:
        write_fields(group, judgement.model)


def _read_judgement(group: h5py.Group) -> Judgement:
    if not 1 <= (best := get(group, "best_iteration")) <= group.attrs["number"]:
        raise ValueError(f"{group.name}/best_iteration names no earlier iteration")
    return Judgement(
        estimates=_read_estimates(group, ""),
        health=read_fields(group, Health),
        syndrome=get(group, "syndrome"),
        accepted=bool(get(group, "accepted")),
        predicted=bool(get(group, "predicted")),
        best_iteration=best,
        best_estimates=_read_estimates(group, "best_"),
        fixed_gate_infidelities=by_gate(group, "fixed_gate", "fixed_gate_infidelity"),
        chances=get(group, "fitted_chances") if "fitted_chances" in group else None,
        model=read_fields(group, FittedModel) if "model_eps0" in group else None,
    )


def _write_estimates(group: h5py.Group, prefix: str, estimates: dict[str, GateEstimate]) -> None:
    """In the order of the group's ``tuned_gate``."""
    for name in _ESTIMATE:
        put(group, prefix + name, [getattr(estimate, name) for estimate in estimates.values()])


def _read_estimates(group: h5py.Group, prefix: str) -> dict[str, GateEstimate]:
    columns = {name: by_gate(group, "tuned_gate", prefix + name) for name in _ESTIMATE}
    return {
        gate: GateEstimate(**{name: column[gate] for name, column in columns.items()})
        for gate in get(group, "tuned_gate")
    }


WRITERS: dict[type, Callable[[h5py.Group, Any], None]] = {
    Earlier: _write_earlier,
    TrialPlan: _write_plan,
    Judgement: _write_judgement,
}
READERS = {Earlier: _read_earlier, TrialPlan: _read_plan, Judgement: _read_judgement}
