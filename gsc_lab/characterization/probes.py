"""The pulses of one round, which are no gates."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Annotated, Any

import numpy as np

from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.shots import Passage, Request, Shot
from gsc_lab.values import Brief, Floats, Integers, Stored


class Kind(IntEnum):
    CHOSEN = 0
    """For what it adds to the fit."""
    PRECESSION = 1
    """Singlets jump to idle and back. All other kinds ramp."""
    EXCHANGE = 2
    """One square pulse on both qubits. These two kinds are left out of the fit, and so test it."""
    GATES = 3
    """A setting of a calibration."""


@dataclass(frozen=True, eq=False, repr=False)
class Probes(Brief):
    waveforms_mV: Annotated[
        Floats, Stored("setting sample detuning", "mV", "Each probe, padded with idle", "waveform")
    ]
    samples: Annotated[Integers, Stored("setting", "1", "Samples of the waveform that are played")]
    waits: Annotated[Integers, Stored("setting", "1", "Idle samples before them", "wait")]
    kinds: Annotated[
        Integers, Stored("setting", "1", "0 chosen, 1 free precession, 2 exchange", "kind")
    ]
    idle_mV: Annotated[float, Stored("", "mV", "Idle detuning", "idle")]
    each: Annotated[int, Stored("", "1", "Shots of each probe", "shots_each")] = 1
    allowance: Annotated[
        int, Stored("", "1", "Shots that were left in the budget", "shots_allowed")
    ] = 0

    @classmethod
    def of_gates(cls, plan: TrialPlan, idle_mV: float) -> "Probes":
        shots = plan.request().shots[: len(plan.settings)]
        samples = np.array([shot.samples for shot in shots])
        waveforms_mV = np.full((len(shots), samples.max(), 3), idle_mV)
        for waveform_mV, shot in zip(waveforms_mV, shots, strict=True):
            waveform_mV[: shot.samples] = np.concatenate([waveform_mV[:0], *shot.waveform_mV])
        return cls(
            waveforms_mV, samples, 0 * samples, np.full(len(shots), Kind.GATES.value), idle_mV
        )

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, rows: Any) -> "Probes":
        return replace(self, **{name: values[rows] for name, values in self._arrays().items()})

    def __add__(self, other: "Probes") -> "Probes":
        """Their waveforms must be padded alike."""
        theirs = other._arrays()
        joined: dict[str, Any] = {
            name: np.concatenate([own, theirs[name]]) for name, own in self._arrays().items()
        }
        return replace(self, **joined)

    def sharing(self, counted: float, allowance: int) -> "Probes":
        return replace(self, each=max(1, int(counted / len(self))), allowance=allowance)

    def shots(self) -> list[Shot]:
        idle = np.full((self.waits.max(), 3), self.idle_mV)
        shots = []
        for waveform, samples, wait, kind in zip(*self._arrays().values(), strict=True):
            way: Passage = "jump" if kind == Kind.PRECESSION else "ramp"
            shots.append(Shot([idle[:wait], waveform[:samples]], (way, way), (way, way)))
        return shots

    def request(self) -> Request:
        return Request(self.shots(), self.each, allowance=self.allowance)

    def _arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[:4]}
