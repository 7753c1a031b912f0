"""HTTP within each host's limits. Every request of a job leaves from one process, so they hold across ranks."""

import math
import ssl
import threading
import time
from collections.abc import Iterable
from email.utils import mktime_tz, parsedate_tz
from enum import Enum, auto
from functools import cache
from typing import NamedTuple, Self

import httpx

from pyglim import __version__
from pyglim.config.download import Limits
from pyglim.errors import InputError

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 5
_MALFORMED = (ValueError, LookupError, OverflowError, NotImplementedError)  # what a bad challenge or redirect raises
_MOST_REFUSALS = 8  # in a row; one centre is reported to ban after ten
_CONNECT_S = 20.0
_SLOWEST_BYTES_PER_S = 1000  # a body that trickles more slowly has stalled


class Failure(Enum):
    """Why a request gave no answer that can be used."""

    REFUSED = auto()  # as malformed
    DENIED = auto()
    TOO_LARGE = auto()
    BUSY = auto()
    BROKEN = auto()  # a server's error, or a body that is cut
    GARBLED = auto()  # a whole body of the wrong kind
    STALLED = auto()
    UNREACHABLE = auto()
    WRONG_ADDRESS = auto()
    GIVEN_UP = auto()  # no request was sent


class RequestError(Exception):
    """A request failed. The message holds no credentials."""

    def __init__(self, failure: Failure, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.failure, self.status = failure, status

    @property
    def overloaded(self) -> bool:
        """Whether a smaller request might pass: the server, or a gateway before it, ran out of time."""
        return self.failure is Failure.STALLED or self.status in (502, 504)


class Reply(NamedTuple):
    """An answer, read to its end."""

    response: httpx.Response
    body: bytes

    @property
    def framed(self) -> bool:
        """Whether HTTP vouches for the body's end. If a closing connection marks it, a cut looks the same."""
        headers = self.response.headers
        return self.response.status_code == 204 or "content-length" in headers or "transfer-encoding" in headers


def is_loopback(url: httpx.URL) -> bool:
    """Whether requests to it stay on this machine."""
    return url.host in ("localhost", "127.0.0.1", "::1")


@cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


class Host:
    """The connections to one host, the pace of requests, and the pauses that it asks for."""

    def __init__(self, url: httpx.URL, limits: Iterable[Limits], stop: threading.Event) -> None:
        """Where centres share a host, the strictest of their limits hold."""
        connections, rate = map(min, zip(*((one.connections, one.requests_per_second) for one in limits), strict=True))
        self._client = httpx.Client(
            headers={"User-Agent": f"pyglim/{__version__}"},
            limits=httpx.Limits(max_connections=connections, max_keepalive_connections=connections),
            trust_env=not is_loopback(url),  # a proxy cannot reach this machine's loopback
            verify=_certificates(),
        )
        self._slots, self._lock, self._stop = threading.Semaphore(connections), threading.Lock(), stop
        self._interval = self._shortest_interval = 1 / rate
        self._next = self._paused = 0.0
        self._refusals = 0
        self._given_up = ""

    def close(self) -> None:
        self._client.close()

    def send(self, method: str, url: httpx.URL, content: bytes | None, limits: Limits, auth: httpx.Auth) -> Reply:
        """One exchange, and a second if the server answers with a challenge."""
        timeout = httpx.Timeout(limits.timeout, connect=min(limits.timeout, _CONNECT_S), pool=None)
        headers = {"Content-Type": "text/plain"} if content else {}
        # Left to itself, httpx would answer a challenge out of turn, and read its body with no limit.
        flow = auth.sync_auth_flow(
            self._client.build_request(method, url, content=content, headers=headers, timeout=timeout)
        )
        try:
            request = next(flow)
            while True:
                reply = self._exchange(request, limits)
                try:
                    request = flow.send(reply.response)
                except StopIteration:
                    return reply
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise RequestError(Failure.UNREACHABLE, f"no connection ({error})") from None
        except httpx.TimeoutException:
            raise RequestError(Failure.STALLED, f"no answer for {limits.timeout:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, *_MALFORMED) as error:
            # The message is left out, since it may quote headers.
            raise RequestError(
                Failure.BROKEN, f"the answer broke off or is malformed ({type(error).__name__})"
            ) from None

    def _exchange(self, request: httpx.Request, limits: Limits) -> Reply:
        with self._slots:
            self._wait_for_turn()
            response = self._client.send(request, stream=True)
            try:
                self._heed(response, limits)
                return Reply(response, self._body(response, limits))
            finally:
                response.close()

    def _wait_for_turn(self) -> None:
        while True:
            if self._given_up or self._stop.is_set():
                raise RequestError(Failure.GIVEN_UP, self._given_up or "the update has ended")
            with self._lock:
                now = time.monotonic()
                if now >= self._next:
                    self._next = now + self._interval
                    return
            self._stop.wait(min(self._next - now, 1))

    def _heed(self, response: httpx.Response, limits: Limits) -> None:
        """Pause if the host says so. After a 429 the pace halves, and recovers slowly: repeated ones earn bans."""
        with self._lock:
            if response.status_code not in (429, 503):
                self._paused, self._refusals = 0, 0
                self._interval = max(self._shortest_interval, 0.9 * self._interval)
                return
            pause = _retry_after(response.headers.get("retry-after", ""))
            pause = limits.retry_wait * 2 ** min(self._refusals, 3) if pause is None else pause
            self._refusals += 1
            if response.status_code == 429:
                if self._refusals >= _MOST_REFUSALS:
                    self._given_up = f"HTTP 429, after {self._refusals} refusals in a row; more could earn a ban"
                self._interval = min(2 * self._interval, 16 * self._shortest_interval)
            now = time.monotonic()
            self._paused += max(0, now + pause - max(now, self._next))
            self._next = max(self._next, now + pause)
            if self._paused > limits.max_pause:
                self._given_up = f"HTTP {response.status_code} asks for {self._paused:.0f} s of pause, over max_pause"

    def _body(self, response: httpx.Response, limits: Limits) -> bytes:
        chunks, size, began = [], 0, time.monotonic()
        for chunk in response.iter_bytes():
            chunks.append(chunk)
            size += len(chunk)
            if size > limits.max_answer_mb * 1e6:
                raise RequestError(Failure.TOO_LARGE, f"the answer is over max_answer_mb = {limits.max_answer_mb:g}")
            if self._stop.is_set() or time.monotonic() - began > limits.timeout * 5 + size / _SLOWEST_BYTES_PER_S:
                raise RequestError(Failure.STALLED, "the answer comes too slowly")
        return b"".join(chunks)


def _retry_after(text: str) -> float | None:
    """The seconds that a Retry-After header asks for, as a number or a date."""
    try:
        date = parsedate_tz(text)
        seconds = mktime_tz(date) - time.time() if date else float(text)
    except (ValueError, OverflowError):
        return None
    return max(seconds, 0) if math.isfinite(seconds) else None


class Hosts:
    """All the hosts that a job speaks to."""

    def __init__(self, known: Iterable[tuple[str, Limits]]) -> None:
        """`known` has the URL and limits of each service."""
        self.stop = threading.Event()
        self._known = [(httpx.URL(url), limits) for url, limits in known]
        self._hosts: dict[tuple[str, int | None], Host] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop.set()
        for host in list(self._hosts.values()):
            host.close()

    def send(
        self, url: httpx.URL, content: bytes | None, limits: Limits, auth: httpx.Auth | None, *, secret: bool = False
    ) -> Reply:
        """GET, or POST the content. Redirects are followed, but `auth` and secret content never leave their host."""
        for _ in range(_MOST_REDIRECTS + 1):
            method = "GET" if content is None else "POST"
            reply = self._host(url, limits).send(method, url, content, limits, auth or httpx.Auth())
            status, location = reply.response.status_code, reply.response.headers.get("location")
            if status not in _REDIRECTS or not location:
                return reply
            target = url.join(location).copy_with(userinfo=b"")
            trusted = _key(target) == _key(url) and target.scheme in (url.scheme, "https")
            if target.scheme not in ("http", "https") or (secret and not trusted):
                raise RequestError(Failure.WRONG_ADDRESS, f"HTTP {status} leads elsewhere, and is not followed")
            url, content, auth = target, None if status == 303 else content, auth if trusted else None
        raise RequestError(Failure.WRONG_ADDRESS, "too many redirects")

    def _host(self, url: httpx.URL, limits: Limits) -> Host:
        with self._lock:
            if _key(url) not in self._hosts:
                shared = [theirs for other, theirs in self._known if _key(other) == _key(url)]
                try:
                    self._hosts[_key(url)] = Host(url, shared or [limits], self.stop)
                except (ImportError, ValueError, OSError) as error:
                    raise InputError(
                        f"The environment's proxy or certificates cannot be used ({type(error).__name__}). "
                        "Check HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE."
                    ) from None
            return self._hosts[_key(url)]


def _key(url: httpx.URL) -> tuple[str, int | None]:
    return url.host, url.port  # None for the usual ports of both http and https
