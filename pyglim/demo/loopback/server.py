"""The event, station and dataselect services of a loopback centre."""

import hashlib
import secrets
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

from pyglim.demo.loopback.holdings import Holdings, Parameters, Selection, events_body, stations_body
from pyglim.demo.loopback.wire import Answer, Request, Tamper, Wire, status

_SELECTION = {
    "network": "net",
    "station": "sta",
    "location": "loc",
    "channel": "cha",
    "starttime": "start",
    "endtime": "end",
}
_BOX = "minlatitude maxlatitude minlongitude maxlongitude latitude longitude minradius maxradius"
# The parameters of each service's WADL, by type. Clients such as ObsPy's send no others.
_PARAMETERS = {
    "event": {"string": "format orderby", "double": f"{_BOX} mindepth maxdepth minmagnitude maxmagnitude"},
    "station": {"string": "network station location channel level format", "double": _BOX},
    "dataselect": {"string": "network station location channel"},
}
_WADL = (
    '<?xml version="1.0" encoding="UTF-8"?><application xmlns="http://wadl.dev.java.net/2009/02" '
    'xmlns:xs="http://www.w3.org/2001/XMLSchema"><resources base="{}"><resource path="query">'
    '<method id="query" name="GET"><request>{}</request></method></resource></resources></application>'
)
_XML, _TEXT = {"Content-Type": "application/xml"}, {"Content-Type": "text/plain"}


@dataclass(eq=False)
class Server:
    """Serves holdings at `url` while its `with` block lasts. Every field may change meanwhile."""

    holdings: Holdings
    latency: float = 0.0  # seconds before each answer
    tamper: Tamper | None = None
    most_events: int = 20_000  # more give a 400, as at the USGS
    most_lines: int = 100_000  # more give a 413
    restricted: Collection[str] = ()  # stations whose waveforms need a login
    users: dict[str, str] = field(default_factory=dict)  # passwords
    tokens: Collection[bytes] = ()  # those that buy a password
    bearers: Collection[str] = ()  # access tokens
    history: list[tuple[Request, Answer]] = field(default_factory=list)  # without the answers' bodies

    def __enter__(self) -> Self:
        self.wire, self._nonce = Wire(self._answer), secrets.token_hex(8)
        self.url = f"http://127.0.0.1:{self.wire.server_address[1]}"
        threading.Thread(target=self.wire.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.wire.shutdown()
        self.wire.server_close()

    def requests(self, service: str = "") -> list[Request]:
        """The requests so far; on request, those to one service."""
        return [request for request, _ in self.history if request.target.startswith(f"/fdsnws/{service}")]

    def _answer(self, request: Request) -> Answer:
        time.sleep(self.latency)
        try:
            answer = self._route(request)
        except ValueError:
            answer = status(400)
        answer = self.tamper(request, answer) if self.tamper else answer
        self.history.append((request, replace(answer, body=b"")))
        return answer

    def _route(self, request: Request) -> Answer:
        match urlsplit(request.target).path.split("/"):
            case ["", "fdsnws", "event", "1", "query"]:
                return self._events(*parse_request(request))
            case ["", "fdsnws", "station", "1", "query"]:
                return self._stations(*parse_request(request))
            case ["", "fdsnws", "dataselect", "1", "query"]:
                scheme, _, token = request.headers.get("authorization", "").partition(" ")
                if scheme == "Bearer" and token not in self.bearers:
                    return status(401, WWW_Authenticate='Bearer error="invalid_token"')
                return self._waveforms(parse_request(request)[0], () if scheme == "Bearer" else self.restricted)
            case ["", "fdsnws", "dataselect", "1", "queryauth"]:
                challenge = f'Digest realm="FDSN", nonce="{self._nonce}", qop="auth"'
                if not self._is_logged_in(request):
                    return status(401, WWW_Authenticate=challenge)
                return self._waveforms(parse_request(request)[0], ())
            case ["", "fdsnws", "dataselect", "1", "auth"]:
                return self._redeem(request.body)
            case ["", "fdsnws", service, "1", "application.wadl"] if service in _PARAMETERS:
                return self._wadl(service)
            case ["", "fdsnws", service, "1", "version"] if service in _PARAMETERS:
                return Answer(200, b"1.1.0\n", _TEXT)
        return status(404)

    def _events(self, selections: list[Selection], parameters: Parameters) -> Answer:
        events, text = self.holdings.matching_events(selections[0], parameters), parameters.get("format") == "text"
        if not 0 < len(events) <= self.most_events:
            return status(400 if len(events) else 204)
        return Answer(200, events_body(events, text), _TEXT if text else _XML)

    def _stations(self, selections: list[Selection], parameters: Parameters) -> Answer:
        networks, text = self.holdings.matching_networks(selections, parameters), parameters.get("format") == "text"
        if not networks:
            return status(204)
        return Answer(200, stations_body(networks, parameters.get("level", "station"), text), _TEXT if text else _XML)

    def _waveforms(self, selections: list[Selection], restricted: Collection[str]) -> Answer:
        if len(selections) > self.most_lines:
            return status(413)
        found = [pair for selection in selections for pair in self.holdings.waveforms(selection)]
        if body := b"".join(records for station, records in found if station not in restricted):
            return Answer(200, body, {"Content-Type": "application/vnd.fdsn.mseed"})
        return status(403 if found else 204)

    def _redeem(self, token: bytes) -> Answer:
        if token not in self.tokens:
            return status(400)
        user = secrets.token_hex(8)
        self.users[user] = secrets.token_hex(8)
        return Answer(200, f"{user}:{self.users[user]}".encode(), _TEXT)

    def _is_logged_in(self, request: Request) -> bool:
        """Digest authentication, by RFC 7616."""

        def md5(*parts: str) -> str:
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        given = parse_keqv_list(parse_http_list(request.headers.get("authorization", "").removeprefix("Digest ")))
        user, count, own_nonce = (given.get(name, "") for name in ("username", "nc", "cnonce"))
        secret, action = md5(user, "FDSN", self.users.get(user, "")), md5(request.method, request.target)
        return user in self.users and given.get("response") == md5(
            secret, self._nonce, count, own_nonce, "auth", action
        )

    def _wadl(self, service: str) -> Answer:
        kinds = {"dateTime": "starttime endtime", **_PARAMETERS[service]}
        parameters = "".join(
            f'<param name="{name}" style="query" type="xs:{kind}"/>' for kind in kinds for name in kinds[kind].split()
        )
        return Answer(200, _WADL.format(f"{self.url}/fdsnws/{service}/1", parameters).encode(), _XML)


def parse_request(request: Request) -> tuple[list[Selection], Parameters]:
    """What a GET or a bulk POST selects, and its other parameters."""
    if request.method == "GET":
        given = dict(parse_qsl(urlsplit(request.target).query))
        return [Selection.of([given.get(name, given.get(short, "*")) for name, short in _SELECTION.items()])], given
    lines = request.body.decode().strip().split("\n")
    parameters = {name.strip(): value.strip() for name, is_pair, value in (x.partition("=") for x in lines) if is_pair}
    return [Selection.of(line.split()) for line in lines if "=" not in line], parameters
