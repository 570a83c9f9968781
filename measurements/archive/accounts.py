"""Shots, times and faults, which both iterations and endings store."""

from collections.abc import Sequence

import h5py
import numpy as np

from gsc_lab.shots import Incident, Spent
from measurements.archive.variables import get, put

_SPENT = {
    "shots": "shots",
    "uploads": "uploads",
    "device_time": "device_time_s",
    "upload_time": "upload_time_s",
    "acquire_time": "acquire_time_s",
    "compute_time": "compute_time_s",
}


def write_accounts(group: h5py.Group, spent: Spent, incidents: Sequence[Incident]) -> None:
    for name, field in _SPENT.items():
        put(group, name, getattr(spent, field))
    if incidents:
        put(group, "incident_kind", [incident.kind for incident in incidents])
        put(group, "incident_message", [incident.message for incident in incidents])
        put(group, "shots_set_aside", np.array([i.shots_set_aside for i in incidents]))


def read_spent(group: h5py.Group) -> Spent:
    return Spent(**{field: get(group, name) for name, field in _SPENT.items()})


def read_incidents(group: h5py.Group) -> tuple[Incident, ...]:
    if "incident_kind" not in group:
        return ()
    kinds, messages = get(group, "incident_kind"), get(group, "incident_message")
    return tuple(map(Incident, kinds, messages, get(group, "shots_set_aside").tolist()))
