"""What a run was made with: instruments and software."""

import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcodes.instrument import Instrument
    from qcodes.station import Station

_DISTRIBUTIONS = ("gsc-lab", "h5py", "numba", "numpy", "pyvisa", "pyvisa-py", "qcodes", "scipy")


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    return versions | {name: _version(name) for name in _DISTRIBUTIONS}


def snapshot(calibrator: "Instrument", station: "Station | None" = None) -> dict[str, Any]:
    """The calibrator's settings, and those that the station's instruments report now."""
    from instruments.snapshot import compact_snapshot, instrument_snapshot

    others = compact_snapshot(station)["instruments"] if station else {}
    return {"instruments": others | {calibrator.name: instrument_snapshot(calibrator)}}


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
