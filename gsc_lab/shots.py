"""What the loop asks of a device, and what it gets back.

Outcomes are ordered SS, ST, TS, TT, qubit 1 first. Each shot carries a label: first come the
four reference states, then the free-precession times, then each trial's settings in turn.
"""

from dataclasses import astuple, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gsc_lab.model.frame import Prepared
from gsc_lab.protocol.design import Setting
from gsc_lab.values import Floats, Integers, Pulses

OUTCOMES = ("SS", "ST", "TS", "TT")
IS_TRIPLET: Integers = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
"""For each outcome and qubit."""

PRECESSION_TIMES_NS = (2, 5, 8, 11, 17, 23, 27, 36, 42, 49, 55, 64)
"""Short times tell neighbouring lock points apart, and long ones give precision."""

FIRST_PRECESSION_LABEL = len(OUTCOMES)
FIRST_SETTING_LABEL = FIRST_PRECESSION_LABEL + len(PRECESSION_TIMES_NS)


def outcome_of_state(prepared: Prepared) -> Floats:
    """For each of the model's six states. Readout cannot tell the leakage states from T0 ⊗ T0."""
    return np.eye(len(OUTCOMES))[[3, *np.arange(4) ^ int(prepared, 2), 3]]


@dataclass(frozen=True, eq=False)
class Request:
    """Measure ``settings`` with each set of pulses in ``trials``, in about ``shots`` shots."""

    trials: tuple[Pulses, ...]
    settings: tuple[Setting, ...]
    shots: int
    allowance: int
    """The most that may be spent, repeats after a fault included."""
    prepared: Prepared
    """The basis state that the settings are taken to start from, and that reads SS."""

    @property
    def labels(self) -> int:
        return FIRST_SETTING_LABEL + len(self.trials) * len(self.settings)


@dataclass(frozen=True, eq=False)
class Shots:
    """Every shot that passed the checks, in the order measured."""

    sensor_V: NDArray[np.float32]
    label: NDArray[np.int32]
    group: NDArray[np.int32]
    """Which run of the AWG it came from. Sensor levels are learned for each."""
    raw: NDArray[np.uint16] | None = None


@dataclass(frozen=True, eq=False)
class Readout:
    """What the data say about the sensors. Signals run from 0 (singlet) to 1 (triplet)."""

    singlet_V: Floats
    """Shape (sensor,)."""
    contrast_V: Floats
    """Shape (sensor, qubit). Off the diagonal stands the crosstalk."""
    thresholds: Floats
    fidelities: Floats
    """Shape (qubit, 2): F+ and F−."""
    signal: Floats
    """The centres of the histograms' bins."""
    histograms: Integers
    fitted_histograms: Floats
    widths: Floats | None = None
    """Shape (qubit, 2): of the singlet's and the triplet's peak. Archive version 1 has none."""
    decays: Floats | None = None
    """For each qubit, the record's length over T1. Archive version 1 has none."""


@dataclass(frozen=True, eq=False)
class Counts:
    """The last axis of each count runs over the four outcomes."""

    references: Integers
    settings: Integers
    """Shape (trial, setting, 4)."""
    readout: Readout
    gradients_per_ns: Floats
    """Shape (group, qubit): |b12| and |b34| from free precession."""
    gradient_errors_per_ns: Floats


@dataclass(frozen=True)
class Spent:
    """Shots and time, those of data that were set aside included."""

    shots: int = 0
    uploads: int = 0
    device_time_s: float = 0.0
    upload_time_s: float = 0.0
    acquire_time_s: float = 0.0
    compute_time_s: float = 0.0

    def __add__(self, other: "Spent") -> "Spent":
        return Spent(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Incident:
    """A fault that was met, and the shots that were set aside for it."""

    kind: str
    message: str
    shots_set_aside: int = 0


@dataclass(frozen=True, eq=False)
class Measurement:
    counts: Counts
    shots: Shots


class OutOfShots(Exception):
    """Faults used up the allowance before any good data came."""


class Device(Protocol):
    """All that the solver knows of the experiment."""

    def playable(self, pulses: Pulses) -> Pulses:
        """The pulses as they would really be played."""

    def measure(self, request: Request) -> Measurement: ...

    def settle_accounts(self) -> tuple[Spent, tuple[Incident, ...]]:
        """What was spent and met since the last call, whether or not a measurement came of it."""
