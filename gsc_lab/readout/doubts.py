"""What in the sensors' records gives reason to doubt a run."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.readout.lock import loose_lock, stray_gradient
from gsc_lab.shots import Counts, Readout

_MERGED_BINS = 4
"""Finer detail, such as the exact shape of a very sharp peak, moves no shot across a threshold."""
_FALSE_ALARM = 1e-5
"""For each histogram, of which a run has a few dozen."""
_FITTED = 6
"""The unknowns of ``fit_histogram``."""
_MOST_MISPLACED = 0.002
"""Of the shots. Sound sensors leave up to half of this, and most stray peaks of 3 % far more."""


def rack_doubts(apparatus: Apparatus, counts: Sequence[Counts]) -> tuple[str, ...]:
    """Of the lock in all these counts, and of the sensors in those with the most shots."""
    lock = loose_lock(apparatus, counts) or stray_gradient(apparatus, counts).strip()
    longest = max(counts, key=lambda each: each.readout.histograms.sum())
    return tuple(filter(None, [lock, *sensor_doubts(longest.readout)]))


def sensor_doubts(readout: Readout) -> list[str]:
    return histogram_doubts(readout) + swap_doubts(readout)


def sensors_are_crossed(readout: Readout) -> bool:
    (first, across), (back, second) = readout.contrast_V
    return bool(abs(first * second) < abs(across * back))


def swap_doubts(readout: Readout) -> list[str]:
    """Each qubit is known by its line, so nothing else shows that the two have changed places."""
    if not sensors_are_crossed(readout):
        return []
    return [
        "Each sensor sees mostly the other qubit. If the sensors' cables are swapped, that is "
        "harmless. If the qubits' lines are, the CNOT's control and target are swapped too."
    ]


def histogram_doubts(readout: Readout) -> list[str]:
    """A sentence for each qubit whose misfit is both significant and large enough to matter."""
    # The merged bins are centred on 0 and 1, so that no edge splits a sharp peak.
    starts = np.append(0, np.arange(_MERGED_BINS // 2, readout.signal.size, _MERGED_BINS))
    doubts = []
    for qubit, rows in enumerate(zip(readout.histograms, readout.fitted_histograms, strict=True)):
        seen, fitted = np.add.reduceat(np.array(rows, dtype=float), starts, axis=1)
        # Roots give Poisson counts a variance of 1/4, or less in bins that are nearly empty.
        chi_squared = 4 * np.sum((np.sqrt(seen + 0.375) - np.sqrt(fitted + 0.375)) ** 2)
        freedom = max(np.count_nonzero(fitted + seen > 0.5) - _FITTED, _FITTED)
        if chdtrc(freedom, chi_squared) > _FALSE_ALARM:
            continue
        # What shot noise explains is left out. Each misplaced shot shows twice: here and not there.
        beyond_noise = np.maximum(np.abs(seen - fitted) - np.sqrt(fitted), 0)
        misplaced = beyond_noise.sum() / 2 / seen.sum()
        if misplaced > _MOST_MISPLACED:
            doubts.append(
                f"Two peaks and a decay tail fit the histogram of qubit {qubit + 1} poorly, with "
                f"at least {misplaced:.1%} of the shots out of place, so its threshold and "
                "fidelities may be off: look for a third charge state, a sensor that switches "
                "between two levels, or bursts of noise."
            )
    return doubts
