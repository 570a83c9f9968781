"""Opening the AWG and the digitiser that a QCoDeS station file names.

A station file can name any Python class, so it is to be trusted like a script.
"""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import pyvisa
from qcodes.instrument import Instrument
from qcodes.station import Station, ValidationWarning
from ruamel.yaml import YAML, YAMLError

from instruments.adapt import as_awg, as_digitiser
from instruments.awg import Awg
from instruments.digitiser import Digitiser
from instruments.errors import InstrumentFault, StationError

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
    entries = station_entries(path, awg_name, digitiser_name, text)
    for name in entries:
        if Instrument.exist(name):
            raise StationError(f"{path}: {name} is open already. Close it, or use it as it is.")
    station = _station(path, entries)
    with ExitStack() as opened:
        awg = as_awg(_open(station, awg_name, path, opened))
        digitiser = as_digitiser(_open(station, digitiser_name, path, opened))
        opened.callback(_leave_safe, awg)
        yield station, awg, digitiser


def station_entries(
    path: Path, awg_name: str, digitiser_name: str, text: str | None = None
) -> dict[str, Any]:
    """The two instruments' entries, checked as far as can be without importing a driver."""
    entries = _entries(path, _read(path) if text is None else text, awg_name, digitiser_name)
    _station(path, entries)
    return entries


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


def _read(path: Path) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise StationError(f"{path}: cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise StationError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from error


def _entries(path: Path, text: str, *names: str) -> dict[str, Any]:
    try:
        config = YAML().load(text)
    except (YAMLError, RecursionError) as error:
        raise StationError(f"{path}: this is not valid YAML. {error}") from error
    entries = config.get("instruments") if isinstance(config, dict) else None
    if not isinstance(entries, dict):
        raise StationError(f"{path}: a station file needs a section named instruments.")
    if len(set(names)) < len(names):
        raise StationError(f"{path}: {names[0]} cannot be both the AWG and the digitiser.")
    for name in names:
        if name not in entries:
            listed = ", ".join(map(str, entries))
            raise StationError(f"{path}: no instrument is named {name}. It has: {listed}.")
        _check_entry(f"{path}: {name}", entries[name])
    return {name: entries[name] for name in names}


def _check_entry(where: str, entry: object) -> None:
    if not isinstance(entry, dict) or not isinstance(entry.get("type"), str):
        raise StationError(f"{where} needs a type, the full name of its driver class.")
    init = entry["init"] if isinstance(entry.get("init"), dict) else {}
    over_socket = str(entry.get("address", init.get("address"))).upper().endswith("::SOCKET")
    if over_socket and entry["type"].endswith("AWG5014") and not init.get("terminator"):
        # The stock driver would wait three minutes for the end of its first reply.
        raise StationError(f'{where} has a SOCKET address, so its init needs terminator: "\\n".')


def _station(path: Path, entries: dict[str, Any]) -> Station:
    """QCoDeS only warns of a key that it does not know, and then ignores it."""
    station, text = _StationFromText(default=False), io.StringIO()
    YAML().dump({"instruments": entries}, text)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ValidationWarning)
        try:
            station.load_config(text.getvalue())
        except ValidationWarning as warning:
            mistake = warning.__context__
            where = ".".join(map(str, getattr(mistake, "absolute_path", ())))
            raise StationError(f"{path}: {where}: {str(warning).splitlines()[0]}.") from warning
    return station


def _open(station: Station, name: str, path: Path, opened: ExitStack) -> Instrument:
    # Registered first, because an instrument stays open if setting one of its parameters fails.
    opened.callback(_close_if_open, name)
    # Drivers print a greeting, and standard output may be reserved for JSON.
    with redirect_stdout(io.StringIO()) as greeting:
        try:
            instrument = station.load_instrument(name, update_snapshot=False)
        except Exception as error:  # Drivers raise anything, down to plain Exception.
            if _is_mistake(error):
                raise StationError(f"{path}: cannot set up {name}: {_cause(error)}") from error
            if _is_bad_address(error):
                raise StationError(f"{path}: {name} has no valid address: {error}") from error
            raise InstrumentFault(
                "not_connected",
                f"Cannot open {name}: {_cause(error)}. Check that it is on and connected, and "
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


def _cause(error: Exception) -> str:
    """QCoDeS adds to an error's arguments, which spoils its text."""
    return ", ".join(map(str, error.args)) or type(error).__name__
