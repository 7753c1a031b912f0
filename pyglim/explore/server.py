"""Start and end the page's server, which runs in a thread of its own."""

import asyncio
import atexit
import os
import secrets
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from numbers import Integral
from typing import Self

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from pyglim.errors import InputError
from pyglim.explore.page import Page
from pyglim.explore.routes import application
from pyglim.jobs.query import Query

_HOST = "127.0.0.1"
_LARGEST_REQUEST = 4_000_000  # bytes: the keys of 200,000 events
_PATIENCE_S = 3.0  # with the call that is being answered at the end


class Explorer:
    """A running server. `url` is the page's address, and `close` ends it."""

    def __init__(self, query: Query, port: int | None = None) -> None:
        if not (port is None or (isinstance(port, Integral) and 0 <= port <= 65535)):
            raise InputError(f"The port must be a whole number from 0 to 65535, not {port!r}.")
        self._page, token = Page(query), secrets.token_urlsafe(24)
        try:
            self._sockets = bind_sockets(port or 0, _HOST)
        except OSError as error:
            raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another, or none.") from None
        self.port: int = self._sockets[0].getsockname()[1]
        self.url = f"http://{_HOST}:{self.port}/?token={token}"
        self._closed = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(token)), daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<pyglim explore at {self.url}>"

    def close(self) -> None:
        """End the server. Rejections that are not saved are set aside, with a warning."""
        if not self._closed.is_set():
            self._closed.set()
            atexit.unregister(self.close)
            try:
                self._thread.join(_PATIENCE_S)
            finally:
                self._page.rejections.set_aside()

    async def _serve(self, token: str) -> None:
        server = HTTPServer(application(self._page, token), max_body_size=_LARGEST_REQUEST)
        server.add_sockets(self._sockets)
        while not self._closed.is_set():
            await asyncio.sleep(0.1)
        server.stop()
        await server.close_all_connections()


def explore(query: Query, port: int | None, browser: bool, wait: bool) -> Explorer:
    """Start a server and open its page. With `wait`, say where it is and serve until Ctrl-C."""
    explorer = Explorer(query, port)
    # With no screen, `webbrowser` would fill the terminal with a text browser.
    has_screen = sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if opens := browser and has_screen:
        threading.Thread(target=webbrowser.open, args=[explorer.url], daemon=True).start()  # some wait for its end
    if wait:
        tunnel = f"ssh -N -L {explorer.port}:{_HOST}:{explorer.port} {os.uname().nodename}"
        advice = [] if opens else ["Open that address in a browser. On another computer, first run:", f"  {tunnel}"]
        with explorer, suppress(KeyboardInterrupt):
            print(explorer.url, *advice, "Ctrl-C ends it.", sep="\n", flush=True)
            while True:
                time.sleep(0.2)  # a signal that reaches another thread is handled only when this one wakes
    return explorer
