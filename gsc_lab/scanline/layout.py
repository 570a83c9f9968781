"""Which shot goes where in the scanlines, in which upload, and how often they are played."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gsc_lab.apparatus.electronics import line_samples
from gsc_lab.apparatus.settings import Apparatus, ScanlineSettings
from gsc_lab.errors import BadInput
from gsc_lab.scanline.programs import Batch, further_tail_samples, scanline_program
from gsc_lab.scanline.relock import longest_relock, with_standby
from gsc_lab.scanline.stages import shot_pulse
from gsc_lab.shares import whole_pulses
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, OUTCOMES, Request, Shot
from gsc_lab.values import Integers
from instruments.awg import AwgLimits

CLOSING_REFERENCES = np.array([0, 3, 1, 2, 0, 3, 1, 2])
"""End every scanline, so that a trigger gained or lost anywhere before them shows."""
_REFERENCE_SHARE = 0.048
"""More would show a fault in the records sooner, and leave fewer shots for the routine."""
_PRECESSION_SHOTS = 12
"""For each time and run of the AWG: enough to tell a lock point from its neighbours."""
_RELOCK_ROWS = 64
"""The longest ladder, and the hold."""
_FURTHER_TAIL_BLOCKS = 4
"""Long shots have four tails in place of two."""
_MOST_SAMPLES = 4_000_000
"""Of the shots in one upload. The host holds about 100 bytes for each while it compiles them."""
_PRECESSION_LABELS = np.arange(FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL)


def fewest_shots(settings: int, scanline: ScanlineSettings) -> int:
    """The shots that it takes to play this many different ones once."""
    return scanline.shots * -(-settings // _slots(scanline))


def in_one_upload(apparatus: Apparatus, limits: AwgLimits, shots: Iterable[Shot]) -> int:
    """How many of ``shots``, from the first on, the AWG can take together."""
    return next(_upload_sizes(apparatus, limits, shots))


def most_of_each(apparatus: Apparatus, limits: AwgLimits, shots: Sequence[Shot], total: int) -> int:
    """How often each can be counted within ``total``, with the rack's own shots. At least once."""
    each, rng = total // len(shots), np.random.default_rng(0)
    while each > 1:
        batches = lay_out(apparatus, limits, Request(shots, each), rng)
        if (cost := sum(batch.groups * batch.group_labels.size for batch in batches)) <= total:
            break
        each = each * total // cost
    return max(each, 1)


def lay_out(
    apparatus: Apparatus, limits: AwgLimits, request: Request, rng: np.random.Generator
) -> list[Batch]:
    """As few uploads as the AWG's sequence table and memory allow.

    The order is drawn anew for each upload. That spreads drifts over all settings, and makes
    the references a signature by which a stale program is known.
    """
    scanline, max_lines = apparatus.scanline, _max_lines(apparatus.scanline, limits)
    sizes, shots = list(_upload_sizes(apparatus, limits, request.shots)), len(request.shots)
    chunks = np.split(np.arange(shots), np.cumsum(sizes)[:-1])
    if len(sizes) > 1 and (whole := min(sizes[:-1]) // (shots // request.trials)):
        by_trial = np.arange(shots).reshape(request.trials, -1)
        chunks = [each.ravel() for each in np.array_split(by_trial, -(-request.trials // whole))]
    arrange = _by_shares if request.each is None else _equally
    return [arrange(request, chunk, scanline, max_lines, rng) for chunk in chunks]


def _upload_sizes(apparatus: Apparatus, limits: AwgLimits, shots: Iterable[Shot]) -> Iterator[int]:
    """A shot that is too long even alone gets an upload, which the gate for all output refuses."""
    slots = _max_lines(apparatus.scanline, limits) * _slots(apparatus.scanline)
    monitors = Batch(np.arange(FIRST_SETTING_LABEL, dtype=np.int32)[None], 1, 1)
    program = scanline_program(apparatus, limits, Request([]), monitors)
    always = with_standby(apparatus, limits, program, longest_relock(apparatus.scanline)).segments
    room = min(limits.max_samples - sum(each.trigger.size for each in always), _MOST_SAMPLES)
    cache, block = limits.cache or (math.inf, math.inf)
    cache -= _FURTHER_TAIL_BLOCKS + sum(1 + (each.trigger.size > block) for each in always)
    size = samples = blocks = longest = tails = 0
    for shot in shots:
        own = limits.playable_length(line_samples(apparatus, shot_pulse(apparatus, shot)))
        if own > longest:
            longest, tails = own, further_tail_samples(apparatus, limits, own)
        own_blocks = 1 + (own > block)
        if size and (size == slots or samples + own + tails > room or blocks + own_blocks > cache):
            yield size
            size = samples = blocks = 0
        size, samples, blocks = size + 1, samples + own, blocks + own_blocks
    yield size


def _max_lines(scanline: ScanlineSettings, limits: AwgLimits) -> int:
    if (lines := (limits.max_elements - _RELOCK_ROWS) // (2 * scanline.shots)) < 1:
        raise BadInput(
            f"Scanlines of {scanline.shots} shots do not fit the AWG's {limits.max_elements} "
            "sequence rows. Use a smaller scanline.shots."
        )
    return lines


def _spread_references(scanline: ScanlineSettings) -> Integers:
    each = max(2, round(_REFERENCE_SHARE * scanline.shots / len(OUTCOMES)))
    return np.repeat(np.arange(len(OUTCOMES)), each)


def _slots(scanline: ScanlineSettings) -> int:
    monitors = _spread_references(scanline).size + CLOSING_REFERENCES.size + _PRECESSION_LABELS.size
    return scanline.shots - monitors


def _by_shares(
    request: Request,
    chunk: Integers,
    scanline: ScanlineSettings,
    max_lines: int,
    rng: np.random.Generator,
) -> Batch:
    """A scanline for each trial, repeated on the AWG, and started until the total is spent."""
    shares = np.array(request.shares)[chunk]
    wanted_lines = round(request.total * shares.sum() / np.sum(request.shares)) // scanline.shots
    trials = chunk.size * request.trials // len(request.shots)
    lines = max(-(-chunk.size // _slots(scanline)), min(max_lines, trials, wanted_lines))
    passes = max(1, wanted_lines // lines)
    most = min(passes, max(1, min(scanline.repeats, max_lines) // lines))
    repeats = min(range(most, most // 2, -1), key=lambda count: passes % count)
    monitors = _monitors(scanline, chunk.size, lines, repeats)
    room = scanline.shots - monitors.size - CLOSING_REFERENCES.size
    slots = np.repeat(FIRST_SETTING_LABEL + chunk, whole_pulses(shares, lines * room))
    return Batch(_shuffled(slots, monitors, lines, rng), repeats, passes // repeats)


def _equally(
    request: Request,
    chunk: Integers,
    scanline: ScanlineSettings,
    max_lines: int,
    rng: np.random.Generator,
) -> Batch:
    """As few starts of the AWG as will do. References take the slots that are left over."""
    assert request.each is not None
    most_lines = min(scanline.repeats, max_lines)
    room = scanline.shots - _monitors(scanline, 0, most_lines, 1).size - CLOSING_REFERENCES.size
    groups = -(-request.each // max(1, most_lines * room // chunk.size))
    slots = np.repeat(FIRST_SETTING_LABEL + chunk, -(-request.each // groups))
    lines = min(-(-slots.size // room), max_lines)
    monitors = _monitors(scanline, slots.size, lines, 1)
    spare = lines * (scanline.shots - monitors.size - CLOSING_REFERENCES.size) - slots.size
    slots = np.append(slots, np.arange(spare) % len(OUTCOMES))
    return Batch(_shuffled(slots, monitors, lines, rng), 1, groups)


def _monitors(scanline: ScanlineSettings, needed: int, lines: int, repeats: int) -> Integers:
    """For each of ``lines``, which must leave ``needed`` slots in all."""
    spare = min(_slots(scanline) - -(-needed // lines), scanline.shots // 6)
    copies = min(-(-_PRECESSION_SHOTS // (lines * repeats)), 1 + spare // _PRECESSION_LABELS.size)
    return np.concatenate([_spread_references(scanline), np.tile(_PRECESSION_LABELS, copies)])


def _shuffled(
    slots: Integers, monitors: Integers, lines: int, rng: np.random.Generator
) -> NDArray[np.int32]:
    rows = [
        np.concatenate([rng.permutation(np.concatenate([row, monitors])), CLOSING_REFERENCES])
        for row in rng.permutation(slots).reshape(lines, -1)
    ]
    return np.array(rows, dtype=np.int32)
