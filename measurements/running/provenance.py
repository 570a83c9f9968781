"""What a run was made with: instruments and software."""

import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcodes.station import Station

_DISTRIBUTIONS = ("gsc-lab", "h5py", "numba", "numpy", "pyvisa", "pyvisa-py", "qcodes", "scipy")


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    return versions | {name: _version(name) for name in _DISTRIBUTIONS}


def snapshot(stepper: object, station: "Station | None" = None) -> dict[str, Any]:
    """What the station's instruments report now, and the stepper if it is an instrument too."""
    from qcodes.instrument import Instrument

    from instruments.snapshot import compact_snapshot, instrument_snapshot

    instruments = compact_snapshot(station)["instruments"] if station else {}
    if isinstance(stepper, Instrument):
        instruments[stepper.name] = instrument_snapshot(stepper)
    return {"instruments": instruments}


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
