"""The charge states that a burst passes through: where it loads, pumps, and comes to be read.

This is the phenomenological part of the chip. What the spins do in between is not decided here.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.values import QUBITS, Floats, Integers
from simulators.chip.bursts import spans_of
from simulators.chip.description import ChipDescription

DWELL_NS = 20.0
"""Loading, pumping and reading take at least this long."""
_PUMP_WIDTH_MV = 0.2
_LEAST_SPACING_MV = 0.3


class Region(IntEnum):
    EXCHANGE = 0
    PUMP = 1
    READOUT = 2
    LOAD_SINGLET = 3
    LOAD_TRIPLET = 4


class Load(IntEnum):
    SINGLET = 0
    TRIPLET = 1
    NONE = 2
    """The pair has relaxed to a singlet while the outputs rested."""


@dataclass(frozen=True)
class Excursion:
    """From leaving the readout point to being back for good, in samples of its burst."""

    start: int
    end: int
    loads: tuple[Load, ...]
    releases: tuple[int, ...]
    """When each qubit's last load ended, from when on its spins evolve."""


@dataclass(frozen=True)
class Pump:
    sample: int
    qubit: int
    load: Load
    precession_ns: float


class StabilityDiagram:
    """Tells regions apart along each qubit's detuning."""

    def __init__(self, chip: ChipDescription) -> None:
        top = chip.dots.detuning_range_mV[1]
        points = [chip.pump_mV, chip.readout_mV, chip.load_singlet_mV, chip.load_triplet_mV]
        self._centres_mV = np.array([(top,) * 3, *points])[:, QUBITS]
        centres = np.sort(self._centres_mV, axis=0)
        if np.any(centres[0] < top) or np.diff(centres, axis=0).min() < _LEAST_SPACING_MV:
            raise BadInput(
                "For a dry run, operating_points must lie above model.detuning_range_mV in "
                f"detunings 12 and 34, and {_LEAST_SPACING_MV} mV or more from it and each other."
            )

    def events(self, detunings_mV: Floats, sample_ns: float) -> tuple[list[Excursion], list[Pump]]:
        """For a burst that ends with a dwell at the readout point."""
        dwell = max(1, round(DWELL_NS / sample_ns))
        traces_mV = detunings_mV[:, QUBITS].T
        regions = np.array([self._regions(trace, qubit) for qubit, trace in enumerate(traces_mV)])
        loads = [_loads(region, dwell) for region in regions]
        excursions = []
        for start, end in spans_of(np.any(regions != Region.READOUT, axis=0), bridged=dwell - 1):
            kinds, releases = zip(*(_last_load(own, end) for own in loads), strict=True)
            excursions.append(Excursion(start, end, kinds, releases))
        pumps = []
        for qubit, trace_mV in enumerate(traces_mV):
            top_mV, crossing_mV = self._centres_mV[[Region.EXCHANGE, Region.PUMP], qubit]
            for start, _ in spans_of(np.abs(trace_mV - crossing_mV) < _PUMP_WIDTH_MV, dwell):
                load, release = _last_load(loads[qubit], start)
                # The lines are sharp here, so predistortion overshoots towards the range's top.
                apart = np.count_nonzero(trace_mV[release:start] <= top_mV)
                pumps.append(Pump(start, qubit, load, apart * sample_ns))
        return excursions, pumps

    def _regions(self, trace_mV: Floats, qubit: int) -> Integers:
        order = np.argsort(self._centres_mV[:, qubit])
        centres = self._centres_mV[order, qubit]
        return order[np.searchsorted((centres[1:] + centres[:-1]) / 2, trace_mV)]


def _loads(region: Integers, dwell: int) -> list[tuple[int, Load]]:
    """When each load ends. The first entry is for when the pair first moves."""
    ends = [
        (end, load)
        for load, at in ((Load.SINGLET, Region.LOAD_SINGLET), (Load.TRIPLET, Region.LOAD_TRIPLET))
        for _, end in spans_of(region == at, dwell).tolist()
    ]
    moves = np.flatnonzero(region != Region.READOUT)
    return [(moves[0] if moves.size else region.size, Load.NONE), *sorted(ends)]


def _last_load(loads: list[tuple[int, Load]], before: int) -> tuple[Load, int]:
    release, load = [(before, Load.NONE), *(each for each in loads if each[0] <= before)][-1]
    return load, release
