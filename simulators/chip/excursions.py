"""What a trace of detunings does to the dots each time that it leaves the readout point."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import ModelSettings
from gsc_lab.scanline.settings import OperatingPoints
from gsc_lab.scanline.stages import QUBIT_DETUNINGS
from gsc_lab.values import Floats, Integers

_DWELL_NS = 20.0
"""Loading and pumping take at least this long."""
_SLOW_RAMP_NS = 30.0
_PUMP_WIDTH_MV = 0.2
_LEAST_SPACING_MV = 0.3


class Region(IntEnum):
    EXCHANGE = 0
    PUMP = 1
    READOUT = 2
    LOAD_SINGLET = 3
    LOAD_TRIPLET = 4


class Spin(IntEnum):
    SINGLET = 0
    TRIPLET = 1
    UNKNOWN = 2
    """Moved without being loaded."""
    GATED = 3
    """A singlet that was ramped slowly to ↑↓ and back: the Hamiltonian decides."""


@dataclass(frozen=True, eq=False)
class Excursion:
    """Its first three fields have an entry for each qubit."""

    spin: tuple[Spin, ...]
    precession_ns: tuple[float, ...]
    pumped: tuple[bool, ...]
    gates_mV: Floats | None
    """The detunings between the slow ramps."""
    start: int
    end: int


class StabilityDiagram:
    """Tells regions apart along each qubit's detuning."""

    def __init__(self, model: ModelSettings, points: OperatingPoints) -> None:
        self._idle_mV, top = model.detuning_range_mV
        self._pump_mV = points.pump_mV
        others = [points.pump_mV, points.readout_mV, points.load_singlet_mV, points.load_triplet_mV]
        self._centres_mV = np.array([(top,) * 3, *others])
        centres = np.sort(self._centres_mV[:, QUBIT_DETUNINGS], axis=0)
        if np.any(centres[0] < top) or np.diff(centres, axis=0).min() < _LEAST_SPACING_MV:
            raise BadInput(
                "For a dry run, operating_points must lie above model.detuning_range_mV in "
                f"detunings 12 and 34, and {_LEAST_SPACING_MV} mV or more from it and each other."
            )

    def excursions(
        self, detunings_mV: Floats, sample_ns: float, resolution_mV: float
    ) -> list[Excursion]:
        regions = np.array([self._regions(detunings_mV, axis) for axis in QUBIT_DETUNINGS])
        away = np.pad(np.any(regions != Region.READOUT, axis=0), 1)
        spans = np.flatnonzero(np.diff(away)).reshape(-1, 2)
        return [
            self._read(detunings_mV[a:b], regions[:, a:b], a, sample_ns, resolution_mV)
            for a, b in spans
        ]

    def _regions(self, detunings_mV: Floats, axis: int) -> Integers:
        order = np.argsort(self._centres_mV[:, axis])
        centres = self._centres_mV[order, axis]
        return order[np.searchsorted((centres[1:] + centres[:-1]) / 2, detunings_mV[:, axis])]

    def _read(
        self,
        trace_mV: Floats,
        regions: Integers,
        start: int,
        sample_ns: float,
        resolution_mV: float,
    ) -> Excursion:
        spins, precession, pumped, windows = [], [], [], []
        for axis, region in zip(QUBIT_DETUNINGS, regions, strict=True):
            spin = _loaded_spin(region, sample_ns)
            exchange = np.flatnonzero(region == Region.EXCHANGE)
            inside = trace_mV[exchange, axis]
            down, up = (_slow_ramp(way, sample_ns, resolution_mV) for way in (inside, inside[::-1]))
            if spin is Spin.SINGLET and down and up and down + up < inside.size:
                spin = Spin.GATED
                windows.append((exchange[down], exchange[-up]))
            spins.append(spin)
            precession.append(exchange.size * sample_ns)
            on_crossing = np.abs(trace_mV[:, axis] - self._pump_mV[axis]) < _PUMP_WIDTH_MV
            pumped.append(bool(on_crossing.sum() * sample_ns >= _DWELL_NS))
        gates_mV = None
        if windows:
            gates_mV = trace_mV[np.min(windows) : np.max(windows)].copy()
            for axis, spin in zip(QUBIT_DETUNINGS, spins, strict=True):
                if spin is not Spin.GATED:
                    gates_mV[:, axis] = self._idle_mV
        end = start + len(trace_mV)
        return Excursion(tuple(spins), tuple(precession), tuple(pumped), gates_mV, start, end)


def _loaded_spin(region: Integers, sample_ns: float) -> Spin:
    dwell_ns = np.bincount(region, minlength=len(Region)) * sample_ns
    if dwell_ns[Region.LOAD_TRIPLET] >= _DWELL_NS:
        return Spin.TRIPLET
    never_moved = np.all(region == Region.READOUT)
    return (
        Spin.SINGLET if never_moved or dwell_ns[Region.LOAD_SINGLET] >= _DWELL_NS else Spin.UNKNOWN
    )


def _slow_ramp(detuning_mV: Floats, sample_ns: float, resolution_mV: float) -> int:
    """The index at which a slow descent from the first sample ends, or 0 if there is none."""
    least = max(2, round(_SLOW_RAMP_NS / sample_ns))
    if detuning_mV.size <= least:
        return 0
    fall_mV = (detuning_mV[0] - detuning_mV[least]) / least
    steps_mV = np.diff(detuning_mV[: least + 1])
    if (
        fall_mV * least < 2 * resolution_mV
        or np.abs(steps_mV + fall_mV).max() > fall_mV + resolution_mV
    ):
        return 0
    # A coarse DAC makes a staircase, so look far enough ahead to see the next stair.
    stride = min(int(np.ceil(3 * resolution_mV / fall_mV)), least)
    ahead = np.lib.stride_tricks.sliding_window_view(detuning_mV[1:], stride).min(axis=1)
    stopped = detuning_mV[: ahead.size] - ahead <= max(fall_mV / 2, 1.5 * resolution_mV)
    return int(stopped.argmax())
