"""Bytes to and from a stock driver's VISA session, with no wait that lasts for ever."""

import math
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, TCPIPSocket
from qcodes.instrument import VisaInstrument

from instruments.errors import InstrumentFault

_TIMEOUT_IF_NONE_S = 180.0
_CHUNK_BYTES = 2**18
"""The time-out applies to each chunk, so that a slow upload goes on while it makes progress."""
_POLL_S = 0.2


class Transport:
    """Every failure is an ``InstrumentFault``. The session's own settings are left as found."""

    def __init__(self, instrument: VisaInstrument) -> None:
        self._instrument = instrument
        self.name = instrument.name
        with self._faults_named():
            self.is_socket = isinstance(self._handle, TCPIPSocket)
            self._timeout_ms = self._handle.timeout
            self._send_without_delay()

    @property
    def timeout_s(self) -> float:
        with suppress(pyvisa.Error):  # A session that failed to reopen has no attributes.
            self._timeout_ms = self._handle.timeout
        return self._timeout_ms / 1e3 if math.isfinite(self._timeout_ms) else _TIMEOUT_IF_NONE_S

    def send(self, message: bytes) -> None:
        with self._faults_named(), self._waiting(self.timeout_s):
            if (connection := self._python_socket()) is None:
                self._handle.write_raw(message)
                return
            # pyvisa-py's own write waits without limit for a peer that has stopped reading.
            connection.settimeout(self.timeout_s)
            for start in range(0, len(message), _CHUNK_BYTES):
                connection.sendall(message[start : start + _CHUNK_BYTES])

    def read_line(self, timeout_s: float) -> str | None:
        """The next reply, or none if it did not come in time."""
        with self._faults_named(), self._waiting(timeout_s):
            try:
                if not self._reply_begins(timeout_s):
                    return None
                return self._handle.read_raw().decode("latin-1").strip()
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
                return None

    def read_bytes(self, count: int) -> bytes:
        with self._faults_named(), self._waiting(self.timeout_s):
            return self._handle.read_bytes(count)

    def reopen(self) -> None:
        """Abandon whatever was half sent or half read. The driver keeps the same handle."""
        handle, terminator = self._handle, self._handle.read_termination
        with suppress(pyvisa.Error, OSError):
            self._timeout_ms = handle.timeout
            handle.close()
        try:
            handle.open()
        except Exception as error:  # pyvisa-py raises plain Exception when it cannot connect.
            raise self._lost(error) from error
        with self._faults_named():
            handle.timeout, handle.read_termination = self._timeout_ms, terminator
            self._send_without_delay()
            # A new socket is already clear, and pyvisa-py never ends clearing a closed one.
            if not self.is_socket:
                handle.clear()

    @property
    def _handle(self) -> MessageBasedResource:
        if not VisaInstrument.is_valid(self._instrument):
            raise InstrumentFault("lost_connection", f"{self.name} is closed. Open it again.")
        return self._instrument.visa_handle

    @property
    def _python_session(self) -> object:
        return getattr(self._handle.visalib, "sessions", {}).get(self._handle.session)

    def _python_socket(self) -> socket.socket | None:
        """The socket itself, if pyvisa-py is the back end."""
        interface = getattr(self._python_session, "interface", None)
        return interface if isinstance(interface, socket.socket) else None

    def _reply_begins(self, timeout_s: float) -> bool:
        """pyvisa-py takes a closed socket for a silent one, and spins until its time-out."""
        connection = self._python_socket()
        if connection is None or getattr(self._python_session, "_pending_buffer", True):
            return True
        deadline_s = time.monotonic() + timeout_s
        # In short waits, because Windows does not interrupt one for Ctrl-C.
        while not select.select([connection], [], [], min(timeout_s, _POLL_S))[0]:
            if time.monotonic() >= deadline_s:
                return False
        if not connection.recv(1, socket.MSG_PEEK):
            raise EOFError("the instrument closed it")
        return True

    def _send_without_delay(self) -> None:
        # Otherwise a query stalls 40 ms after each write. pyvisa-py ignores the VISA attribute.
        if (connection := self._python_socket()) is not None:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @contextmanager
    def _waiting(self, timeout_s: float) -> Iterator[None]:
        handle = self._handle
        usual_ms = handle.timeout
        try:
            handle.timeout = 1e3 * timeout_s
            yield
        finally:
            handle.timeout = usual_ms

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except (pyvisa.Error, OSError, EOFError) as error:
            raise self._lost(error) from error

    def _lost(self, error: Exception) -> InstrumentFault:
        return InstrumentFault(
            "lost_connection",
            f"The connection to {self.name} is lost ({error}). "
            "Check its network cable, and that its server is running.",
        )
