"""Which pulse goes where in the scanlines, and how often they are played."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsc_lab.apparatus.settings import ScanlineSettings
from gsc_lab.errors import BadInput
from gsc_lab.protocol.shares import whole_pulses
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, OUTCOMES, Request
from gsc_lab.values import Integers

CLOSING_REFERENCES = np.array([0, 3, 1, 2, 0, 3, 1, 2])
"""End every scanline, so that a trigger gained or lost anywhere before them shows."""
_REFERENCE_SHARE = 0.048
_PRECESSION_SHOTS = 12
"""For each time and run of the AWG: enough to tell a lock point from its neighbours."""
_RELOCK_ROWS = 32
_PRECESSION_LABELS = np.arange(FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL)


@dataclass(frozen=True, eq=False)
class Batch:
    """One upload: these scanlines ``repeats`` times on the AWG, started ``groups`` times."""

    labels: NDArray[np.int32]
    """Shape (scanline, shot)."""
    repeats: int
    groups: int

    @property
    def group_labels(self) -> NDArray[np.int32]:
        return np.tile(self.labels.ravel(), self.repeats)


def fewest_shots(trials: int, settings: int, scanline: ScanlineSettings) -> int:
    """The shots that it takes to play each setting of each trial once."""
    return scanline.shots * -(-trials * settings // _setting_slots(scanline))


def lay_out(
    request: Request, scanline: ScanlineSettings, max_elements: int, rng: np.random.Generator
) -> list[Batch]:
    """As few uploads as the AWG's sequence table allows.

    The order is drawn anew for each upload. That spreads drifts over all settings, and makes
    the references a signature by which a stale program is known.
    """
    max_lines = (max_elements - _RELOCK_ROWS) // (2 * scanline.shots)
    trials_per_batch = max_lines * _setting_slots(scanline) // len(request.settings)
    if trials_per_batch == 0:
        raise BadInput(
            f"{len(request.settings)} settings in scanlines of {scanline.shots} shots do not fit "
            f"the AWG's {max_elements} sequence rows. Use a smaller design or scanline.shots."
        )
    trials = np.arange(len(request.trials))
    return [
        _batch(request, chunk, scanline, max_lines, rng)
        for chunk in np.array_split(trials, -(-trials.size // trials_per_batch))
    ]


def _spread_references(scanline: ScanlineSettings) -> Integers:
    each = max(2, round(_REFERENCE_SHARE * scanline.shots / len(OUTCOMES)))
    return np.repeat(np.arange(len(OUTCOMES)), each)


def _setting_slots(scanline: ScanlineSettings) -> int:
    monitors = _spread_references(scanline).size + CLOSING_REFERENCES.size + _PRECESSION_LABELS.size
    return scanline.shots - monitors


def _batch(
    request: Request,
    trials: Integers,
    scanline: ScanlineSettings,
    max_lines: int,
    rng: np.random.Generator,
) -> Batch:
    settings = len(request.settings)
    wanted_lines = request.shots * trials.size // len(request.trials) // scanline.shots
    fewest_lines = fewest_shots(trials.size, settings, scanline) // scanline.shots
    lines = max(fewest_lines, min(max_lines, trials.size, wanted_lines))
    passes = max(1, wanted_lines // lines)
    most = min(passes, max(1, min(scanline.repeats, max_lines) // lines))
    repeats = min(range(most, most // 2, -1), key=lambda count: passes % count)

    shares = np.tile([setting.share for setting in request.settings], trials.size)
    labels = FIRST_SETTING_LABEL + trials[0] * settings + np.arange(shares.size)
    spare = min(_setting_slots(scanline) - -(-shares.size // lines), scanline.shots // 6)
    copies = min(-(-_PRECESSION_SHOTS // (lines * repeats)), 1 + spare // _PRECESSION_LABELS.size)
    monitors = np.concatenate([_spread_references(scanline), np.tile(_PRECESSION_LABELS, copies)])
    room = scanline.shots - monitors.size - CLOSING_REFERENCES.size
    slots = np.repeat(labels, whole_pulses(shares, lines * room))
    rows = [
        np.concatenate([rng.permutation(np.concatenate([row, monitors])), CLOSING_REFERENCES])
        for row in rng.permutation(slots).reshape(lines, -1)
    ]
    return Batch(np.array(rows, dtype=np.int32), repeats, passes // repeats)
