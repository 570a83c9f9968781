"""What an AWG holds, and the order in which its sequencer plays it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instruments.awg import AwgLimits
from simulators.awg.scpi import ScpiError, Value
from simulators.signals import Waveform

_MOST_PLAYS = 50_000_000
"""The emulator's own limit, because it writes out every loop."""


@dataclass(frozen=True, eq=False)
class Samples:
    codes: NDArray[np.int16]
    """0 at mid-scale."""
    marker: NDArray[np.bool_]


class Step(NamedTuple):
    assets: tuple[str, ...]
    """A waveform's name for each track, empty for none; or one name, of a subsequence."""
    loops: int
    """0 for ever."""
    waits: bool
    go_to: int
    """A step's number, or 0 for the next."""
    nested: bool = False


@dataclass(eq=False)
class Memory:
    """The contents of a file, or of the instrument."""

    waveforms: dict[str, Samples] = field(default_factory=dict)
    sequences: dict[str, list[Step]] = field(default_factory=dict)
    settings: dict[tuple[str, tuple[int, ...]], Value] = field(default_factory=dict)
    """By header and its numeric suffixes."""

    def check(self, limits: AwgLimits) -> None:
        lengths = {name: samples.codes.size for name, samples in self.waveforms.items()}
        for steps in self.sequences.values():
            if len(steps) > limits.max_elements:
                raise ScpiError(-222, f"a sequence of {len(steps)} steps is too long")
            for step in set(steps):
                if not 0 <= step.loops <= limits.max_loops:
                    raise ScpiError(-222, f"a step cannot be played {step.loops} times")
                if not 0 <= step.go_to <= len(steps):
                    raise ScpiError(-222, f"there is no step {step.go_to} to go to")
                self._check_assets(step, lengths, limits)
            rows = {step.assets for step in steps if not step.nested}
            stored = sum(max(lengths.get(name, 0) for name in row) for row in rows)
            if stored > limits.max_samples:
                raise ScpiError(-225, f"{stored} samples do not fit in a channel")

    def _check_assets(self, step: Step, lengths: Mapping[str, int], limits: AwgLimits) -> None:
        names = [name for name in step.assets if name]
        if not names or not all(n in (self.sequences if step.nested else lengths) for n in names):
            raise ScpiError(-224, f"a step names nothing, or what is not there: {names}")
        if step.nested:
            if any(inner.nested for inner in self.sequences[names[0]]):
                raise ScpiError(-221, "a subsequence cannot hold another")
        elif len({lengths[name] for name in names}) > 1:
            raise ScpiError(-221, f"the waveforms of one step differ in length: {names}")
        elif lengths[names[0]] < limits.min_segment_samples:
            raise ScpiError(-222, f"{names[0]} is too short for a sequence")

    def hold(self, sequence: str) -> int | None:
        """From 0, the step where a silent ending begins to which an earlier step goes ahead.

        Nobody waits for that to end, so it alone takes its time on the lab clock.
        """
        steps = self.sequences[sequence]
        first = max((s.go_to - 1 for n, s in enumerate(steps, 1) if s.go_to > n), default=None)
        if first is None:
            return None
        rest, assets = steps[first:], steps[first].assets
        if any(s.nested or s.waits or s.go_to or not s.loops or s.assets != assets for s in rest):
            return None
        return None if any(self.waveforms[name].marker.any() for name in assets if name) else first

    def unroll(
        self, sequence: str, tracks: Mapping[int, int], channels: int, part: slice = slice(None)
    ) -> tuple[tuple[Waveform, ...], NDArray[np.integer], bool]:
        """The waveforms, their order, and whether the sequencer then stops by itself.

        ``tracks`` gives the track, from 0, of each channel that is on. A sequence that never
        ends is followed until it comes round again, or waits for a trigger. It starts at the
        first step of ``part``, and ends on leaving it.
        """
        rows: dict[tuple[str, ...], int] = {}
        order, ends = self._walk(self.sequences[sequence][: part.stop], rows, part.start or 0)
        return tuple(self._waveform(row, tracks, channels) for row in rows), order, ends

    def _walk(
        self, steps: list[Step], rows: dict[tuple[str, ...], int], position: int = 0
    ) -> tuple[NDArray[np.integer], bool]:
        order: list[int] = []
        visited: set[int] = set()
        ends = True
        while ends and position < len(steps):
            step = steps[position]
            if step.waits or position in visited:
                return np.array(order, dtype=np.intp), False
            visited.add(position)
            if step.nested:
                inner, ends = self._walk(self.sequences[step.assets[0]], rows)
                once = inner.tolist()
            else:
                once = [rows.setdefault(step.assets, len(rows))]
            if len(order) + len(once) * step.loops > _MOST_PLAYS:
                raise ScpiError(-225, f"the emulator plays at most {_MOST_PLAYS} waveforms a run")
            ends = ends and step.loops > 0
            order += once * (step.loops if ends else 1)
            position = step.go_to - 1 if step.go_to else position + 1
        return np.array(order, dtype=np.intp), ends

    def _waveform(self, row: tuple[str, ...], tracks: Mapping[int, int], channels: int) -> Waveform:
        size = self.waveforms[max(row)].codes.size
        codes, marker = np.zeros((channels, size), np.int16), np.zeros(size, bool)
        for channel, track in tracks.items():
            if row[track]:
                codes[channel - 1] = self.waveforms[row[track]].codes
                # The trigger cable is taken to be on whichever channel has a marker.
                marker |= self.waveforms[row[track]].marker
        return Waveform(codes, marker)
