"""A run's header, legs, iterations and endings, to and from their HDF5 groups."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, get_args

import h5py
import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.time_steps import PUBLISHED_STEP_NS
from gsc_lab.routine import Iteration, Routine, Status, Verdict
from gsc_lab.routines import ROUTINES
from gsc_lab.shots import Counts, Incident, SingleShots, Spent
from measurements.archive.calibration_variables import READERS, WRITERS
from measurements.archive.fields import read_fields, read_pulses, write_fields, write_pulses
from measurements.archive.layout import START, TRUE_FIGURES, TRUE_MEANS
from measurements.archive.run import Ending, Header, Leg, Source, Stamp
from measurements.archive.variables import attach_dimensions, by_gate, get, new_group, put, storable
from measurements.card.schema import Card


def write_header(file: h5py.File, header: Header) -> None:
    file.attrs.update(
        created=header.created.isoformat(),
        source=header.source,
        sample=storable(header.card.sample),
    )
    if header.seed is not None:
        file.attrs["seed"] = header.seed
    start = new_group(file, START)
    put(start, "card", _card_text(header.card))
    _write_warnings(start, header.warnings)
    write_pulses(start, header.start)
    _write(start, header.task)
    attach_dimensions(start)


def read_header(file: h5py.File) -> Header:
    start = file[START]
    return Header(
        identifier=str(file.attrs["identifier"]),
        created=datetime.fromisoformat(file.attrs["created"]),
        source=_one_of(Source, file.attrs["source"]),
        seed=int(file.attrs["seed"]) if "seed" in file.attrs else None,
        card=_read_card(start),
        start=read_pulses(start),
        warnings=_read_warnings(start),
        routine=_routine(file),
        task=_read(start, _routine(file).task_type),
    )


def write_leg(group: h5py.Group, leg: Leg) -> None:
    group.attrs.update(time=leg.began.isoformat(), first_iteration=leg.first_iteration)
    put(group, "card", _card_text(leg.card))
    put(group, "station", json.dumps(leg.station, separators=(",", ":")))
    put(group, "software", json.dumps(leg.software))


def read_leg(group: h5py.Group) -> Leg:
    return Leg(
        began=datetime.fromisoformat(group.attrs["time"]),
        first_iteration=int(group.attrs["first_iteration"]),
        card=_read_card(group),
        station=json.loads(get(group, "station")),
        software=json.loads(get(group, "software")),
    )


def write_iteration(group: h5py.Group, iteration: Iteration, stamp: Stamp) -> None:
    group.attrs.update(
        number=iteration.number, design=storable(iteration.design), time=stamp.time.isoformat()
    )
    put(group, "iteration", iteration.number)
    group.attrs["coordinates"] = "iteration"
    group.attrs["routine"] = _owner(iteration.request)
    for part in (iteration.request, iteration.counts, iteration.judgement):
        _write(group, part)
    _write_accounts(group, iteration.spent, iteration.incidents, stamp.wall_time_s)
    if truth := stamp.true_coherent_infidelities:
        put(group, "true_coherent_infidelity", [truth[gate] for gate in iteration.pulses])
    if iteration.shots is not None:
        write_fields(group, iteration.shots)


def read_iteration(group: h5py.Group) -> tuple[Iteration, Stamp]:
    """Without its single shots."""
    routine = _routine(group)
    iteration = Iteration(
        number=int(group.attrs["number"]),
        design=str(group.attrs["design"]),
        request=_read(group, routine.plan_type),
        counts=read_fields(group, Counts),
        judgement=_read(group, routine.judgement_type),
        spent=_read_spent(group),
        incidents=_read_incidents(group),
        shots=None,
    )
    truth = by_gate(group, "gate", "true_coherent_infidelity") or None
    time = datetime.fromisoformat(group.attrs["time"])
    return iteration, Stamp(time, get(group, "wall_time"), truth)


def read_shots(group: h5py.Group, with_raw: bool) -> SingleShots | None:
    if "sensor_voltage" not in group:
        return None
    return read_fields(group, SingleShots, without=() if with_raw else ["raw"])


def write_ending(group: h5py.Group, ending: Ending) -> None:
    verdict = ending.verdict
    group.attrs.update(
        time=ending.time.isoformat(), status=verdict.status, reason=storable(verdict.reason)
    )
    _write_warnings(group, verdict.warnings)
    _write_accounts(group, ending.unfinished, ending.late_incidents, ending.wall_time_s)
    if ending.truth:
        put(group, "gate", list(ending.truth))
        for figure in next(iter(ending.truth.values())):
            put(group, f"true_{figure}", [gate[figure] for gate in ending.truth.values()])


def read_ending(group: h5py.Group) -> Ending:
    truth = None
    if "gate" in group:
        figures = *TRUE_FIGURES, *(mean for mean in TRUE_MEANS if f"true_{mean}" in group)
        columns = {figure: get(group, f"true_{figure}").tolist() for figure in figures}
        truth = {
            gate: {figure: column[row] for figure, column in columns.items()}
            for row, gate in enumerate(get(group, "gate"))
        }
    status = _one_of(Status, group.attrs["status"])
    return Ending(
        verdict=Verdict(status, str(group.attrs["reason"]), _read_warnings(group)),
        time=datetime.fromisoformat(group.attrs["time"]),
        wall_time_s=get(group, "wall_time"),
        unfinished=_read_spent(group),
        late_incidents=_read_incidents(group),
        truth=truth,
    )


def _owner(plan: Any) -> str:
    """Within a routine that consists of others, each iteration is one of theirs."""
    return next(n for n, each in ROUTINES.items() if getattr(each, "plan_type", None) is type(plan))


def _routine(group: h5py.Group) -> type[Routine]:
    # Version 1 knew no other.
    name = str(group.attrs.get("routine", "calibrate"))
    if name not in ROUTINES:
        raise BadInput(
            f"{group.file.filename} is a run of {name[:40]!r}. Upgrade gsc-lab to read it."
        )
    return ROUTINES[name]


def _write(group: h5py.Group, value: Any) -> None:
    WRITERS.get(type(value), write_fields)(group, value)


def _read(group: h5py.Group, kind: type) -> Any:
    return READERS[kind](group) if kind in READERS else read_fields(group, kind)


def _write_accounts(
    group: h5py.Group, spent: Spent, incidents: Sequence[Incident], wall_time_s: float
) -> None:
    write_fields(group, spent)
    put(group, "wall_time", wall_time_s)
    if incidents:
        put(group, "incident_kind", [incident.kind for incident in incidents])
        put(group, "incident_message", [incident.message for incident in incidents])
        put(group, "shots_set_aside", np.array([i.shots_set_aside for i in incidents]))


def _read_spent(group: h5py.Group) -> Spent:
    """Version 1 had no lab clock."""
    lab = ("lab_upload", "lab_play", "lab_host", "lab_free")
    return read_fields(group, Spent, without=[name for name in lab if name not in group])


def _read_incidents(group: h5py.Group) -> tuple[Incident, ...]:
    if "incident_kind" not in group:
        return ()
    kinds, messages = get(group, "incident_kind"), get(group, "incident_message")
    return tuple(map(Incident, kinds, messages, get(group, "shots_set_aside").tolist()))


def _card_text(card: Card) -> str:
    # Not pydantic's own JSON, which refuses a path whose name is not valid Unicode.
    return json.dumps(card.model_dump(), default=str)


def _read_card(group: h5py.Group) -> Card:
    """The files that the card names stay closed."""
    card = json.loads(get(group, "card"))
    # Version 1 has no such key, and its gates were made and judged with this step.
    card["model"].setdefault("time_step_ns", PUBLISHED_STEP_NS)
    return Card.model_validate(card)


def _write_warnings(group: h5py.Group, warnings: Sequence[str]) -> None:
    if warnings:
        put(group, "warnings", warnings)


def _read_warnings(group: h5py.Group) -> tuple[str, ...]:
    return tuple(get(group, "warnings")) if "warnings" in group else ()


def _one_of(choices: Any, value: Any) -> Any:
    if value not in get_args(choices):
        raise ValueError(f"{value!r} is none of {', '.join(get_args(choices))}")
    return value
