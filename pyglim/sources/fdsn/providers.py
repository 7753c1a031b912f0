"""From a data centre's name to its addresses and limits, and whose word on a station counts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from urllib.parse import urlsplit

from pyglim.config.download import Limits, Provider
from pyglim.config.settings import Settings
from pyglim.errors import InputError, suggestion

_ALIASES = {
    "IRIS": "EARTHSCOPE",
    "IRISDMC": "EARTHSCOPE",
    "IRISPH5": "EARTHSCOPE",  # its own services were retired on 1 September 2026
    "EARTHSCOPE+USGS": "EARTHSCOPE",
    "GFZ": "GEOFON",
    "ODC": "ORFEUS",
    "RESIF": "EPOSFR",
}
_RENAMED = {"EARTHSCOPE": "https://service.earthscope.org", "EPOSFR": "https://seisdata.epos-france.fr"}
# Catalogues without waveforms, a federator that repeats its members, and Raspberry Shake.
_NOT_IN_ALL = {"USGS", "ISC", "EMSC", "EIDA", "RASPISHAKE"}
# These keep copies of other centres' networks, whose metadata can be stale. ObsPy's mass downloader asks them last too.
_MIRRORS = ("ORFEUS", "EARTHSCOPE", "EIDA")
_FORMER_HOSTS = {"service.iris.edu": "EARTHSCOPE", "geofon.gfz-potsdam.de": "GEOFON", "orfeus-eu.org": "ORFEUS"}
# The home archives of the global networks, and of those that the USGS and EarthScope run. Others only copy them.
_HOMES = {
    **dict.fromkeys(("IU", "II", "IC", "CU", "GT", "US", "IW", "N4", "TA"), "EARTHSCOPE"),
    "GE": "GEOFON",
    "G": "IPGP",
}


@dataclass(frozen=True)
class Address:
    """Where a centre's services are, and how they may be asked."""

    name: str
    urls: dict[str, str]  # by service, without the last "/query"
    limits: Limits


def expand(names: Iterable[str], without: Iterable[str] = ()) -> list[str]:
    """The names with "all" spelled out, operators before mirrors, and each centre once."""
    everyone = sorted(_known().keys() - _NOT_IN_ALL, key=lambda name: (_mirror_rank(name), name))
    spelled = (one for name in names for one in (everyone if name == "ALL" else [name]))
    chosen = list(dict.fromkeys(_ALIASES.get(name, name) for name in spelled))
    for name in without:
        if _identity(name) not in {*map(_identity, chosen), *_known()}:
            nearest = suggestion(name, [*chosen, *_known()])
            raise InputError(f"exclude_providers in pyglim.toml names '{name}', which is no known centre. {nearest}")
    left_out = set(map(_identity, without))
    if kept := [name for name in chosen if _identity(name) not in left_out]:
        return kept
    raise InputError("exclude_providers in pyglim.toml leaves none of the providers. Name fewer there.")


def by_authority(centres: Iterable[str], station: str) -> list[str]:
    """The centres by how far their metadata of a NET.STA are trusted. Equals keep their order."""
    home = _HOMES.get(station.partition(".")[0])
    return sorted(centres, key=lambda name: -1 if _identity(name) == home else _mirror_rank(name))


def is_mirror(centre: str, station: str) -> bool:
    """Whether a centre may hold no more than a copy of a NET.STA."""
    return _mirror_rank(centre) > 0 and _identity(centre) != _HOMES.get(station.partition(".")[0])


def catalogue_of(name: str, settings: Settings) -> str:
    """The centre to ask for events. EarthScope retired its event service, and points to the USGS."""
    own = _own_settings(name, settings)
    has_service = own.event_url or (own.url and name != "EARTHSCOPE+USGS")
    return "USGS" if _identity(name) == "EARTHSCOPE" and not has_service else name


def address(name: str, settings: Settings, services: Iterable[str]) -> Address:
    """The address of a centre that must have these services."""
    name, own = _ALIASES.get(name, name), _own_settings(name, settings)
    urls = {}
    for service in services:
        base = getattr(own, f"{service}_url") or own.url or (name if "/" in name else _known().get(name))
        if not base:
            nearest = "" if name in settings.providers else suggestion(name, [*_known(), *settings.providers])
            raise InputError(
                f"The {service} service of '{name}' is unknown. Give a known name, a base URL, "
                f"or a url under [providers.{name}] in pyglim.toml. {nearest}".strip()
            )
        urls[service] = _service_url(base, service)
    given = {
        key: getattr(own if key in own.model_fields_set else settings.download, key) for key in Limits.model_fields
    }
    return Address(name, urls, Limits(**given))


def _own_settings(name: str, settings: Settings) -> Provider:
    """What [providers] says of a centre, under its present name or else a former one."""
    name = _ALIASES.get(name, name)
    former = (own for key, own in settings.providers.items() if _ALIASES.get(key) == name)
    return settings.providers.get(name) or next(former, Provider())


@cache
def _identity(name: str) -> str:
    """A known centre's present name, even if it is given by a former one or by its URL."""
    if "/" not in name:
        return _ALIASES.get(name, name)
    hosts = {urlsplit(url).netloc: known for known, url in _known().items()} | _FORMER_HOSTS
    return hosts.get(urlsplit(name).netloc.lower(), name)


def _mirror_rank(name: str) -> int:
    """0 for an operator."""
    return _MIRRORS.index(_identity(name)) + 1 if _identity(name) in _MIRRORS else 0


def _service_url(base: str, service: str) -> str:
    if whole := re.fullmatch(rf"(.*/{service}/\d+)(/query(auth)?)?", base):
        return whole[1]
    return f"{re.sub(r'/fdsnws(/[a-z]+/1(/query)?)?$', '', base)}/fdsnws/{service}/1"


def _known() -> dict[str, str]:
    from obspy.clients.fdsn.header import URL_MAPPINGS

    return _RENAMED | {name: url for name, url in URL_MAPPINGS.items() if name not in _ALIASES}
