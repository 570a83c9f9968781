"""The shots' detunings, cut so that what they have in common is worked out once."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.values import Floats, Integers

_ALIKE_MV = 1e-3
"""Far below the charge noise, and above what rounding a predistorted ramp to the DAC makes."""
_MOST_FAMILIES = 8
_LEAST_SAVING_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Traces:
    """Each of the three parts has a row of (first step, steps) in ``seen_mV`` for each trace."""

    seen_mV: Floats
    beginnings: Integers
    middles: Integers
    endings: Integers

    @classmethod
    def of(cls, traces_mV: list[Floats], per_sample: int, share: bool) -> "Traces":
        """Traces that begin alike get the same row of ``beginnings``, and likewise at the end."""
        lengths = np.array([len(trace) for trace in traces_mV], dtype=int)
        firsts = np.cumsum(lengths) - lengths
        families = _MOST_FAMILIES * share
        by_sample = [trace.reshape(-1, 3 * per_sample) for trace in traces_mV]
        opener, opening = _families(by_sample, families)
        rests = [trace[n:][::-1] for trace, n in zip(by_sample, opening, strict=True)]
        closer, closing = _families(rests, families)
        opening, closing = per_sample * opening, per_sample * closing
        return cls(
            np.concatenate([*traces_mV, np.zeros((1, 3))], dtype=np.float32),
            np.column_stack([firsts[opener], opening]),
            np.column_stack([firsts + opening, lengths - opening - closing]),
            np.column_stack([(firsts + lengths)[closer] - closing, closing]),
        )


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
