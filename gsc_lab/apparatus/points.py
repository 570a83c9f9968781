"""Whether the operating points keep clear of the gates, and of each other."""

import itertools
from collections.abc import Iterator

from gsc_lab.apparatus.electronics import LEAST_CLEARANCE_MV
from gsc_lab.apparatus.settings import Apparatus

_QUBIT_DETUNINGS = {0: "12", 2: "34"}


def point_problems(apparatus: Apparatus) -> Iterator[str]:
    """A gate must never load, pump or read a qubit, and no point may do another's job."""
    lowest, highest = apparatus.model.detuning_range_mV
    clear = {}
    for key, point_mV in apparatus.operating_points:
        if low := [name for index, name in _QUBIT_DETUNINGS.items() if point_mV[index] <= highest]:
            in_volts = all(highest < 1e3 * point_mV[index] < 50 for index in _QUBIT_DETUNINGS)
            yield (
                f"operating_points.{key} is {list(point_mV)}, but in detuning {' and '.join(low)} "
                f"it must lie above model.detuning_range_mV ({lowest:g} to {highest:g} mV), which "
                "the gates sweep through. "
                + ("Is it in V?" if in_volts else "Count it from the same zero as that range.")
            )
        else:
            clear[key] = point_mV
    for (key, point_mV), (other, other_mV) in itertools.combinations(clear.items(), 2):
        for index, name in _QUBIT_DETUNINGS.items():
            if abs(point_mV[index] - other_mV[index]) < LEAST_CLEARANCE_MV:
                yield f"operating_points.{key} and {other} are the same point in detuning {name}."
                break
