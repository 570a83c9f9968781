"""What a run was made with: instruments and software."""

import json
import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcodes.instrument import InstrumentBase

_DISTRIBUTIONS = ("gsc-lab", "h5py", "numba", "numpy", "pyvisa", "pyvisa-py", "qcodes", "scipy")


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    return versions | {name: _version(name) for name in _DISTRIBUTIONS}


def with_calibrator(station: dict[str, Any], calibrator: "InstrumentBase") -> dict[str, Any]:
    """A station's snapshot, with the calibrator among its instruments, as plain JSON values."""
    from qcodes.utils import NumpyJSONEncoder

    instruments = station.get("instruments", {}) | {calibrator.name: calibrator.snapshot(True)}
    return json.loads(json.dumps(station | {"instruments": instruments}, cls=NumpyJSONEncoder))


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
