"""The data centres that a database's settings name, ready to be asked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyglim.config.download import Events, Stations
from pyglim.config.settings import Settings
from pyglim.sources.fdsn.credentials import find_credentials
from pyglim.sources.fdsn.hosts import Hosts
from pyglim.sources.fdsn.providers import address, catalogue_of, expand
from pyglim.sources.fdsn.service import Service
from pyglim.sources.fdsn.waveforms import Dataselect


@dataclass(frozen=True)
class Centres:
    """The services, by their centres' names in order of preference."""

    event: Service
    station: dict[str, Service]
    dataselect: dict[str, Dataselect]

    @property
    def request_styles(self) -> dict[str, str]:
        """How each centre is asked for waveforms. A denial or a refusal holds only until this changes."""
        return {name: f"{d.service.limits.method} {bool(d.service.login)}" for name, d in self.dataselect.items()}


@contextmanager
def connect(settings: Settings, events: Events, stations: Stations, note: Callable[[str], None]) -> Iterator[Centres]:
    """Nothing is sent yet. At the end, threads that are still asking are told to stop."""
    catalogue = address(catalogue_of(events.provider, settings), settings, ["event"])
    names = expand(stations.providers, stations.exclude_providers)
    archives = [address(name, settings, ["station", "dataselect"]) for name in names]
    with Hosts((url, one.limits) for one in (catalogue, *archives) for url in one.urls.values()) as hosts:
        station, dataselect = {}, {}
        for one in archives:
            login = find_credentials(one.name, one.urls["dataselect"])
            station[one.name] = Service(hosts, one, "station", note)
            dataselect[one.name] = Dataselect(Service(hosts, one, "dataselect", note, login), settings.raw.half_window)
        yield Centres(Service(hosts, catalogue, "event", note), station, dataselect)
