"""A run's header, legs and endings, to and from their HDF5 groups."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, get_args

import h5py

from gsc_lab.model.time_steps import PUBLISHED_STEP_NS
from gsc_lab.records import Status, Verdict
from measurements.archive.accounts import read_incidents, read_spent, write_accounts
from measurements.archive.iteration_group import read_estimates, write_estimates
from measurements.archive.layout import START, TRUE_FIGURES, pulse_variable
from measurements.archive.run import Ending, Header, Leg, Source
from measurements.archive.variables import attach_dimensions, get, new_group, put, storable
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
    put(start, "gate", list(header.start))
    for gate, pulse in header.start.items():
        put(start, f"pulse_{gate}", pulse, pulse_variable(gate, by_trial=False))
    if header.earlier:
        put(start, "tuned_gate", list(header.earlier))
        write_estimates(start, "", header.earlier)
    attach_dimensions(start)


def read_header(file: h5py.File) -> Header:
    start = file[START]
    return Header(
        identifier=str(file.attrs["identifier"]),
        created=datetime.fromisoformat(file.attrs["created"]),
        source=_one_of(Source, file.attrs["source"]),
        seed=int(file.attrs["seed"]) if "seed" in file.attrs else None,
        card=_read_card(start),
        start={gate: get(start, f"pulse_{gate}") for gate in get(start, "gate")},
        warnings=_read_warnings(start),
        earlier=read_estimates(start, "") if "tuned_gate" in start else {},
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


def write_ending(group: h5py.Group, ending: Ending) -> None:
    verdict = ending.verdict
    group.attrs.update(
        time=ending.time.isoformat(), status=verdict.status, reason=storable(verdict.reason)
    )
    _write_warnings(group, verdict.warnings)
    write_accounts(group, ending.unfinished, ending.late_incidents)
    put(group, "wall_time", ending.wall_time_s)
    if ending.truth:
        put(group, "gate", list(ending.truth))
        for figure in TRUE_FIGURES:
            put(group, f"true_{figure}", [gate[figure] for gate in ending.truth.values()])


def read_ending(group: h5py.Group) -> Ending:
    truth = None
    if "gate" in group:
        columns = {figure: get(group, f"true_{figure}").tolist() for figure in TRUE_FIGURES}
        truth = {
            gate: {figure: column[row] for figure, column in columns.items()}
            for row, gate in enumerate(get(group, "gate"))
        }
    status = _one_of(Status, group.attrs["status"])
    return Ending(
        verdict=Verdict(status, str(group.attrs["reason"]), _read_warnings(group)),
        time=datetime.fromisoformat(group.attrs["time"]),
        wall_time_s=get(group, "wall_time"),
        unfinished=read_spent(group),
        late_incidents=read_incidents(group),
        truth=truth,
    )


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
