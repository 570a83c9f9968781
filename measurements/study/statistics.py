"""What the runs of one method say together. Failed runs count like any other."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsc_lab.values import Floats
from measurements.study.trial import Result

LEVELS = (1e-2, 1e-3, 1e-4)


def by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    grouped: dict[str, list[Result]] = {}
    for result in results:
        grouped.setdefault(result.method, []).append(result)
    return grouped


def method_summary(results: Sequence[Result]) -> dict[str, Any]:
    coherent = [result.coherent_infidelity for result in results]
    return {
        "runs": len(results),
        "statuses": dict(Counter(result.status for result in results)),
        "median_shots": float(np.median([result.shots for result in results])),
        "median_iterations": float(np.median([len(result.iterations) for result in results])),
        "median_coherent_infidelity": float(np.median(coherent)),
        "worst_coherent_infidelity": max(coherent),
        "median_infidelity": float(np.median([result.infidelity for result in results])),
        "covered": sum(r.coherent_infidelity <= (r.upper_95 or 0) for r in results),
        "shots_to_reach": {f"{level:.0e}": shots_to_reach(results, level) for level in LEVELS},
    }


def reached(results: Sequence[Result]) -> tuple[Floats, Floats]:
    """Every number of shots at which some run ended an iteration, and where each run then stood.

    That is the true infidelity of the pulses that it would have exported; shape (run, shots).
    """
    shots = np.unique([point.shots for result in results for point in result.iterations])
    rows = []
    for result in results:
        standing = [point.best_coherent_infidelity for point in result.iterations]
        done = np.searchsorted([point.shots for point in result.iterations], shots, side="right")
        rows.append(np.array([result.initial_coherent_infidelity, *standing])[done])
    return shots, np.array(rows)


def shots_to_reach(results: Sequence[Result], level: float) -> int | None:
    """From when on the median stays at or below ``level``. None if it ends above."""
    shots, infidelities = reached(results)
    worst_from_then_on = np.maximum.accumulate(np.median(infidelities, axis=0)[::-1])[::-1]
    below = shots[worst_from_then_on <= level]
    return int(below[0]) if below.size else None


def against_iteration(results: Sequence[Result], figure: str) -> Floats:
    """Shape (run, iteration). A run that has ended keeps its last value, so that none drops out."""
    rows = [[getattr(point, figure) for point in r.iterations] for r in results if r.iterations]
    longest = max(map(len, rows), default=0)
    return np.array([row + row[-1:] * (longest - len(row)) for row in rows])
