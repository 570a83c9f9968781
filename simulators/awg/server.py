"""A raw SCPI socket on this computer alone."""

import re
import selectors
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_LOOPBACK = "127.0.0.1"
_SEND_TIMEOUT_S = 10.0
"""One thread serves all clients, so one that stops reading holds up the others this long."""
_END_OF_TEXT = re.compile(rb'(?:[^"#\n]|"[^"\n]*"|"|#(?![1-9]))*+(?:\n|#([1-9]))')

Responder = Callable[[str, bytes | None], bytes]
"""From a message, and the binary block that ends it if any, to what is sent back."""


class HangUp(Exception):
    """Raised by a responder to drop the connection."""


@contextmanager
def serve(respond: Responder) -> Iterator[str]:
    """Answer on a free port, one message at a time, and yield the VISA address."""
    stop, stopped = socket.socketpair()
    with socket.create_server((_LOOPBACK, 0)) as listener, stopped:
        thread = threading.Thread(
            target=_serve_until, args=(stopped, listener, respond), name="SCPI server", daemon=True
        )
        thread.start()
        try:
            yield f"TCPIP0::{_LOOPBACK}::{listener.getsockname()[1]}::SOCKET"
        finally:
            stop.close()
            thread.join()


def _serve_until(stopped: socket.socket, listener: socket.socket, respond: Responder) -> None:
    clients: dict[socket.socket, bytearray] = {}
    with selectors.DefaultSelector() as selector:
        selector.register(stopped, selectors.EVENT_READ)
        selector.register(listener, selectors.EVENT_READ)
        try:
            while stopped not in (ready := [key.fileobj for key, _ in selector.select()]):
                for client in [client for client in clients if client in ready]:
                    if not _attend(client, clients[client], respond):
                        selector.unregister(client)
                        del clients[client]
                        client.close()
                if listener in ready:
                    client = listener.accept()[0]
                    client.settimeout(_SEND_TIMEOUT_S)
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    clients[client] = bytearray()
                    selector.register(client, selectors.EVENT_READ)
        finally:
            # Even if a responder has crashed, so that no client waits for it.
            for connection in (listener, *clients):
                connection.close()


def _attend(client: socket.socket, pending: bytearray, respond: Responder) -> bool:
    """Whether the connection lives on."""
    with suppress(HangUp, OSError):
        received = client.recv(2**20)
        pending += received
        while (message := _take_message(pending)) is not None:
            client.sendall(respond(*message))
        return bool(received)
    return False


def _take_message(pending: bytearray) -> tuple[str, bytes | None] | None:
    """A block is framed by its length, because the stock drivers send no newline after it."""
    found = _END_OF_TEXT.match(pending)
    if found is None:
        return None
    end, block = found.end(), None
    text = pending[: end - 2 if found[1] else end].decode("latin-1")
    if found[1]:
        start = end + int(found[1])
        if len(pending) < start:
            return None
        if not pending[end:start].isdigit():
            raise HangUp
        end = start + int(pending[end:start])
        if len(pending) < end:
            return None
        block = bytes(memoryview(pending)[start:end])
    del pending[:end]
    return text, block
