"""DNP pulses alone: how many it takes to get the lock back, and where they go in a program."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.apparatus.settings import Apparatus, ScanlineSettings
from gsc_lab.scanline import stages
from gsc_lab.scanline.feedback import relock_ladder
from gsc_lab.scanline.programs import padded, silent_segment
from gsc_lab.values import Integers
from instruments.awg import AwgLimits, Program, Segment, Standby

_PULSE_NS = 2000.0
_NO_PAUSE_S, _LONG_PAUSE_S = 1e-3, 15.0
"""Only ideal instruments pause less than the first. The second lets most polarisation decay."""
_LONGEST_MS = 2000.0
_STRETCH = 4
"""A relock that failed twice is made this much longer: the pumps are weaker than the card says."""
_HOLD_S = 7.9
"""A host that is silent for longer has died, and the program should end."""


@dataclass(frozen=True)
class Relock:
    duration_ms: float
    from_afar: bool
    """Whether a gradient may be anywhere, even of the wrong sign. That takes 2.5 times as long."""


class LockWatch:
    """Knows when the nuclei were last pumped, and how the lock has fared."""

    def __init__(self) -> None:
        self._pumped_at_s, self._losses, self._stretch = -math.inf, 0, 1.0

    def held(self, now_s: float) -> None:
        self._pumped_at_s = now_s

    def lost(self, in_a_row: int) -> None:
        self._pumped_at_s, self._losses = -math.inf, self._losses + 1
        self._stretch *= _STRETCH if in_a_row > 1 else 1

    def needed(self, scanline: ScanlineSettings, at_s: float) -> Relock | None:
        """For a program that will start at this time."""
        pause_s = at_s - self._pumped_at_s
        # A lock that keeps getting lost does not outlast even the pauses that no clock shows.
        fragile = scanline.always_relock or self._losses > 1
        if not scanline.dnp or (pause_s < _NO_PAUSE_S and not fragile):
            return None
        duration_ms = min(self._stretch * scanline.relock_ms, _LONGEST_MS)
        return Relock(duration_ms, from_afar=pause_s > _LONG_PAUSE_S)


def longest_relock(scanline: ScanlineSettings) -> Relock | None:
    """That of a run's first upload."""
    return LockWatch().needed(scanline, 0.0)


def with_relock(
    apparatus: Apparatus, limits: AwgLimits, program: Program, relock: Relock | None
) -> Program:
    """The ladder goes ahead of the scanlines, and so is played before every group."""
    if relock is None:
        return program
    rungs, loops = _ladder(apparatus, limits, relock)
    ladder = len(program.segments) + np.repeat(np.arange(len(rungs)), loops)
    order = np.concatenate([ladder, np.tile(program.order, program.repeats)])
    return replace(program, segments=(*program.segments, *rungs), order=order, repeats=1)


def with_standby(
    apparatus: Apparatus, limits: AwgLimits, program: Program, relock: Relock | None
) -> Program:
    """The ladder is played once, and its last rung holds the lock between the groups."""
    if apparatus.scanline.dnp:
        # Even with no pause to make up for, it must be there to mend a slip.
        relock = relock or Relock(apparatus.scanline.relock_ms, from_afar=False)
        rungs, loops = _ladder(apparatus, limits, relock)
    else:
        rest_V = np.zeros((len(program.outputs), apparatus.samples(2 * _PULSE_NS)))
        rungs, loops = [silent_segment(limits, rest_V)], [1]
    lead_in = tuple(enumerate(loops, len(program.segments)))
    hold = lead_in[-1][0], apparatus.samples(1e9 * _HOLD_S) // rungs[-1].trigger.size
    return replace(program, segments=(*program.segments, *rungs), standby=Standby(lead_in, hold))


def _ladder(
    apparatus: Apparatus, limits: AwgLimits, relock: Relock
) -> tuple[list[Segment], list[int]]:
    """A rung pulls a gradient in at a rate that goes with its precession time τ, so gets 1/τ."""
    ladder = relock_ladder(apparatus.model)
    shares = 1 / np.min(ladder, axis=1)
    shares /= shares.sum()
    if relock.from_afar:
        # Half the widest rung's time catches a gradient of the wrong sign that is twice as large.
        ladder, shares = [(ladder[0] + 1) // 2, *ladder], np.append(1, 1.5 * shares)
    rungs = [_rung(apparatus, limits, samples) for samples in ladder]
    durations = [apparatus.samples(1e6 * relock.duration_ms * share) for share in shares]
    pairs = zip(rungs, durations, strict=True)
    return rungs, [max(1, duration // rung.trigger.size) for rung, duration in pairs]


def _rung(apparatus: Apparatus, limits: AwgLimits, feedback_samples: Integers) -> Segment:
    pulses = (
        line_volts(apparatus, each) for each in stages.dnp_pulses(apparatus, feedback_samples)
    )
    pair = [padded(volts, apparatus.samples(_PULSE_NS)) for volts in pulses]
    return silent_segment(limits, np.hstack(pair))
