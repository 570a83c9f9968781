"""Opening the AWG and the digitiser that a QCoDeS station file names.

A station file can name any Python class, so it is to be trusted like a script.
"""

import io
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path

import pyvisa
from qcodes.instrument import Instrument
from qcodes.station import Station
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
    """Open these two instruments and no others, and close them afterwards.

    ``text`` is the file's content, if the caller has decoded it. Otherwise the file is UTF-8.
    Raises ``StationError`` for a mistake in the file, and ``InstrumentFault`` for an instrument
    that does not answer.
    """
    text = _read(path) if text is None else text
    _check_entries(path, text, awg_name, digitiser_name)
    station = _StationFromText(default=False)
    station.load_config(text)
    with ExitStack() as opened:
        awg = as_awg(_open(station, awg_name, path, opened))
        digitiser = as_digitiser(_open(station, digitiser_name, path, opened))
        yield station, awg, digitiser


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


def _check_entries(path: Path, text: str, *names: str) -> None:
    try:
        config = YAML().load(text)
    except (YAMLError, RecursionError) as error:
        raise StationError(f"{path}: this is not valid YAML. {error}") from error
    entries = config.get("instruments") if isinstance(config, dict) else None
    if not isinstance(entries, dict):
        raise StationError(f"{path}: a station file needs a section named instruments.")
    for name in names:
        if name not in entries:
            listed = ", ".join(map(str, entries))
            raise StationError(f"{path}: no instrument is named {name}. It has: {listed}.")
        if not isinstance(entries[name], dict) or not isinstance(entries[name].get("type"), str):
            raise StationError(f"{path}: {name} needs a type, the full name of its driver class.")
        if Instrument.exist(name):
            raise StationError(f"{path}: {name} is open already. Close it, or use it as it is.")


def _open(station: Station, name: str, path: Path, opened: ExitStack) -> Instrument:
    # Registered first, because an instrument stays open if setting one of its parameters fails.
    opened.callback(_close_if_open, name)
    # Drivers print a greeting, and standard output may be reserved for JSON.
    with redirect_stdout(io.StringIO()) as greeting:
        try:
            instrument = station.load_instrument(name, update_snapshot=False)
        except (ImportError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise StationError(f"{path}: cannot set up {name}: {_cause(error)}") from error
        except Exception as error:  # Drivers raise anything, down to plain Exception.
            if _is_bad_address(error):
                raise StationError(f"{path}: {name} has no valid address: {error}") from error
            raise InstrumentFault(
                "not_connected",
                f"Cannot open {name}: {_cause(error)}. Check that it is on and connected, and "
                f'its address or dll_path in {path}. A SOCKET address needs terminator: "\\n".',
            ) from error
    opened.callback(instrument.close)
    log.info("Opened %s. %s", name, greeting.getvalue().strip())
    return instrument


def _close_if_open(name: str) -> None:
    with suppress(KeyError):
        Instrument.find_instrument(name).close()


def _is_bad_address(error: Exception) -> bool:
    invalid = pyvisa.constants.StatusCode.error_invalid_resource_name
    return isinstance(error, pyvisa.VisaIOError) and error.error_code == invalid


def _cause(error: Exception) -> str:
    """QCoDeS adds to an error's arguments, which spoils its text."""
    return ", ".join(map(str, error.args)) or type(error).__name__
