"""Whether the gradient monitors show a lock that is loose, or that holds in the wrong place."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.shots import Counts
from gsc_lab.units import in_MHz
from gsc_lab.values import QUBITS, Floats

_FEWEST_GROUPS = 5
"""The farthest is left out, and fewer than four say too little of the scatter."""
_LOOSE_LOCK = 2.2
_STRAY_GRADIENT = 1.8
"""Both in the model's hyperfine noise. The first fails a run, and the second only adds a hint."""
_STRAY_SIGMAS = 2.0
_LEAST_LOCK_SPREAD_PER_NS = 0.008
"""About 0.2 mT. Without it, a card with no hyperfine noise would find every lock loose."""


def all_gradients(counts: Sequence[Counts]) -> tuple[Floats, Floats]:
    """Values and standard errors, each of the shape (group, qubit)."""
    values = np.concatenate([each.gradients_per_ns for each in counts])
    return values, np.concatenate([each.gradient_errors_per_ns for each in counts])


def loose_lock(apparatus: Apparatus, counts: Sequence[Counts]) -> str | None:
    if not apparatus.scanline.dnp:
        return "DNP is switched off, so nothing holds the gradients. Set scanline.dnp: true."
    gradients, errors = all_gradients(counts)
    if len(gradients) < _FEWEST_GROUPS:
        return None
    # Now and then a group's fit takes the wrong fringe, so the farthest one is left out.
    nearest = np.abs(gradients - np.median(gradients, axis=0)).argsort(axis=0)[:-1]
    scatter = np.take_along_axis(gradients, nearest, axis=0).var(axis=0)
    excess, held = scatter - np.mean(errors**2, axis=0), _held_per_ns(apparatus)
    qubit = np.argmax(excess / held**2)
    if excess[qubit] > (_LOOSE_LOCK * held[qubit]) ** 2:
        return (
            f"{('b12', 'b34')[qubit]} wanders by {in_MHz(np.sqrt(excess[qubit]), 2)}, "
            f"where the DNP lock should hold it to {in_MHz(held[qubit], 2)}. Check that DNP is on "
            "and pumps, or raise model.hyperfine_noise_mT if the lock is as good as it gets."
        )
    return None


def stray_gradient(apparatus: Apparatus, counts: Sequence[Counts]) -> str:
    """A gradient that is off spoils every gate, so it is the first thing to look at."""
    gradients, errors = all_gradients(counts)
    misses = np.sqrt(np.mean((gradients - locked_gradients_per_ns(apparatus.model)) ** 2, axis=0))
    # A poor sensor reads a gradient far off that is not.
    allowed = np.hypot(
        _STRAY_GRADIENT * _held_per_ns(apparatus), _STRAY_SIGMAS * errors.mean(axis=0)
    )
    if np.all(misses < allowed):
        return ""
    qubit = np.argmax(misses / allowed)
    return (
        f"{('b12', 'b34')[qubit]} is {in_MHz(misses[qubit], 2)} away from the model's. "
        "First check that DNP is on and pumps. "
    )


def _held_per_ns(apparatus: Apparatus) -> Floats:
    return np.maximum(apparatus.model.hyperfine_noise_per_ns[QUBITS], _LEAST_LOCK_SPREAD_PER_NS)
