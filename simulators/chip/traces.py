"""The shots' detunings, cut so that what they have in common is worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsc_lab.values import Floats, Integers

FINE = 32
"""Fine steps in a usual one."""
_ALIKE_MV = 1e-3
"""Far below the charge noise, and above what rounding a predistorted ramp to the DAC makes."""
_MOST_FAMILIES = 8
"""Each search for one compares all the traces that are left."""
_LEAST_SAVING_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Trace:
    """The detunings from loading to readout."""

    usual_mV: Floats
    """Shape (sample, step, 3)."""
    fine_samples: Integers
    fine_mV: Floats
    """What takes the place of those samples, with ``FINE`` times the steps."""

    @cached_property
    def first_steps(self) -> Integers:
        """Of each sample, and last the number of all steps."""
        sizes = np.full(len(self.usual_mV), self.usual_mV.shape[1])
        sizes[self.fine_samples] *= FINE
        return np.append(0, np.cumsum(sizes))

    def steps(self) -> Floats:
        """Rows of the three detunings, and the step's length in usual steps."""
        repeats = np.diff(self.first_steps) // self.usual_mV.shape[1]
        usual = np.pad(self.usual_mV, ((0, 0), (0, 0), (0, 1)), constant_values=1)
        steps = np.repeat(usual, repeats, axis=0).reshape(-1, 4)
        fine = self.first_steps[self.fine_samples, None] + np.arange(self.fine_mV.shape[1])
        steps[fine, :3], steps[fine, 3] = self.fine_mV, 1 / FINE
        return steps


@dataclass(frozen=True, eq=False)
class Traces:
    """Each of the three parts has a row of (first step, steps) in ``steps`` for each trace."""

    steps: Floats
    beginnings: Integers
    middles: Integers
    endings: Integers

    @classmethod
    def of(cls, traces: list[Trace], share: bool) -> "Traces":
        """Traces that begin alike get the same row of ``beginnings``, and likewise at the end.

        The list is emptied on the way, since the memory may not hold all of them twice.
        """
        (opener, opening), (closer, closing) = _shared_ends(traces, _MOST_FAMILIES * share)
        own = [
            t.first_steps[[0, a, -1 - b, -1]]
            for t, a, b in zip(traces, opening, closing, strict=True)
        ]
        cuts = np.array(own, dtype=int).reshape(-1, 4)
        cuts += (np.cumsum(cuts[:, 3]) - cuts[:, 3])[:, None]
        parts = np.stack([cuts[:, :3], np.diff(cuts)], axis=-1)
        steps = np.zeros((cuts[:, 3].max(initial=0) + 1, 4), np.float32)
        for first, *_, last in cuts[::-1]:
            steps[first:last] = traces.pop().steps()
        return cls(steps, parts[opener, 0], parts[:, 1], parts[closer, 2])


def _shared_ends(traces: list[Trace], families: int) -> list[tuple[Integers, Integers]]:
    by_sample = [trace.usual_mV.reshape(len(trace.usual_mV), -1) for trace in traces]
    opener, opening = _families(by_sample, families)
    rests = [trace[n:][::-1] for trace, n in zip(by_sample, opening, strict=True)]
    return [(opener, opening), _families(rests, families)]


def _families(traces: list[Floats], most: int) -> tuple[Integers, Integers]:
    """For each trace, another that starts as it does, and for how many samples."""
    leader, shared = np.arange(len(traces)), np.zeros(len(traces), dtype=int)
    waiting = sorted(range(len(traces)), key=lambda index: len(traces[index]))
    for _ in range(most):
        if not waiting:
            break
        longest = waiting.pop()
        alike = np.array([_alike_samples(traces[longest], traces[i]) for i in waiting], dtype=int)
        ranked = np.sort(alike)[::-1]
        savings = ranked * np.arange(1, ranked.size + 1)
        if savings.max(initial=0) >= _LEAST_SAVING_SAMPLES:
            samples = ranked[savings.argmax()]
            members = [longest, *np.array(waiting)[alike >= samples]]
            leader[members], shared[members] = longest, samples
            waiting = [index for index in waiting if not shared[index]]
    return leader, shared


def _alike_samples(one: Floats, other: Floats) -> int:
    samples = min(len(one), len(other))
    differs = (np.abs(one[:samples] - other[:samples]) > _ALIKE_MV).any(axis=1)
    return int(np.append(differs, True).argmax())
