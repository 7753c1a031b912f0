"""One FDSN service: what its answers mean, when to try again, and when to give it up."""

import re
import threading
import time
from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeVar

import httpx

from pyglim.errors import InputError
from pyglim.sources.fdsn.credentials import Credentials
from pyglim.sources.fdsn.hosts import Failure, Hosts, Reply, RequestError, is_loopback
from pyglim.sources.fdsn.providers import Address

Result = TypeVar("Result")

_STATUSES = {
    **dict.fromkeys((400, 422), Failure.REFUSED),
    **dict.fromkeys((401, 403), Failure.DENIED),
    **dict.fromkeys((413, 414), Failure.TOO_LARGE),
    **dict.fromkeys((429, 503), Failure.BUSY),
    408: Failure.BROKEN,
}
# Servers built on EarthScope's Web Service Shell end a 200 that broke off with this. In text it passes for a comment.
_INTERRUPTED = b"#STREAMERROR#"
# A service is given up when failures in a row add up to _PATIENCE. Those that are slow or seldom pass weigh more.
_PATIENCE = 24
_WEIGHTS = {
    Failure.BUSY: 1,
    Failure.BROKEN: 1,
    Failure.GARBLED: 1,
    Failure.UNREACHABLE: 3,
    Failure.WRONG_ADDRESS: 6,
    Failure.STALLED: 6,
}
# One that had been working first gets a rest, of this share of the time that it worked.
_REST_SHARE, _SHORTEST_REST_S, _LONGEST_REST_S = 0.1, 30.0, 1800.0


class _BearerAuth(httpx.Auth):
    def __init__(self, token: str) -> None:
        self._token = token

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.headers["Authorization"] = f"Bearer {self._token}"
        yield request


class Service:
    """Several threads may ask at once."""

    def __init__(
        self, hosts: Hosts, address: Address, kind: str, note: Callable[[str], None], login: Credentials | None = None
    ) -> None:
        """`note` takes a line for the log."""
        self.centre, self.url, self.limits, self.login = address.name, address.urls[kind], address.limits, login
        self.given_up = self.last_failure = ""
        self._hosts, self._note = hosts, note
        self._lock, self._own = threading.Lock(), threading.local()
        self._strikes, self._opened = 0, time.monotonic()
        self._earned_rest = self._rest_until = 0.0

    def query(
        self, request: Mapping[str, Any] | str, read: Callable[[Reply], Result], *, divisible: bool = False
    ) -> Result | None:
        """GET with parameters, or POST a text. None means that the centre has no such data.

        `read` makes the result of a body, or raises InputError. RequestError is raised when tries have run out.
        A `divisible` request that overloads the server is neither repeated nor held against it: the caller splits it.
        """
        tries = 0
        while True:
            self._hosts.stop.wait(max(0, self._rest_until - time.monotonic()))
            if self.given_up:
                raise RequestError(Failure.GIVEN_UP, self.given_up)
            try:
                result = self._attempt(request, read)
            except RequestError as error:
                if divisible and error.overloaded:
                    self._note(f"{self.url}: {error}; asking for less.")
                    raise
                tries += 2 if error.failure is Failure.STALLED else 1
                self._failed(error)
                if error.failure not in _WEIGHTS or error.failure is Failure.WRONG_ADDRESS:
                    raise
                if tries >= self.limits.attempts:
                    raise
                if error.failure is not Failure.BUSY:  # then the whole host waits
                    self._hosts.stop.wait(self.limits.retry_wait * 2 ** (tries - 1))
            else:
                with self._lock:
                    self._strikes, self._earned_rest = 0, _REST_SHARE * (time.monotonic() - self._opened)
                return result

    def _failed(self, error: RequestError) -> None:
        with self._lock:
            if self.given_up or self._hosts.stop.is_set():
                return
            self.last_failure = str(error)
            self._note(f"{self.url}: {error}")
            self._strikes += _WEIGHTS.get(error.failure, 0)
            if self._strikes >= _PATIENCE and self._earned_rest >= _SHORTEST_REST_S:
                rest = min(self._earned_rest, _LONGEST_REST_S)
                self._strikes, self._earned_rest, self._rest_until = 0, 0, time.monotonic() + rest
                self._note(f"{self.url} keeps failing, and gets {rest:.0f} s of rest.")
            elif self._strikes >= _PATIENCE or error.failure is Failure.GIVEN_UP:
                self.given_up = str(error)
                self._note(f"{self.url} is left to the next update.")

    def _attempt(self, request: Mapping[str, Any] | str, read: Callable[[Reply], Result]) -> Result | None:
        content = request.encode() if isinstance(request, str) else None
        login = self.login
        url = httpx.URL(f"{self.url}/queryauth" if login and not login.bearer else f"{self.url}/query")
        url = url if isinstance(request, str) else url.copy_merge_params(request)
        reply = self._hosts.send(url, content, self.limits, self._auth(login))
        if login and login.bearer and _STATUSES.get(reply.response.status_code) is Failure.DENIED:
            self._renew(login)
        if self.login and reply.response.status_code == 401:
            self._own.auth = None  # the password that a token buys lasts only so long
            raise RequestError(Failure.BROKEN, "HTTP 401: the credentials are not accepted")
        if reply.response.status_code == 204:
            return None
        self._check_status(reply)
        if _INTERRUPTED in reply.body[-256:]:
            raise RequestError(Failure.BROKEN, "the server says that its answer was interrupted")
        try:
            return read(reply)
        except InputError as error:
            raise RequestError(Failure.GARBLED, _printable(str(error))) from None

    def _check_status(self, reply: Reply) -> None:
        status = reply.response.status_code
        if status != 200:
            failure = _STATUSES.get(status, Failure.BROKEN if status >= 500 else Failure.WRONG_ADDRESS)
            if failure is Failure.DENIED and self._is_shut_out(reply):
                raise RequestError(Failure.WRONG_ADDRESS, f"HTTP {status} to every request: this machine is blocked")
            # A server may repeat the request in its complaint, credentials and all.
            words = "" if self.login else _printable(reply.body[:2000].decode(errors="replace"))
            raise RequestError(failure, f"HTTP {status} ({words})" if words else f"HTTP {status}", status)

    def _is_shut_out(self, denial: Reply) -> bool:
        """Whether a denial is a ban or a firewall's, and says nothing of the data.

        The standard has a service's own errors start with "Error", and its version open to all.
        """
        if denial.body.lstrip().startswith(b"Error"):
            return False
        reply = self._hosts.send(httpx.URL(f"{self.url}/version"), None, self.limits, None)
        return _STATUSES.get(reply.response.status_code) is Failure.DENIED

    def _renew(self, denied: Credentials) -> None:
        """Raise if a denial is the bearer token's fault, and so says nothing of the data."""
        self.login = denied.renewed()
        if self.login != denied:
            raise RequestError(Failure.BROKEN, "the token was replaced during a request")
        if denied.expired:
            raise RequestError(Failure.GIVEN_UP, f"the token in {denied.variable} has expired. Get a new one")

    def _auth(self, login: Credentials | None) -> httpx.Auth | None:
        """Each thread has its own, since Digest counts the requests of each challenge."""
        if login and (login.token or login.bearer):
            url = httpx.URL(self.url)
            if url.scheme != "https" and not is_loopback(url):
                raise RequestError(Failure.GIVEN_UP, "a token is sent over https only")
        if login and login.bearer:
            return _BearerAuth(login.bearer)
        if login and getattr(self._own, "auth", None) is None:
            login = self._redeemed(login.token) if login.token else login
            self._own.auth = httpx.DigestAuth(login.user, login.password)
        return getattr(self._own, "auth", None)

    def _redeemed(self, token: bytes) -> Credentials:
        reply = self._hosts.send(httpx.URL(f"{self.url}/auth"), token, self.limits, None, secret=True)
        pair = re.fullmatch(r"([^\s:<]+):(\S+)", reply.body[:2000].decode(errors="replace").strip())
        if reply.response.status_code != 200 or not pair:
            raise RequestError(Failure.BROKEN, f"HTTP {reply.response.status_code}: the token is not accepted")
        return Credentials(pair[1], pair[2])


def _printable(text: str) -> str:
    """The start of a server's words, on one line, without markup or anything that could steer a terminal."""
    return " ".join(re.sub(r"<[^<>]*>|[^ -~]", " ", text).split())[:160]
