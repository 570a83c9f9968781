"""Emulated instruments around a chip, opened through their stock drivers as a lab's would be."""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qcodes.station import Station

from gsc_lab.errors import BadInput
from instruments.awg import Awg
from instruments.digitiser import Digitiser
from instruments.models import AWG_LIMITS
from instruments.station import open_station
from instruments.zurich import missing_extra
from simulators.alazar.api import SimulatedAtsApi
from simulators.alazar.board import Board
from simulators.awg.awg5014c import Awg5014CEmulator
from simulators.awg.awg5208 import Awg5208Emulator
from simulators.awg.emulator import AwgEmulator
from simulators.awg.server import serve
from simulators.clock import LabClock
from simulators.faults import FaultSchedule
from simulators.signals import Chip, Playback

if TYPE_CHECKING:
    from simulators.hdawg.emulator import HdawgEmulator

AWG_NAME, DIGITISER_NAME = "simulated_awg", "simulated_digitiser"

_numbering = threading.Lock()
_open_racks: set[int] = set()

_EMULATORS: dict[str, Callable[..., AwgEmulator]] = {
    "AWG5014C": Awg5014CEmulator,
    "AWG5208": Awg5208Emulator,
}
_OVER_VISA = """\
    address: {}
    init:
      terminator: "\\n"
      timeout: 60
      visalib: "@py"
      device_clear: false
      metadata: {{load_timeout_s: 1}}
"""
_OVER_LABONE = "    init: {{serial: {}, host: {}, port: {}}}\n"
_HDAWG_LOAD_TIMEOUT_S = 0.1
"""Its emulator is ready at once or never, so a longer wait would only slow a dry run."""
# The sensors' noise is white up to 50 MHz, so single samples need the widest input range.
_STATION = """\
instruments:
  {awg}:
    type: {driver}
{connection}  {digitiser}:
    type: qcodes.instrument_drivers.AlazarTech.AlazarTechATS9440
    init: {{dll_path: {dll_path}}}
    parameters:
      channel_range1: {{initial_value: 4}}
      channel_range2: {{initial_value: 4}}
"""


@dataclass(frozen=True)
class EmulatedInstruments:
    """Instruments that are switched on, and that no driver has opened yet."""

    emulator: "AwgEmulator | HdawgEmulator"
    board: Board
    address: str
    """The AWG's VISA address, or the HDAWG's ``host:port``."""
    dll_path: str
    """Give this to the stock digitiser driver."""


@dataclass(frozen=True)
class SimulatedRack:
    station: Station
    awg: Awg
    digitiser: Digitiser
    emulator: "AwgEmulator | HdawgEmulator"
    board: Board


@contextmanager
def emulated_instruments(
    chip: Chip,
    faults: FaultSchedule,
    rng: np.random.Generator,
    awg_model: str = "AWG5014C",
    clock: LabClock | None = None,
) -> Iterator[EmulatedInstruments]:
    """For opening with a station file, or with drivers, of one's own."""
    if awg_model not in AWG_LIMITS:
        raise ValueError(f"There is no emulated {awg_model}. Choose from {', '.join(AWG_LIMITS)}.")
    board, dll_path = Board(faults, rng), f"simulated-{uuid.uuid4().hex}"
    _api = SimulatedAtsApi(dll_path, board)  # QCoDeS finds it for as long as it is held here.

    def play(output: Playback) -> None:
        board.hear(lambda: chip.play(output))

    if awg_model in _EMULATORS:
        emulator = _EMULATORS[awg_model](play, faults, clock)
        with serve(emulator.respond) as address:
            yield EmulatedInstruments(emulator, board, address, dll_path)
        return
    if missing := missing_extra():
        raise BadInput(missing)
    from simulators.hdawg.emulator import HdawgEmulator
    from simulators.hdawg.server import HOST, served

    with served(hdawg := HdawgEmulator(play, faults, clock)) as port:
        yield EmulatedInstruments(hdawg, board, f"{HOST}:{port}", dll_path)


@contextmanager
def simulated_rack(
    chip: Chip,
    faults: FaultSchedule,
    rng: np.random.Generator,
    awg_model: str = "AWG5014C",
    clock: LabClock | None = None,
) -> Iterator[SimulatedRack]:
    clock = clock or LabClock()
    with (
        emulated_instruments(chip, faults, rng, awg_model, clock) as hardware,
        _free_names() as names,
    ):
        text = _STATION.format(
            awg=names[0],
            digitiser=names[1],
            driver=hardware.emulator.driver,
            connection=_connection(hardware),
            dll_path=hardware.dll_path,
        )
        with open_station(Path("simulated station"), *names, text) as opened:
            stock = opened[0].components[names[0]]
            if awg_model not in _EMULATORS:
                stock.metadata["load_timeout_s"] = _HDAWG_LOAD_TIMEOUT_S
            for awg in (stock, opened[1]):
                vars(awg)["lab_clock"] = clock
            yield SimulatedRack(*opened, hardware.emulator, hardware.board)


def _connection(hardware: EmulatedInstruments) -> str:
    if isinstance(hardware.emulator, AwgEmulator):
        return _OVER_VISA.format(hardware.address)
    return _OVER_LABONE.format(hardware.emulator.serial, *hardware.address.split(":"))


@contextmanager
def _free_names() -> Iterator[tuple[str, str]]:
    """QCoDeS knows instruments by name, so those of a second rack in the process get a number."""
    with _numbering:
        number = next(n for n in itertools.count(1) if n not in _open_racks)
        _open_racks.add(number)
    suffix = f"_{number}" if number > 1 else ""
    try:
        yield AWG_NAME + suffix, DIGITISER_NAME + suffix
    finally:
        _open_racks.remove(number)
