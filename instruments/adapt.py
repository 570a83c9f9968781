"""The one way from an open QCoDeS instrument to a contract. The instrument stays open."""

import sys

from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440
from qcodes.instrument_drivers.tektronix import TektronixAWG5014, TektronixAWG5208

from instruments.alazar.ats9440 import Ats9440
from instruments.awg import Awg
from instruments.digitiser import Digitiser
from instruments.errors import StationError
from instruments.tektronix.awg5014c import Awg5014C
from instruments.tektronix.awg5208 import Awg5208
from instruments.zurich import HDAWG_MODULE


def as_awg(instrument: object) -> Awg:
    """Wrap a stock driver. Whatever fulfils the contract already is returned as it is."""
    if isinstance(instrument, Awg):
        return instrument
    if isinstance(instrument, TektronixAWG5014):
        return Awg5014C(instrument)
    if isinstance(instrument, TektronixAWG5208):
        return Awg5208(instrument)
    # Whoever holds an HDAWG has imported its driver. Others may not have it installed.
    if (zurich := sys.modules.get(HDAWG_MODULE)) and isinstance(instrument, zurich.HDAWG):
        from instruments.zurich.hdawg import Hdawg

        return Hdawg(instrument)
    drivers = "TektronixAWG5014 or TektronixAWG5208, zhinst-qcodes's HDAWG"
    raise _unsupported(instrument, "AWG", drivers, Awg)


def as_digitiser(instrument: object) -> Digitiser:
    """Wrap a stock driver. Whatever fulfils the contract already is returned as it is."""
    if isinstance(instrument, Digitiser):
        return instrument
    if isinstance(instrument, AlazarTechATS9440):
        return Ats9440(instrument)
    raise _unsupported(instrument, "digitiser", "AlazarTechATS9440", Digitiser)


def _unsupported(instrument: object, role: str, drivers: str, contract: type) -> StationError:
    return StationError(
        f"{getattr(instrument, 'name', 'This')} is a {type(instrument).__name__}, which cannot be "
        f"the {role}. Use QCoDeS's {drivers}, or a class that fulfils "
        f"{contract.__module__}.{contract.__name__}."
    )
