"""The server's routes. None answers without the token, nor to another origin."""

import asyncio
import json
import logging
import re
import secrets
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from bokeh.util.paths import static_path
from tornado.web import Application, HTTPError, RequestHandler

from pyglim.errors import PyglimError, explaining_memory
from pyglim.explore.page import SLOW, Page
from pyglim.explore.wire import to_json

log = logging.getLogger(__name__)
# Any port will do: through an SSH tunnel the browser knows the server by another. A name that someone else
# controls will not, though it may lead to 127.0.0.1.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_POLICY = (
    "default-src 'none'; script-src 'self' 'nonce-{nonce}'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_TYPES = {"js": "text/javascript", "css": "text/css"}
_WEB = files("pyglim.explore.web")
_FILES = {file.name: file for file in _WEB.iterdir() if file.name.rpartition(".")[2] in _TYPES}
_FILES |= {name: static_path() / "js" / name for name in ("bokeh.min.js", "bokeh-api.min.js")}


def application(page: Page, token: str) -> Application:
    routes: list[Any] = [("/", _Index), (r"/web/([^/]+)", _File), (r"/api/(\w+)", _Call)]
    # Tornado's own log of requests would hold the token.
    return Application(routes, default_handler_class=_Unknown, log_function=lambda _: None, page=page, token=token)


class _Guarded(RequestHandler):
    """The token goes in each address and never in a cookie, which servers on other ports would get too."""

    def set_default_headers(self) -> None:
        self.nonce = secrets.token_urlsafe(16)
        self.set_header("Content-Security-Policy", _POLICY.format(nonce=self.nonce))
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        host, given = self.request.headers.get("Host", ""), self.request.query_arguments.get("token", [b""])[0]
        if not _OWN_HOST.fullmatch(host) or self.request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            self.refuse(403, "This server answers only its own page, at 127.0.0.1 or localhost.")
        elif not secrets.compare_digest(given, self.settings["token"].encode()):
            self.refuse(
                403, "Open the whole address that `pyglim explore` printed, with its token. Each run has a new one."
            )

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(message.encode(errors="backslashreplace"))

    def compute_etag(self) -> None:
        return None


class _Unknown(_Guarded):
    def get(self) -> None:
        raise HTTPError(404)

    post = get


class _Index(_Guarded):
    def get(self) -> None:
        token = self.settings["token"]
        imports = {f"./web/{name}": f"./web/{name}?token={token}" for name in _FILES}  # so that modules carry it too
        text = (_WEB / "index.html").read_text("utf-8")
        self.finish(text.format(token=token, nonce=self.nonce, imports=json.dumps({"imports": imports})))


class _File(_Guarded):
    def get(self, name: str) -> None:
        if name not in _FILES:
            raise HTTPError(404)
        self.set_header("Content-Type", f"{_TYPES[name.rpartition('.')[2]]}; charset=utf-8")
        self.finish(_FILES[name].read_bytes())


class _Call(_Guarded):
    async def post(self, call: str) -> None:
        page = self.settings["page"]
        if call not in page.calls:
            raise HTTPError(404)
        try:
            arguments = dict(json.loads(self.request.body or b"{}"))
        except (ValueError, TypeError):
            raise HTTPError(400) from None

        def work() -> str:
            with _warnings() as warnings, explaining_memory():
                return to_json({**page.answer(call, arguments), "warnings": warnings})

        try:
            answer = await _aside(work) if call in SLOW else work()
        except asyncio.CancelledError:  # the server is ending
            return
        except (PyglimError, OSError) as error:
            self.refuse(400, str(error))
        except Exception as error:
            log.exception("The page's call for %s failed.", call)
            self.refuse(500, f"pyglim failed here: {error!r}. The terminal has the details.")
        else:
            self.set_header("Content-Type", "application/json")
            self.finish(answer)


async def _aside(work: Callable[[], str]) -> str:
    """Work in a thread that, unlike an executor's, does not keep Ctrl-C waiting."""
    done: Future[str] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(done)


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """What this thread warns of meanwhile. The user is looking at the page, not at the terminal."""
    said: list[str] = []
    thread = threading.get_ident()

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.getMessage() not in said:
                said.append(record.getMessage())

    logging.getLogger("pyglim").addHandler(listener := Listener(logging.WARNING))
    try:
        yield said
    finally:
        logging.getLogger("pyglim").removeHandler(listener)
