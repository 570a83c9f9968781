"""What the stock driver takes for LabOne's data server. No packet is ever sent."""

import json
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from fnmatch import fnmatch
from typing import Any

import numpy as np
from zhinst.core import errors
from zhinst.qcodes.session import Session

from simulators.hdawg.emulator import SERIAL, HdawgEmulator, Severed

HOST = "127.0.0.1"

_TYPES = {int: "Integer (64 bit)", float: "Double", str: "ZIVectorData"}
_TEXTS = {
    "/zi/about/dataserver": "Emulated data server",
    "/zi/devices/connected": SERIAL,
    f"/{SERIAL}/features/devtype": "HDAWG8",
    f"/{SERIAL}/features/options": "",
}


class Connection:
    """The methods of ``ziDAQServer`` that the stock driver and gsc-lab call."""

    host = HOST

    def __init__(self, emulator: HdawgEmulator, port: int) -> None:
        self.port, self._emulator, self._born = port, emulator, emulator.severings

    def listNodesJSON(self, pattern: str) -> str:
        types = {f"/{SERIAL}/{n}": _TYPES[type(v)] for n, v in self._emulator.listed().items()}
        common = {"Properties": "Read, Write, Setting", "Unit": "None", "Description": ""}
        nodes = {
            node: {"Node": node.upper(), "Type": kind, **common}
            for node, kind in (types | dict.fromkeys(_TEXTS, "String")).items()
            if fnmatch(node, pattern.lower())
        }
        with self._talking():
            return json.dumps(nodes)

    def getString(self, node: str) -> str:
        with self._talking():
            return _TEXTS[node.lower()]

    def getInt(self, node: str) -> Any:
        with self._talking():
            return self._emulator.read(_below_serial(node))

    getDouble = getInt

    def get(self, nodes: str, **_: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        with self._talking():
            for node in nodes.lower().split(","):
                value = self._emulator.read(_below_serial(node))
                if isinstance(value, int | float):
                    found[node] = {"timestamp": np.zeros(1, int), "value": np.array([value])}
                elif value is not None:
                    found[node] = [{"timestamp": 0, "flags": 0, "vector": value}]
        return found

    def set(self, node: str | list[tuple[str, Any]], value: Any = None) -> None:
        pairs = [(node, value)] if isinstance(node, str) else node
        with self._talking():
            self._emulator.write([(_below_serial(path), each) for path, each in pairs])

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """A connection that was once lost stays lost."""
        try:
            if self._born != self._emulator.severings:
                raise Severed
            self._emulator.messages += 1
            yield
        except Severed:
            raise errors.ConnectionError("The connection to the data server is closed") from None


def _below_serial(node: str) -> str:
    return node.lower().removeprefix(f"/{SERIAL}/")


@contextmanager
def served(emulator: HdawgEmulator) -> Iterator[int]:
    """The port at which the stock driver finds the emulator, on ``HOST``.

    That driver reuses any open session with its host and port, and so takes this one. The port is
    held and not listened on, so that nothing else can be reached through it.
    """
    with socket.socket() as held:
        held.bind((HOST, 0))
        port = held.getsockname()[1]

        def connect() -> Any:
            return Connection(emulator, port)

        with closing(Session(HOST, port, connection=connect())) as session:
            vars(session.toolkit_session)["clone_underlying_session"] = connect
            yield port
