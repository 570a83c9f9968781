"""Opening the AWG and the digitiser that a QCoDeS station file names.

A station file can name any Python class, so it is to be trusted like a script.
"""

import io
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pyvisa
from qcodes.instrument import Instrument
from qcodes.station import Station
from ruamel.yaml import YAML

from instruments.adapt import as_awg, as_digitiser
from instruments.awg import Awg
from instruments.digitiser import Digitiser
from instruments.errors import InstrumentFault, StationError
from instruments.prints import caught_prints
from instruments.station_file import read_station

log = logging.getLogger(__name__)


@contextmanager
def open_station(
    path: Path, awg_name: str, digitiser_name: str, text: str | None = None
) -> Iterator[tuple[Station, Awg, Digitiser]]:
    """Open these two instruments and no others, and leave them safe and closed.

    ``text`` is the file's content, if the caller has decoded it. Otherwise the file is UTF-8.
    Raises ``StationError`` for a mistake in the file, and ``InstrumentFault`` for an instrument
    that does not answer.
    """
    file = read_station(path, awg_name, digitiser_name, text)
    if file.problems:
        raise StationError("\n".join(file.problems))
    entries = file.entries
    for name in entries:
        if Instrument.exist(name):
            raise StationError(f"{path}: {name} is open already. Close it, or use it as it is.")
    station = _station(entries)
    with ExitStack() as opened:
        awg = as_awg(_open(station, awg_name, path, opened))
        digitiser = as_digitiser(_open(station, digitiser_name, path, opened))
        opened.callback(_leave_safe, awg)
        yield station, awg, digitiser


def _leave_safe(awg: Awg) -> None:
    """An AWG that played nothing for us is left alone: it may be playing for someone else."""
    try:
        if getattr(awg, "may_be_live", True):
            awg.make_safe()
    except InstrumentFault as fault:
        log.error("The AWG could not be switched off. Check it by hand. %s", fault)


class _StationFromText(Station):
    def load_config_files(self, *filenames: str) -> None:
        """QCoDeS would read files again for each instrument, in the locale's encoding."""


def _station(entries: dict[str, Any]) -> Station:
    # The default station and the monitor belong to the user's process.
    station, text = _StationFromText(default=False, use_monitor=False), io.StringIO()
    YAML().dump({"instruments": entries}, text)
    station.load_config(text.getvalue())
    return station


def _open(station: Station, name: str, path: Path, opened: ExitStack) -> Instrument:
    # Registered first, because an instrument stays open if setting one of its parameters fails.
    opened.callback(_close_if_open, name)
    # Drivers print a greeting, and standard output may be reserved for JSON.
    with caught_prints() as greeting:
        try:
            instrument = station.load_instrument(name, update_snapshot=False)
        except Exception as error:  # Drivers raise anything, down to plain Exception.
            if _is_mistake(error):
                raise StationError(f"{path}: cannot set up {name}: {cause_of(error)}") from error
            if _is_bad_address(error):
                raise StationError(f"{path}: {name} has no valid address: {error}") from error
            raise InstrumentFault(
                "not_connected",
                f"Cannot open {name}: {cause_of(error)}. Check that it is on and connected, and "
                f"its address or dll_path in {path}.",
            ) from error
    opened.callback(instrument.close)
    log.info("Opened %s. %s", name, greeting.getvalue().strip())
    return instrument


def _close_if_open(name: str) -> None:
    with suppress(KeyError):
        Instrument.find_instrument(name).close()


def _is_mistake(error: Exception) -> bool:
    unknown_name = isinstance(error, RuntimeError) and str(error).startswith("Cannot resolve")
    mistakes = (ImportError, AttributeError, LookupError, TypeError, ValueError)
    return unknown_name or isinstance(error, mistakes)


def _is_bad_address(error: Exception) -> bool:
    invalid = pyvisa.constants.StatusCode.error_invalid_resource_name
    return isinstance(error, pyvisa.VisaIOError) and error.error_code == invalid


def cause_of(error: Exception) -> str:
    """QCoDeS adds to an error's arguments, which spoils its text."""
    return ", ".join(map(str, error.args)) or type(error).__name__
