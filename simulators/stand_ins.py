"""Stock drivers with no connection at all, on which a station file's settings can be tried."""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from qcodes.instrument import Instrument
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440
from qcodes.instrument_drivers.tektronix import TektronixAWG5014, TektronixAWG5208

from simulators.alazar.api import SimulatedAtsApi
from simulators.alazar.board import Board
from simulators.awg.awg5014c import Awg5014CEmulator
from simulators.awg.awg5208 import Awg5208Emulator
from simulators.awg.emulator import AwgEmulator
from simulators.faults import FaultSchedule


class NoAnswer(Exception):
    """The emulator does not know a query. The real instrument well may."""


class _DirectLine:
    """What drivers and adapters use of a VISA resource, wired straight to an emulator."""

    resource_name = "stand-in"
    session = visalib = timeout = None

    def __init__(self, emulator: AwgEmulator) -> None:
        self._emulator = emulator
        self._reply = b""

    def write(self, message: str) -> None:
        self._emulator.respond(message)

    def query(self, message: str) -> str:
        if not (reply := self._emulator.respond(message)):
            raise NoAnswer(message)
        return reply.decode("latin-1").strip()

    def write_raw(self, message: bytes) -> None:
        self._reply = self._emulator.respond(message.decode("latin-1").strip())

    def read_raw(self) -> bytes:
        return self._reply

    def close(self) -> None:
        """Nothing was opened."""


class _Quiet(Instrument):
    def connect_message(self, idn_param: str = "IDN", begin_time: float | None = None) -> None:
        """Nothing was connected to."""


class _Awg5014(_Quiet, TektronixAWG5014):
    pass


class _Awg5208(_Quiet, TektronixAWG5208):
    pass


def stand_in(stock: type[Instrument], **init: Any) -> Instrument:
    """For the caller to close. ``init`` may hold nothing that says where an instrument is."""
    name, faults = f"stand_in_{uuid.uuid4().hex}", FaultSchedule()
    if stock is AlazarTechATS9440:
        return stock(
            name, api=SimulatedAtsApi(name, Board(faults, np.random.default_rng(0))), **init
        )
    is_5014 = stock is TektronixAWG5014
    emulator = (Awg5014CEmulator if is_5014 else Awg5208Emulator)(lambda playback: None, faults)
    driver: Any = _Awg5014 if is_5014 else _Awg5208
    return driver(name, None, resource=_DirectLine(emulator), device_clear=False, **init)


@contextmanager
def hdawg_stand_in() -> Iterator[Instrument]:
    """It has only the nodes that the emulator knows."""
    from zhinst.qcodes import HDAWG

    from simulators.hdawg.emulator import SERIAL, HdawgEmulator
    from simulators.hdawg.server import HOST, served

    with (
        served(HdawgEmulator(lambda playback: None, FaultSchedule())) as port,
        closing(HDAWG(SERIAL, HOST, port, name=f"stand_in_{uuid.uuid4().hex}")) as instrument,
    ):
        yield instrument
