"""HTTP on loopback that can misbehave, and that counts its connections."""

import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Literal


@dataclass(frozen=True)
class Request:
    """What a client sent. The names of headers are in lower case."""

    method: str
    target: str  # path and query
    headers: Mapping[str, str]
    body: bytes
    time: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Answer:
    """What to send, and how."""

    status: int = 200
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)
    framing: Literal["length", "chunked", "close"] = "length"  # what marks the end of the body
    cut: int | None = None  # send only this many bytes of it, then close
    mishap: Literal["reset", "stall"] | None = None  # at the cut; with no cut, in place of any answer


Tamper = Callable[[Request, Answer], Answer]
"""Given a request and its proper answer, returns the answer to send."""


def status(code: int, **headers: str) -> Answer:
    """An error, or an empty answer."""
    return Answer(
        code, b"" if code == 204 else b"Error %d\n" % code, {k.replace("_", "-"): v for k, v in headers.items()}
    )


class Wire(ThreadingHTTPServer):
    """Listens on a free port of 127.0.0.1."""

    request_queue_size = 128

    def __init__(self, answer: Callable[[Request], Answer]) -> None:
        self.answer = answer
        self.connections = self.most_connections = 0  # in all, and at once
        self._open: set[socket.socket] = set()
        self._lock = threading.Lock()
        super().__init__(("127.0.0.1", 0), _Handler)

    def server_bind(self) -> None:
        self.socket.bind(self.server_address)  # without the look-up of its name, which can take seconds
        self.server_address = self.socket.getsockname()

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._lock:
            self._open = {other for other in self._open if not _is_closed(other)} | {request}
            self.connections += 1
            self.most_connections = max(self.most_connections, len(self._open))
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._open.discard(request)
        request.close()

    def server_close(self) -> None:
        with self._lock:
            for connection in self._open:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client that leaves is no error
            super().handle_error(request, client_address)


def _is_closed(connection: socket.socket) -> bool:
    """Whether the client has gone, though its handler may not have noticed."""
    watch = select.poll()
    watch.register(connection, getattr(select, "POLLRDHUP", 0) | select.POLLHUP)
    return bool(watch.poll(0))


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Wire

    def do_GET(self) -> None:
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        answer = self.server.answer(Request(self.command, self.path, headers, body))
        if answer.cut is not None or not answer.mishap:
            self._send(answer)
        if answer.mishap == "stall":
            select.select([self.connection], [], [])  # until the client gives up
        elif answer.mishap == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close_connection |= bool(answer.mishap) or answer.cut is not None

    do_POST = do_GET

    def _send(self, answer: Answer) -> None:
        body, framing = answer.body[: answer.cut], "length" if answer.status == 204 else answer.framing
        marks = {
            "length": ("Content-Length", str(len(answer.body))),
            "chunked": ("Transfer-Encoding", "chunked"),
            "close": ("Connection", "close"),
        }
        self.send_response(answer.status)
        for name, value in (*answer.headers.items(), marks[framing]):
            self.send_header(name, value)
        self.end_headers()
        if framing == "chunked":
            body = b"%x\r\n%b\r\n" % (len(body), body) if body else b""
            if answer.cut is None:
                body += b"0\r\n\r\n"
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """The server keeps its own list of requests."""
