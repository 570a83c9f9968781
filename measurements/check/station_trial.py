"""Trying a station file on stand-ins of the stock drivers. No address in it is ever used."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib import import_module
from typing import Any

from qcodes.instrument import Instrument
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440
from qcodes.instrument_drivers.tektronix import TektronixAWG5014, TektronixAWG5208

from instruments.alazar.ats9440 import Ats9440
from instruments.alazar.settings import setting_problems
from instruments.awg import Awg, AwgLimits, Program
from instruments.digitiser import Acquisition, Digitiser
from instruments.models import AWG_LIMITS
from instruments.station_file import StationFile, read_station
from instruments.zurich import HDAWG_MODULE, missing_extra
from measurements.card.schema import Card, StationSettings, station_text
from measurements.check.awg_settings import check_awg_settings, set_up_problems, table_problems
from measurements.check.board_doubts import board_doubts
from measurements.check.drivers import Driver, find_driver, keyword_problems
from measurements.check.findings import Findings
from measurements.check.init_problems import (
    board_init_problems,
    check_visa_init,
    labone_init_problems,
    sound_metadata,
)
from measurements.check.trial_setup import TrialSetup
from simulators.stand_ins import hdawg_stand_in, stand_in

_MODELS: dict[type[Instrument], str] = {TektronixAWG5014: "AWG5014C", TektronixAWG5208: "AWG5208"}


class StationTrial:
    def __init__(
        self, card: Card, named: StationSettings, findings: Findings, stand_ins: ExitStack
    ) -> None:
        self._card, self._named, self._findings, self._stand_ins = card, named, findings, stand_ins
        self._file = StationFile({}, {}, [])
        with findings.noting():
            text = station_text(named.file)
            self._file = read_station(named.file, named.awg, named.digitiser, text)
        findings.problems += self._file.problems

    def awg(self) -> tuple[AwgLimits, Callable[[Program], dict[str, str]]]:
        findings = self._findings
        hdawgs = self._hdawg_class()
        driver = self._driver(self._named.awg, "AWG", [*_MODELS, *hdawgs], Awg)
        if driver is None or driver.stock is None:
            return self._limits_of_unknown(driver), lambda program: {}
        if driver.stock in hdawgs:
            limits, awg = AWG_LIMITS["HDAWG8"], self._stand_ins.enter_context(hdawg_stand_in())
            findings.problems += labone_init_problems(driver)
        else:
            limits = AWG_LIMITS[_MODELS[driver.stock]]
            sound_metadata(driver, ["load_timeout_s", "end_timeout_s"], findings)
            check_visa_init(driver, findings)
            if driver.is_built_as_stock:
                limits = self._with_channels(driver, limits)
            fewer = {"num_channels": limits.channels} if driver.stock is TektronixAWG5014 else {}
            awg = stand_in(driver.stock, **fewer)
        setup = self._set_up(driver, awg)
        check_awg_settings(self._card, limits, setup, findings)
        findings.problems += set_up_problems(self._card, limits, setup)
        return limits, lambda program: table_problems(program, limits, setup)

    def digitiser(self) -> Callable[[Acquisition], dict[str, str]]:
        findings = self._findings
        unknown = "Whether the digitiser can take these records shows only once it is open."
        driver = self._driver(self._named.digitiser, "digitiser", [AlazarTechATS9440], Digitiser)
        if driver is None or driver.stock is None:
            findings.warnings.append(unknown)
            return lambda acquisition: {}
        metadata = sound_metadata(driver, ["rearm_time_s"], findings)
        board: Any = stand_in(driver.stock, metadata=metadata)
        setup = self._set_up(driver, board)

        def worded(problem: str) -> str:
            in_file = f"{driver.path}: " if board.name in problem else ""
            return in_file + problem.replace(board.name, driver.name)

        problems = list(map(worded, setting_problems(board)))
        if driver.is_built_as_stock:
            findings.problems += [*board_init_problems(driver), *problems]
        elif problems:  # Its own __init__ may make the settings that the file lacks.
            findings.warnings += [*problems, unknown]
            return lambda acquisition: {}
        findings.warnings += [f"{driver.where}: {doubt}" for doubt in board_doubts(setup)]
        misfits = Ats9440(board).misfits
        return lambda acquisition: {key: worded(why) for key, why in misfits(acquisition).items()}

    def _hdawg_class(self) -> list[type[Instrument]]:
        """Empty unless the AWG's entry can name an HDAWG, whose driver is slow to import."""
        named = self._file.entries.get(self._named.awg, {}).get("type", "qcodes.")
        if named.startswith("qcodes.") or missing_extra():
            return []
        return [import_module(HDAWG_MODULE).HDAWG]

    def _driver(
        self, name: str, role: str, stocks: Sequence[type[Instrument]], contract: type
    ) -> Driver | None:
        if (entry := self._file.entries.get(name)) is not None:
            with self._findings.noting():
                path = str(self._named.file)
                driver = find_driver(path, name, entry, role, stocks, contract)
                self._findings.problems += keyword_problems(driver)
                return driver
        return None

    def _set_up(self, driver: Driver, instrument: Instrument) -> TrialSetup:
        self._stand_ins.enter_context(closing(instrument))
        setup = TrialSetup(driver, instrument, self._findings)
        for name, source, options in _delegated(self._file.others):
            if source.startswith(f"{driver.name}."):
                setup.add_limit(name, source.removeprefix(f"{driver.name}."), options)
        return setup

    def _with_channels(self, driver: Driver, limits: AwgLimits) -> AwgLimits:
        if "num_channels" not in driver.init:
            return limits
        channels = driver.init["num_channels"]
        if driver.stock is TektronixAWG5014 and type(channels) is int and 1 <= channels <= 4:
            return replace(limits, channels=channels)
        self._findings.problems.append(
            f"{driver.where}: an {limits.model} takes no num_channels of {channels!r}. Delete it."
        )
        return limits

    def _limits_of_unknown(self, driver: Driver | None) -> AwgLimits:
        """Nothing is refused for what only the open instrument can tell."""
        if driver and isinstance(declared := getattr(driver.factory, "limits", None), AwgLimits):
            return declared
        assumed = AWG_LIMITS[self._card.simulator.awg]
        self._findings.warnings.append(
            "Only the open AWG knows its limits, and its driver must keep to any in the station "
            f"file. The figures are those of an {assumed.model}."
        )
        return replace(
            assumed,
            channels=max(line.channel for line in self._card.wiring.lines),
            max_elements=max(assumed.max_elements, 4 * self._card.scanline.shots),
            amplitude_range_Vpp=(0, math.inf),
            # Faster than any AWG, yet slow enough that a scanline can be compiled.
            sample_rate_range_hz=(0, 256e9),
        )


def _delegated(others: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Name, source and options of each parameter that a ``DelegateInstrument`` passes on."""
    for owner, entry in others.items():
        if not str(_part(entry, "type")).endswith(".DelegateInstrument"):
            continue
        links = _part(_part(entry, "init"), "parameters")
        for name, sources in links.items() if isinstance(links, dict) else ():
            options = _part(_part(entry, "parameters"), name)
            for source in sources if isinstance(sources, list) else [sources]:
                if isinstance(options, dict):
                    yield f"{owner}.{name}", str(source), options


def _part(section: Any, key: str) -> Any:
    return section.get(key) if isinstance(section, dict) else None
