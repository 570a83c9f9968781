"""What a run was made with: instruments and software."""

import json
import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcodes.instrument import InstrumentBase
    from qcodes.station import Station

_DISTRIBUTIONS = ("gsc-lab", "h5py", "numba", "numpy", "pyvisa", "pyvisa-py", "qcodes", "scipy")


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    return versions | {name: _version(name) for name in _DISTRIBUTIONS}


def snapshot(station: "Station | None", calibrator: "InstrumentBase") -> dict[str, Any]:
    """As plain JSON values, with the calibrator among the instruments. No hardware is asked."""
    from qcodes.utils import NumpyJSONEncoder

    known = station.snapshot(False) if station else {}
    instruments = known.get("instruments", {}) | {calibrator.name: calibrator.snapshot(True)}
    return json.loads(json.dumps(known | {"instruments": instruments}, cls=NumpyJSONEncoder))


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
