"""How one line answers a step: by a measured table, or by four equal poles of some rise time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import model_validator
from scipy.special import gammainc

from gsc_lab.plausible import Plausible
from gsc_lab.values import Floats, Frozen

LONGEST_RESPONSE_NS = 100_000
"""A line gets taps for all of its response, so this bounds the memory."""
LEVEL_TOLERANCE = 0.1
"""Room for the noise on a measured step response."""

_POLES = 4
_RISE_TIME_IN_TIME_CONSTANTS = 4.936
"""From 10 % to 90 %, for four equal real poles."""
_TENTH_AND_HALF_IN_RISE_TIMES = (0.3535, 0.7439)
"""When they have delivered 10 % and 50 %."""
_SETTLED_AFTER_RISE_TIMES = 7
"""Less than 1e-11 of a step is then still to come."""


class StepResponse(Frozen):
    """A line's response to a step at time 0, running from 0 to 1, interpolated linearly."""

    time_ns: Annotated[tuple[float, ...], Plausible(-1e9, LONGEST_RESPONSE_NS, "ns")]
    value: Annotated[tuple[float, ...], Plausible(-10, 10)]

    @model_validator(mode="after")
    def _is_a_step_at_time_zero(self) -> Self:
        if len(self.time_ns) != len(self.value) or len(self.value) < 2:
            raise ValueError("a step response needs two or more times, each with one value")
        if any(later <= earlier for earlier, later in pairwise(self.time_ns)):
            raise ValueError("the times of a step response must increase")
        if not 0 < self.time_ns[-1] <= LONGEST_RESPONSE_NS:
            raise ValueError(f"a step response must end between 0 and {LONGEST_RESPONSE_NS} ns")
        if abs(self.value[-1] - 1) > LEVEL_TOLERANCE:
            raise ValueError(f"a step response must end at 1, not at {self.value[-1]:g}")
        rows = zip(self.time_ns, self.value, strict=True)
        if any(time_ns < 0 and abs(value) > LEVEL_TOLERANCE for time_ns, value in rows):
            raise ValueError("a step response must stay at 0 before time 0: align its edge")
        return self


Response: TypeAlias = StepResponse | float
"""A table, or a 10–90 % rise time in ns."""


@dataclass(frozen=True, eq=False)
class LineResponses:
    """What the detunings make of a step in each of them, once the lines are predistorted."""

    time_ns: Floats
    value: Floats
    """[i, j, time]: in detuning i, for a step in j. Lines that differ do not cancel crosstalk."""
    sources: tuple[tuple[Response, float], ...]
    """Each line's own response, and its lag."""
    lag_ns: Floats
    """Each detuning's share of the skew that is left between samples. ``value`` includes it."""


def arrived(response: Response, times_ns: Floats) -> Floats:
    """The share of a step at time 0 that has arrived."""
    if isinstance(response, StepResponse):
        shares = np.interp(times_ns, response.time_ns, response.value, left=0, right=1)
        return np.where(times_ns > 0, shares, 0)
    return gammainc(_POLES, _RISE_TIME_IN_TIME_CONSTANTS / response * np.maximum(times_ns, 0))


def settled_after_ns(response: Response) -> float:
    if isinstance(response, StepResponse):
        return response.time_ns[-1]
    return _SETTLED_AFTER_RISE_TIMES * response


def edge_of(response: Response) -> tuple[float, float]:
    """The start and the rise time of the four-pole edge that passes 10 % and 50 % with this one.

    The upper half is left out, since a tail draws it out.
    """
    if not isinstance(response, StepResponse):
        return 0.0, response
    times_ns, values = np.array(response.time_ns), np.array(response.value)
    tenth_ns, half_ns = (crossing(times_ns, values, level) for level in (0.1, 0.5))
    tenth, half = _TENTH_AND_HALF_IN_RISE_TIMES
    rise_time_ns = max((half_ns - tenth_ns) / (half - tenth), 1e-3)
    return tenth_ns - tenth * rise_time_ns, rise_time_ns


def crossing(time: Floats, value: Floats, level: float) -> float:
    """When the edge passes ``level``, sought back from half height so that noise cannot fool it."""
    half = int(np.argmax(value >= 0.5))
    below = np.flatnonzero(value[:half] < level)
    if not below.size:
        return float(time[0])
    rows = slice(below[-1], below[-1] + 2)
    return float(np.interp(level, value[rows], time[rows]))
