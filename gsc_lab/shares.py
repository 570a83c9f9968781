"""From shares of the shots to whole pulses in a scanline."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.values import Floats, Integers


def whole_pulses(shares: Sequence[float] | Floats, total: int) -> Integers:
    """How many of ``total`` pulses each share gets; at least one each.

    Near an optimal design the variance goes as Σ share² / pulses. This minimises that sum
    (it is the Huntington–Hill apportionment), so shares that are already whole stay as they are.
    """
    weights = np.asarray(shares, dtype=float)
    if weights.size == 0 or not np.all(np.isfinite(weights) & (weights > 0)):
        raise BadInput("Shares must be positive numbers, and there must be at least one.")
    if total < weights.size:
        raise BadInput(
            f"{weights.size} settings do not fit into the {total} pulses that a scanline has for "
            "them. Use a longer scanline, or a design with fewer settings."
        )
    weights = weights / weights.max()
    # No share ends below this, so only a few pulses per share are left to hand out.
    pulses = np.maximum(1, (weights / weights.sum() * (total - weights.size)).astype(int))
    for _ in range(total - pulses.sum()):
        pulses[np.argmax(weights**2 / (pulses * (pulses + 1.0)))] += 1
    return pulses
