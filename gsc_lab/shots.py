"""What a routine asks of the rack, and what it gets back.

Outcomes are ordered SS, ST, TS, TT, qubit 1 first. Each record carries a label: first come the
rack's own four references and its free-precession times, and then the request's shots in turn.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gsc_lab.model.frame import Prepared
from gsc_lab.values import Brief, Floats, Integers, Stored
from instruments.awg import AwgLimits

OUTCOMES = ("SS", "ST", "TS", "TT")
IS_TRIPLET: Integers = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
"""For each outcome and qubit."""

PRECESSION_TIMES_NS = (2, 5, 8, 11, 17, 23, 27, 36, 42, 49, 55, 64)
"""Short times tell neighbouring lock points apart, and long ones give precision."""

FIRST_PRECESSION_LABEL = len(OUTCOMES)
FIRST_SETTING_LABEL = FIRST_PRECESSION_LABEL + len(PRECESSION_TIMES_NS)

PREPARED = Stored(
    "", "", "Basis state that the settings start from, and that reads SS", "prepared_state"
)

Passage: TypeAlias = Literal["ramp", "jump"]
"""A slow ramp takes a singlet to the lower Zeeman state, and back. A jump leaves it a singlet."""


def outcome_of_state(prepared: Prepared) -> Floats:
    """For each of the model's six states. Readout cannot tell the leakage states from T0 ⊗ T0."""
    return np.eye(len(OUTCOMES))[[3, *np.arange(4) ^ int(prepared, 2), 3]]


@dataclass(frozen=True, eq=False)
class Shot:
    """Load two singlets, prepare each qubit, play a waveform, and read each qubit."""

    waveform_mV: Sequence[Floats]
    """Pieces of the shape (samples, 3), with no gap between them. Shots may share pieces."""
    prepare: tuple[Passage, Passage] = ("ramp", "ramp")
    read: tuple[Passage, Passage] = ("ramp", "ramp")
    name: str = ""
    """For plots only."""

    @property
    def samples(self) -> int:
        return sum(map(len, self.waveform_mV))


@dataclass(frozen=True, eq=False)
class Request:
    """Count every shot exactly ``each`` times, or else divide about ``total`` by ``shares``."""

    shots: Sequence[Shot]
    each: int | None = None
    total: int = 0
    """The rack's own references and monitors included."""
    shares: Sequence[float] = ()
    trials: int = 1
    """The shots form this many series of one length. Each stays in one upload if it fits."""
    allowance: int = sys.maxsize
    """The most that may be spent, repeats after a fault included."""
    wait_s: float = 0.0
    """For how long the rack is left free first."""

    @property
    def labels(self) -> int:
        return FIRST_SETTING_LABEL + len(self.shots)


@dataclass(frozen=True, eq=False, repr=False)
class SingleShots(Brief):
    """Every record that passed the checks, in the order measured."""

    sensor_V: Annotated[
        NDArray[np.float32], Stored("shot sensor", "V", "Mean of each record", "sensor_voltage")
    ]
    label: Annotated[NDArray[np.int32], Stored("shot", "1", "Which pulse was played", "shot_label")]
    group: Annotated[
        NDArray[np.int32], Stored("shot", "1", "Which run of the AWG's program", "shot_group")
    ]
    raw: Annotated[
        NDArray[np.uint16] | None, Stored("shot sensor record_sample", "1", "Digitiser codes")
    ] = None


@dataclass(frozen=True, eq=False, repr=False)
class Readout(Brief):
    """What the data say about the sensors. Archive version 1 has none of the last three."""

    singlet_V: Annotated[
        Floats,
        Stored("sensor", "V", "Sensor level for two singlets, in the last group", "singlet_level"),
    ]
    contrast_V: Annotated[
        Floats,
        Stored("sensor qubit", "V", "Change of that level by each qubit's triplet", "contrast"),
    ]
    thresholds: Annotated[
        Floats, Stored("qubit", "1", "Signal above which a shot counts as a triplet")
    ]
    fidelities: Annotated[Floats, Stored("qubit state", "1", "Readout fidelities F+ and F-")]
    signal: Annotated[Floats, Stored("signal", "1", "Bin centres: 0 is a singlet, 1 a triplet")]
    histograms: Annotated[Integers, Stored("qubit signal", "1", "Shots in each bin")]
    fitted_histograms: Annotated[Floats, Stored("qubit signal", "1", "Fit to the histograms")]
    widths: Annotated[
        Floats | None,
        Stored("qubit state", "1", "Standard deviations of the two peaks", "peak_widths"),
    ] = None
    decays: Annotated[Floats | None, Stored("qubit", "1", "Length of a record over T1")] = None
    fidelity_covariance: Annotated[
        Floats | None, Stored("qubit state other_state", "1", "Covariance of F+ and F-")
    ] = None


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Brief):
    references: Annotated[
        Integers,
        Stored("prepared outcome", "1", "Counts of the reference pulses", "reference_counts"),
    ]
    settings: Annotated[
        Integers, Stored("trial setting outcome", "1", "Counts of each setting", "counts")
    ]
    readout: Readout
    gradients_per_ns: Annotated[
        Floats,
        Stored("group qubit", "rad/ns", "Size of b12 and b34, from free precession", "gradients"),
    ]
    gradient_errors_per_ns: Annotated[
        Floats,
        Stored("group qubit", "rad/ns", "Standard errors of the gradients", "gradient_errors"),
    ]


@dataclass(frozen=True)
class Spent:
    shots: Annotated[int, Stored("", "1", "Shots spent, those set aside included")] = 0
    uploads: Annotated[int, Stored("", "1", "Uploads to the AWG")] = 0
    device_time_s: Annotated[
        float, Stored("", "s", "Time for which the AWG played", "device_time")
    ] = 0.0
    upload_time_s: Annotated[float, Stored("", "s", "Time spent uploading", "upload_time")] = 0.0
    acquire_time_s: Annotated[float, Stored("", "s", "Time spent acquiring", "acquire_time")] = 0.0
    compute_time_s: Annotated[float, Stored("", "s", "Time spent computing", "compute_time")] = 0.0
    lab_upload_s: Annotated[float, Stored("", "s", "Uploads, on the lab's clock", "lab_upload")] = (
        0.0
    )
    lab_play_s: Annotated[
        float, Stored("", "s", "Starts, relocks and shots, on the lab's clock", "lab_play")
    ] = 0.0
    lab_host_s: Annotated[float, Stored("", "s", "The host, on the lab's clock", "lab_host")] = 0.0
    lab_free_s: Annotated[
        float, Stored("", "s", "Waits that left the rack free, on the lab's clock", "lab_free")
    ] = 0.0

    @property
    def lab_time_s(self) -> float:
        return self.lab_upload_s + self.lab_play_s + self.lab_host_s + self.lab_free_s

    def __add__(self, other: "Spent") -> "Spent":
        return Spent(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Incident:
    """A fault that was met, and the shots that were set aside for it."""

    kind: str
    message: str
    shots_set_aside: int = 0


class OutOfShots(Exception):
    """Faults used up the allowance before any good data came."""


class Device(Protocol):
    """The rack, or what stands in for it in a study."""

    @property
    def limits(self) -> AwgLimits: ...

    def use(self, apparatus: Any) -> None:
        """The ``Apparatus`` for what is measured from now on."""

    def leave_free(self, duration_s: float) -> None: ...

    def measure(self, request: Request) -> tuple[Counts, SingleShots]: ...

    def settle_accounts(self) -> tuple[Spent, tuple[Incident, ...]]:
        """What was spent and met since the last call, whether or not a measurement came of it."""
