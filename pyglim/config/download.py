"""What to download, from where, and how gently."""

import math
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from pyglim.config.base import Frozen, lower_case
from pyglim.text import to_seconds

DAY_S = 86400


def _listed(value: Any) -> Any:
    """A list may also be written as one text with commas."""
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _codes(pattern: str, what: str) -> AfterValidator:
    def check(codes: tuple[str, ...]) -> tuple[str, ...]:
        for code in codes:
            if not re.fullmatch(pattern, code.strip().upper()):
                raise ValueError(f"'{code}' is not {what}")
        return tuple(code.strip().upper() for code in codes)

    return AfterValidator(check)


def check_url(text: str) -> str:
    """A base URL without its last slash. The text is not quoted if it is refused, since it may hold a password."""
    parts = urlsplit(text.strip())
    if "@" in text:
        raise ValueError("a URL must hold no user or password. Put those in ~/.netrc or the environment")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.port == 0:
        raise ValueError("a base URL looks like https://service.example.org")
    return parts.geturl().rstrip("/")


def _centre(text: str) -> str:
    if not text.strip():
        raise ValueError("a data centre needs a name or a base URL")
    return check_url(text) if re.search("[/:@]", text) else text.strip().upper()


def _moment(value: Any) -> Any:
    """A date stays a date, since as an end it means the whole day."""
    if not isinstance(value, str | date):
        raise ValueError("a date looks like 2020-12-31")
    if isinstance(value, date):
        return value
    moment = datetime.fromtimestamp(to_seconds(value), UTC)
    return moment if ":" in value else moment.date()


Url = Annotated[str, AfterValidator(check_url)]
CentreName = Annotated[str, AfterValidator(_centre)]
Moment = Annotated[date | datetime, BeforeValidator(_moment)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Patterns = Annotated[Texts, Field(min_length=1), _codes(r"[\w*?][\w*?-]{0,31}", "a code, or a pattern with * and ?")]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]


class Events(Frozen):
    """The earthquakes to download. Each recipe chooses its distances."""

    provider: CentreName = "USGS"
    """The event service: a name or a base URL."""
    start: Moment
    """The first day, or a time in UTC."""
    end: Moment | None = None
    """The last day, or a time in UTC. Leave it out for "until now"."""
    min_magnitude: float = Field(default=5.5, ge=-10, le=10)
    """The smallest magnitude."""
    max_magnitude: float | None = Field(default=None, ge=-10, le=100)
    """The largest magnitude."""
    min_depth: float | None = Field(default=None, ge=0, le=1000)
    """The shallowest source, in km."""
    max_depth: float | None = Field(default=None, gt=0, le=1000)
    """The deepest source, in km."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.period[0] >= self.period[1]:
            raise ValueError("end lies before start")
        if self.max_magnitude is not None and self.max_magnitude < self.min_magnitude:
            raise ValueError("max_magnitude is below min_magnitude")
        if self.min_depth and self.max_depth and self.max_depth < self.min_depth:
            raise ValueError("max_depth is less than min_depth")
        return self

    @property
    def period(self) -> tuple[float, float]:
        """From and until, in seconds since 1970."""
        end = math.inf if self.end is None else to_seconds(self.end)
        return to_seconds(self.start), end if isinstance(self.end, datetime) else end + DAY_S


class Stations(Frozen):
    """The stations to download: those that meet every condition."""

    providers: Annotated[tuple[CentreName, ...], BeforeValidator(_listed), Field(min_length=1)] = ("ALL",)
    """Data centres in order of preference, as names or base URLs. "all" stands for every known one, mirrors last."""
    networks: Patterns = ("*",)
    """Network codes, in which * and ? are wildcards; or a centre's virtual networks, such as _GSN."""
    stations: Patterns = ("*",)
    """Station codes, without their network, in which * and ? are wildcards."""
    latitude: tuple[Latitude, Latitude] = (-90.0, 90.0)
    """[south, north], in degrees."""
    longitude: tuple[Longitude, Longitude] = (-180.0, 180.0)
    """[west, east], in degrees. [170, -170] crosses 180°."""
    around: tuple[Latitude, Longitude] | None = None
    """[latitude, longitude] of the point that `radius` is measured from."""
    radius: float | None = Field(default=None, gt=0, le=180)
    """The farthest station from `around`, in degrees."""
    bands: Annotated[Texts, _codes("[A-Z]{2}", "the first two letters of a channel, such as BH")] = ("BH", "HH")
    """The first two letters of channels, in order of preference. Other seismometers follow them."""
    locations: Annotated[Texts, _codes("[A-Z0-9]{0,8}|--", "a location code")] = ("", "00")
    """Location codes in order of preference. The others follow them."""
    exclude_providers: Annotated[tuple[CentreName, ...], BeforeValidator(_listed)] = ()
    """Data centres that are never asked, though "all" holds them."""
    exclude_networks: Annotated[Texts, _codes(r"[A-Z0-9*?]{1,8}", "a network's code, or a pattern with * and ?")] = ()
    """Networks to leave out. * and ? are wildcards."""
    exclude_stations: Annotated[
        Texts, _codes(r"([\w*?]+\.)?[\w*?-]+", "STA or NET.STA, in which * and ? may stand")
    ] = ()
    """Stations to leave out, as STA or NET.STA. * and ? are wildcards."""
    exclude_bands: Annotated[Texts, _codes("[A-Z*?]{2}", "the first two letters of a channel, such as EH")] = ()
    """The first two letters of channels that are never asked for. * and ? are wildcards."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.around is None) != (self.radius is None):
            raise ValueError("around and radius go together")
        if self.latitude[0] > self.latitude[1]:
            raise ValueError("latitude must be [south, north]")
        return self


class Limits(Frozen):
    """How a data centre is asked. [download] sets these for all centres, and [providers.NAME] for one."""

    connections: int = Field(default=2, ge=1, le=64)
    """The most connections to a host at once, over all ranks."""
    requests_per_second: float = Field(default=5.0, ge=0.001, le=1e9)
    """The most requests to a host each second, over all ranks."""
    method: Literal["post", "get"] = "post"
    """`post` asks for many records at once. `get` asks for one, and suits a server that has no bulk requests."""
    records_per_request: int = Field(default=200, ge=1, le=10_000)
    """The most three-component records in one request."""
    timeout: float = Field(default=120.0, ge=0.001, le=3600)
    """Seconds of silence after which a request has failed."""
    attempts: int = Field(default=4, ge=1, le=10)
    """Tries of a request before it is left to the next update."""
    retry_wait: float = Field(default=0.5, ge=0, le=600)
    """Seconds before the second try. Each later wait is twice as long."""
    max_pause: float = Field(default=300.0, ge=0, le=DAY_S)
    """A host that asks for more seconds of pause than this, in a row, is left to the next update."""
    max_answer_mb: float = Field(default=256.0, ge=0.001, le=1e9)
    """A larger answer, in MB, is dropped and asked for in halves."""

    _any_case = field_validator("method", mode="before")(lower_case)


class Download(Limits):
    """Limits for all centres, and when to ask again."""

    recent_days: float = Field(default=14.0, ge=0, le=1e9)
    """For this many days after an earthquake, each update asks again for records that are absent or partial."""
    metadata_days: float = Field(default=30.0, ge=0, le=1e9)
    """Responses are fetched again after this many days, and whenever a centre's list of channels changes."""


class Provider(Limits):
    """A data centre of your own, or other URLs and limits for a known one."""

    url: Url | None = None
    """The base URL, to which /fdsnws/SERVICE/1/query is added."""
    event_url: Url | None = None
    """Another base URL for the event service, or its whole address."""
    station_url: Url | None = None
    """The same for the station service."""
    dataselect_url: Url | None = None
    """The same for waveforms."""
