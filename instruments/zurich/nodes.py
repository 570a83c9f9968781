"""Reading and writing a device's nodes, many at a time, with LabOne's errors as our faults."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from zhinst.core import errors

from instruments.driver_limits import DriverLimits
from instruments.errors import InstrumentFault
from instruments.relays import Relays
from instruments.waiting import comes_true, now_s
from instruments.zurich.settings import SYNCHRONISED, cores_of, demand, wave_node

_LOST = (errors.ConnectionError, errors.DeviceNotFoundError, errors.TimeoutError)
_STOP_TIMEOUT_S = 2.0


class NodeLink:
    """Paths are those below the device's serial, as in ``sigouts/0/on``."""

    def __init__(self, instrument: Any) -> None:
        self.name, self._serial = instrument.name, instrument.serial.lower()
        self._session = instrument.session.toolkit_session
        self._server = instrument.session.daq_server

    def has(self, path: str) -> bool:
        """Options and the firmware decide which nodes there are."""
        return self._full(path) in self._listed

    def read(self, paths: Iterable[str]) -> dict[str, Any]:
        """From the device itself, and not from the data server's copy."""
        full = {path: self._full(path) for path in paths}
        if not full:
            return {}
        with self._failing_as("wrong_setting", "to answer"):
            found = self._server.get(",".join(full.values()), settingsonly=False, flat=True)
            # An empty reply must not pass for outputs that are off.
            if not found.keys() >= {*full.values()} and not self._is_connected():
                raise errors.DeviceNotFoundError("the device has left the data server")
        return {path: _value(found.get(node)) for path, node in full.items()}

    def write(self, values: Mapping[str, Any], kind: str = "wrong_setting") -> None:
        """In one transaction."""
        if values:
            with self._failing_as(
                kind, f"the setting of {next(iter(values))} and what goes with it"
            ):
                self._server.set([(self._full(path), value) for path, value in values.items()])

    def settles(self, wanted: Mapping[str, int], timeout_s: float) -> bool:
        return comes_true(lambda: self.read(wanted) == wanted, now_s() + timeout_s)

    def reconnect(self) -> None:
        """To the data server if it no longer answers, and then to the device if it has left."""
        with suppress(RuntimeError):
            if self._is_connected():
                return
        with self._failing_as("lost_connection", "a new connection"):
            self._server = self._session.clone_underlying_session()
            if not self._is_connected():
                self._server.connectDevice(self._serial, self._interface())

    def _interface(self) -> str:
        """As zhinst-toolkit chooses it."""
        known = json.loads(self._server.getString("/zi/devices")).get(self._serial.upper(), {})
        if known.get("INTERFACE", "").lower() not in ("", "none", "unknown"):
            return known["INTERFACE"]
        offered = known.get("INTERFACES", "1GbE")
        return "1GbE" if "1gbe" in offered.lower() else offered.split(",")[0]

    def _is_connected(self) -> bool:
        return self._serial in self._server.getString("/zi/devices/connected").lower().split(",")

    @cached_property
    def _listed(self) -> set[str]:
        with self._failing_as("wrong_setting", "to list its nodes"):
            return {
                node.lower() for node in json.loads(self._server.listNodesJSON(self._full("*")))
            }

    def _full(self, path: str) -> str:
        return f"/{self._serial}/{path}"

    @contextmanager
    def _failing_as(self, kind: str, what: str) -> Iterator[None]:
        try:
            yield
        except _LOST as error:
            raise InstrumentFault(
                "lost_connection",
                f"The connection to {self.name} is lost: {error}. Check the instrument, its cable "
                "and the LabOne data server.",
            ) from error
        except RuntimeError as error:
            raise InstrumentFault(kind, f"{self.name} refused {what}: {error}.") from error


def _value(reply: Any) -> Any:
    """None for a node that holds nothing."""
    if not reply:
        return None
    return reply["value"][0].item() if isinstance(reply, dict) else reply[0]["vector"]


class NodeRelays(Relays):
    def __init__(
        self,
        link: NodeLink,
        channels: int,
        limits: DriverLimits,
        bias_of: Callable[[int], str | None],
    ) -> None:
        super().__init__(link.name, channels, limits, bias_of)
        self._link = link
        self.cores: set[int] = set()
        """Those that hold a program of ours."""

    def stop_and_switch_off(self) -> None:
        super().stop_and_switch_off()
        # Or the lab's next start of one core would wait for the others for ever.
        self._link.write({SYNCHRONISED.format(core): 0 for core in sorted(self.cores)})

    def on(self) -> set[int]:
        states = self._link.read(map(_relay, self._channels))
        return {n for n in self._channels if states[_relay(n)]}

    def _parameter(self, channel: int) -> str:
        return demand(_relay(channel), 0).parameter

    def _switch(self, channels: set[int], state: int) -> None:
        self._link.write({_relay(channel): state for channel in sorted(channels)})

    def _stop(self) -> None:
        self._link.write(self._stopped)

    def _confirm(self, off: set[int], stopped: bool) -> None:
        idle = dict.fromkeys(map(_relay, sorted(off)), 0) | (self._stopped if stopped else {})
        if not self._link.settles(idle, _STOP_TIMEOUT_S):
            raise InstrumentFault(
                "runaway", f"{self._name} does not stop. Switch its outputs off in LabOne."
            )

    @property
    def _stopped(self) -> dict[str, int]:
        """Before any upload, any core may be playing for a run that was killed."""
        cores = cores_of(self._channels) if self.used is None else sorted(self.cores)
        return {f"awgs/{core}/enable": 0 for core in cores}


def _relay(channel: int) -> str:
    return wave_node(channel, "on")
