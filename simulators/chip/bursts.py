"""A playback, cut where the outputs rest. It has many bursts, but few that differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.errors import BadInput
from gsc_lab.values import Floats, Integers
from simulators.signals import Playback

_RESTS_NS = (1000, 250, 60, 15, 0)
"""After such a rest the lines have forgotten, and the spins have relaxed. The shorter ones serve
only for a program that goes on and on without the longer."""
_USUAL_BURST_SAMPLES = 200_000
"""Beyond this, bursts are cut at shorter rests, which saves work and forgets more."""
_LONGEST_BURST_SAMPLES = 8_000_000
"""A burst is held in memory whole."""

_Run = tuple[int, int, int]
"""A waveform, and the samples in it from which and up to which the outputs are busy."""
_Spelling = tuple[tuple[_Run, int], ...]


@dataclass(frozen=True, eq=False)
class Bursts:
    playback: Playback
    channels: list[int]
    spellings: list[_Spelling]
    """For each kind of burst: its runs, each with the sample of the burst at which it starts."""
    kind: Integers
    start: Integers
    """These two have an entry for each burst that is played."""

    @classmethod
    def of(cls, playback: Playback, channels: list[int]) -> "Bursts":
        busy = [np.asarray(waveform.codes[channels].any(axis=0)) for waveform in playback.waveforms]
        for rest_ns in _RESTS_NS:
            rest = max(1, round(1e-9 * rest_ns * playback.sample_rate_hz))
            spans = [spans_of(each, bridged=rest - 1) for each in busy]
            run, position = unrolled([len(each) for each in spans], playback.order)
            starts, ends = waveform_starts(playback)[position] + np.concatenate(spans)[run].T
            firsts = np.flatnonzero(starts - np.append(-rest, ends[:-1]) >= rest)
            longest = (np.append(ends[firsts[1:] - 1], ends[-1:]) - starts[firsts]).max(initial=0)
            if longest <= _USUAL_BURST_SAMPLES:
                break
        if longest > _LONGEST_BURST_SAMPLES:
            raise BadInput(
                f"A dry run cannot follow a program that goes on for {longest:,} samples without "
                "returning to 0 V."
            )
        runs = [(index, a, b) for index, each in enumerate(spans) for a, b in each.tolist()]
        sizes = np.diff(firsts, append=run.size)
        # A burst of one run is known by that run. Only the others need spelling out.
        spellings: list[_Spelling] = [((each, 0),) for each in runs]
        kind, known = run[firsts], dict[bytes, int]()
        for burst in np.flatnonzero(sizes > 1):
            part = slice(firsts[burst], firsts[burst] + sizes[burst])
            offsets = starts[part] - starts[part.start]
            kind[burst] = known.setdefault(run[part].tobytes() + offsets.tobytes(), len(spellings))
            if kind[burst] == len(spellings):
                spellings.append(tuple(zip((runs[r] for r in run[part]), offsets, strict=True)))
        used, kind = np.unique(kind, return_inverse=True)
        return cls(playback, channels, [spellings[index] for index in used], kind, starts[firsts])

    def volts(self, kind: int, rest: int) -> Floats:
        """Shape (channel, sample), with ``rest`` samples at 0 V after it."""
        (_, first, last), offset = self.spellings[kind][-1]
        codes = np.zeros((len(self.channels), offset + last - first + rest))
        for (index, first, last), offset in self.spellings[kind]:
            waveform = self.playback.waveforms[index]
            codes[:, offset : offset + last - first] = waveform.codes[self.channels, first:last]
        return codes * self.playback.volts_per_code[self.channels, None]


def waveform_starts(playback: Playback) -> Integers:
    """The sample at which each entry of the order begins, and last the playback's length."""
    lengths = np.array([waveform.marker.size for waveform in playback.waveforms])
    return np.append(0, np.cumsum(lengths[playback.order]))


def trigger_samples(playback: Playback) -> Integers:
    """Where the marker rises."""
    spans = [spans_of(waveform.marker) for waveform in playback.waveforms]
    span, position = unrolled([len(each) for each in spans], playback.order)
    rises, falls = waveform_starts(playback)[position] + np.concatenate(spans)[span].T
    return rises[rises != np.append(-1, falls[:-1])]


def spans_of(flags: NDArray[np.bool_], least: int = 1, bridged: int = 0) -> Integers:
    """Rows of (start, end) for the stretches that are true, with gaps up to ``bridged`` closed."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    if bridged:
        gaps = 2 * np.flatnonzero(edges[2::2] - edges[1:-1:2] <= bridged) + 1
        edges = np.delete(edges, np.append(gaps, gaps + 1))
    spans = edges.reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] >= least]


def unrolled(counts: list[int], order: Integers) -> tuple[Integers, Integers]:
    """For each item that is played: which of all kinds' items it is, and where in the order."""
    sizes = np.array(counts, dtype=int)
    played = sizes[order]
    position = np.repeat(np.arange(order.size), played)
    within = np.arange(position.size) - (np.cumsum(played) - played)[position]
    return (np.cumsum(sizes) - sizes)[order[position]] + within, position
