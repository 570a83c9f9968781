"""The values under a stock driver's ``init``, which only a real connection would try."""

import difflib
import math
import re
from collections.abc import Iterator

from pyvisa import rname

from instruments.metadata import is_positive
from instruments.station_file import terminator_problems
from measurements.check.drivers import Driver
from measurements.check.findings import Findings

_LIKENESS_OF_A_TYPO = 0.85
"""Lower would catch worse typos, and also warn of the lab's own metadata."""


def check_visa_init(driver: Driver, findings: Findings) -> None:
    init, where = driver.init, driver.where
    # A class with its own __init__ may supply a terminator, an address and all the rest.
    has_default = bool(driver.factory.default_terminator) or not driver.is_built_as_stock
    findings.problems += [f"{where} {each}" for each in terminator_problems(init, has_default)]
    if not driver.is_built_as_stock:
        return
    timeout, visalib, address = init.get("timeout"), init.get("visalib"), init.get("address")
    if timeout not in (None, "Unset") and not (is_positive(timeout) or timeout == math.inf):
        findings.problems.append(_must_be(driver, "timeout", "a positive number of seconds"))
    if visalib is not None and (not isinstance(visalib, str) or visalib in ("py", "pyvisa-py")):
        findings.problems.append(_must_be(driver, "visalib", '"@py" or a VISA library\'s path'))
    if address is None:
        findings.problems.append(f"{where} needs its VISA address.")
    elif "::" not in str(address):
        findings.warnings.append(f"{where}: {address!r} is no VISA address, unless it is an alias.")
    elif not _parses(str(address)):
        # A vendor's VISA library knows forms that PyVISA does not.
        (findings.problems if visalib == "@py" else findings.warnings).append(
            f"{where}: {address!r} is no VISA address that PyVISA knows. Write it as "
            "TCPIP0::<host>::<port>::SOCKET or TCPIP0::<host>::inst0::INSTR."
        )


def labone_init_problems(driver: Driver) -> Iterator[str]:
    """The stock HDAWG's. A lab's own class may supply these itself."""
    if not driver.factory.__module__.startswith("zhinst."):
        return
    for key, form, what in (
        ("serial", r"(?i)dev\d+", "the instrument's serial, such as dev8123"),
        ("host", r"[^\s]+", "the name or address of the computer that runs LabOne's data server"),
    ):
        if key not in driver.init:
            yield f"{driver.where} needs init.{key}: {what}."
        elif not (isinstance(value := driver.init[key], str) and re.fullmatch(form, value)):
            yield _must_be(driver, key, what)


def board_init_problems(driver: Driver) -> Iterator[str]:
    for key in ("system_id", "board_id"):
        value = driver.init.get(key, 1)
        if not (isinstance(value, int) and is_positive(value)):
            yield _must_be(driver, key, "a whole number from 1 up")
    if not isinstance(driver.init.get("dll_path"), str | None):
        yield _must_be(driver, "dll_path", "a path")


def sound_metadata(driver: Driver, keys: list[str], findings: Findings) -> dict[str, float]:
    """Of the times that a run reads from the metadata, those that are given and can be used."""
    metadata = driver.init.get("metadata") or {}
    if not isinstance(metadata, dict):
        findings.problems.append(_must_be(driver, "metadata", "lines of 'key: value'"))
        return {}
    sound = {}
    for key, value in metadata.items():
        if key not in keys:
            for near in difflib.get_close_matches(str(key), keys, 1, _LIKENESS_OF_A_TYPO):
                findings.warnings.append(
                    f"{driver.where}: the metadata {key} is not read. Is {near} meant?"
                )
        elif is_positive(value):
            sound[key] = value
        elif value is not None:
            findings.problems.append(
                f"{driver.where}: init.metadata.{key} must be a positive number of seconds, "
                f"not {value!r}."
            )
    return sound


def _must_be(driver: Driver, key: str, what: str) -> str:
    return f"{driver.where}: init.{key} must be {what}, not {driver.init[key]!r}."


def _parses(address: str) -> bool:
    try:
        parsed = rname.parse_resource_name(address)
    except rname.InvalidResourceName:
        return False
    return not isinstance(parsed, rname.TCPIPSocket) or parsed.port.isdigit()
