"""One iteration, to and from its HDF5 group."""

from datetime import datetime

import h5py
import numpy as np

from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.likelihood import Health
from gsc_lab.model.frame import PAPER_STATE, PREPARED_STATES
from gsc_lab.protocol.design import Setting
from gsc_lab.records import Iteration, Judgement
from gsc_lab.shots import Counts, Readout, Request, Shots
from measurements.archive.accounts import read_incidents, read_spent, write_accounts
from measurements.archive.layout import pulse_variable
from measurements.archive.run import Stamp
from measurements.archive.variables import get, put, storable

# The name in the file, and the field that holds it in memory.
_COUNTS = {
    "counts": "settings",
    "reference_counts": "references",
    "gradients": "gradients_per_ns",
    "gradient_errors": "gradient_errors_per_ns",
}
_READOUT = {
    "signal": "signal",
    "singlet_level": "singlet_V",
    "contrast": "contrast_V",
    "thresholds": "thresholds",
    "fidelities": "fidelities",
    "histograms": "histograms",
    "fitted_histograms": "fitted_histograms",
    "peak_widths": "widths",
    "decays": "decays",
}
_HEALTH = {
    "chi_squared": "chi_squared",
    "degrees_of_freedom": "degrees_of_freedom",
    "decoherence": "decoherence",
    "decoherence_error": "decoherence_error",
    "excess_leakage": "leakage",
    "excess_leakage_error": "leakage_error",
    "wrong_loads": "wrong_loads",
}
_SINCE_VERSION_2 = ("peak_widths", "decays", "wrong_loads")
_SHOTS = {"sensor_voltage": "sensor_V", "shot_label": "label", "shot_group": "group"}
_ESTIMATE = ("errors", "covariance", "coherent_infidelity", "upper_95", "leakage")


def write_iteration(group: h5py.Group, iteration: Iteration, stamp: Stamp) -> None:
    group.attrs.update(
        number=iteration.number, design=storable(iteration.design), time=stamp.time.isoformat()
    )
    _write_request(group, iteration.request)
    _write_fields(group, _COUNTS, iteration.counts)
    _write_fields(group, _READOUT, iteration.counts.readout)
    _write_judgement(group, iteration.judgement)
    write_accounts(group, iteration.spent, iteration.incidents)
    put(group, "wall_time", stamp.wall_time_s)
    if truth := stamp.true_coherent_infidelities:
        put(group, "true_coherent_infidelity", [truth[gate] for gate in iteration.pulses])
    if iteration.shots is not None:
        _write_fields(group, _SHOTS, iteration.shots)
        if iteration.shots.raw is not None:
            put(group, "raw", iteration.shots.raw)


def read_iteration(group: h5py.Group) -> tuple[Iteration, Stamp]:
    """Without its single shots."""
    readout = Readout(**_read_fields(group, _READOUT))
    iteration = Iteration(
        number=int(group.attrs["number"]),
        design=str(group.attrs["design"]),
        request=_read_request(group),
        counts=Counts(readout=readout, **_read_fields(group, _COUNTS)),
        judgement=_read_judgement(group),
        spent=read_spent(group),
        incidents=read_incidents(group),
        shots=None,
    )
    if not 1 <= iteration.judgement.best_iteration <= iteration.number:
        raise ValueError(f"{group.name}/best_iteration names no earlier iteration")
    truth = _by_gate(group, "gate", "true_coherent_infidelity") or None
    time = datetime.fromisoformat(group.attrs["time"])
    return iteration, Stamp(time, get(group, "wall_time"), truth)


def read_shots(group: h5py.Group, with_raw: bool) -> Shots | None:
    if "sensor_voltage" not in group:
        return None
    raw = get(group, "raw") if with_raw and "raw" in group else None
    return Shots(raw=raw, **_read_fields(group, _SHOTS))


def _write_request(group: h5py.Group, request: Request) -> None:
    put(group, "gate", list(request.trials[0]))
    for gate in request.trials[0]:
        pulses = [trial[gate] for trial in request.trials]
        put(group, f"pulse_{gate}", pulses, pulse_variable(gate, by_trial=True))
    put(group, "sequence", [" ".join(setting.gates) for setting in request.settings])
    put(group, "read", [setting.read for setting in request.settings])
    put(group, "share", [setting.share for setting in request.settings])
    put(group, "prepared_state", request.prepared)
    put(group, "shots_requested", request.shots)
    put(group, "shots_allowed", request.allowance)


def _read_request(group: h5py.Group) -> Request:
    gates = get(group, "gate")
    trials = zip(*(get(group, f"pulse_{gate}") for gate in gates), strict=True)
    rows = zip(get(group, "sequence"), get(group, "read"), get(group, "share"), strict=True)
    # Version 1 took every sequence to start in |00⟩.
    prepared = get(group, "prepared_state") if "prepared_state" in group else PAPER_STATE
    if prepared not in PREPARED_STATES:
        raise ValueError(f"{group.name}/prepared_state names no basis state")
    return Request(
        trials=tuple(dict(zip(gates, pulses, strict=True)) for pulses in trials),
        settings=tuple(Setting(gates=text, read=read, share=share) for text, read, share in rows),
        shots=get(group, "shots_requested"),
        allowance=get(group, "shots_allowed"),
        prepared=prepared,
    )


def _write_judgement(group: h5py.Group, judgement: Judgement) -> None:
    put(group, "tuned_gate", list(judgement.estimates))
    write_estimates(group, "", judgement.estimates)
    write_estimates(group, "best_", {g: judgement.best_estimates[g] for g in judgement.estimates})
    _write_fields(group, _HEALTH, judgement.health)
    put(group, "syndrome", judgement.syndrome)
    put(group, "accepted", np.int8(judgement.accepted))
    put(group, "predicted", np.int8(judgement.predicted))
    put(group, "best_iteration", judgement.best_iteration)
    if fixed := judgement.fixed_gate_infidelities:
        put(group, "fixed_gate", list(fixed))
        put(group, "fixed_gate_infidelity", list(fixed.values()))


def _read_judgement(group: h5py.Group) -> Judgement:
    return Judgement(
        estimates=read_estimates(group, ""),
        health=Health(**_read_fields(group, _HEALTH)),
        syndrome=get(group, "syndrome"),
        accepted=bool(get(group, "accepted")),
        predicted=bool(get(group, "predicted")),
        best_iteration=get(group, "best_iteration"),
        best_estimates=read_estimates(group, "best_"),
        fixed_gate_infidelities=_by_gate(group, "fixed_gate", "fixed_gate_infidelity"),
    )


def write_estimates(group: h5py.Group, prefix: str, estimates: dict[str, GateEstimate]) -> None:
    """In the order of the group's ``tuned_gate``."""
    for name in _ESTIMATE:
        put(group, prefix + name, [getattr(estimate, name) for estimate in estimates.values()])


def read_estimates(group: h5py.Group, prefix: str) -> dict[str, GateEstimate]:
    columns = {name: _by_gate(group, "tuned_gate", prefix + name) for name in _ESTIMATE}
    return {
        gate: GateEstimate(**{name: column[gate] for name, column in columns.items()})
        for gate in get(group, "tuned_gate")
    }


def _by_gate(group: h5py.Group, coordinate: str, name: str) -> dict:
    if name not in group:
        return {}
    rows = get(group, name)
    return dict(zip(get(group, coordinate), rows if rows.ndim > 1 else rows.tolist(), strict=True))


def _write_fields(group: h5py.Group, fields: dict[str, str], value: object) -> None:
    for name, field in fields.items():
        if (content := getattr(value, field)) is not None:
            put(group, name, content)


def _read_fields(group: h5py.Group, fields: dict[str, str]) -> dict:
    return {
        field: get(group, name)
        for name, field in fields.items()
        if name in group or name not in _SINCE_VERSION_2
    }
