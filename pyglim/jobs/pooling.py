"""Which stations of a database a run pools, and how a worker reads them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, batches
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.jobs.query import Query, StationReader, read_in_turn
from pyglim.resources import MOST_JOB_STEPS, check_memory, check_work
from pyglim.rf.records import RFs
from pyglim.station.pooling import Pooled, in_patches, neighbours

_STATIONS_PER_TASK = 16  # a station takes milliseconds, which is about what it costs to hand a task over
_POOLS_PER_TASK = 128  # the larger a task, the fewer stations are read again by the next
_SAME_PLACE = 1e-6  # degrees
_RF_BYTES, _RF_STEPS = 12_000, 10_000  # of an RF of the default length in a pool


class Neighbourhood(NamedTuple):
    """The readers of a station, and of the others that are stacked with it."""

    own: StationReader
    others: Sequence[StationReader] = ()
    radius_km: float = 0.0

    @property
    def readers(self) -> list[StationReader]:
        return [self.own, *self.others]

    def total_rfs(self) -> int | None:
        """How many RFs the pool holds, if the index alone can tell."""
        if self.own.query.selection.ranges() or any(reader.excluded for reader in self.readers):
            return None
        if any(reader.summary.spread > _SAME_PLACE for reader in self.others):
            return None
        return sum(reader.summary.rfs for reader in self.readers)

    def pooled(self, own: RFs, others: Sequence[RFs]) -> Pooled:
        """Join what the readers read. A neighbour that has moved gives only what it recorded within the radius."""
        members, centre = [own], self.own.summary
        for reader, rfs in zip(self.others, others, strict=True):
            near = rfs
            if reader.summary.spread > _SAME_PLACE:
                sites = rfs.table["station_latitude"], rfs.table["station_longitude"]
                away = distance_and_azimuth(centre.latitude, centre.longitude, *sites)[0] * KM_PER_DEGREE
                near = rfs.take(away <= self.radius_km)
            if len(near):
                members.append(near)
        return Pooled.of(members)


def neighbourhoods(readers: Sequence[StationReader], radius_km: float) -> list[Neighbourhood]:
    """Each reader's, where a radius of 0 pools nothing.

    Neighbours count whether or not they match the query's patterns, so that a station's result does not depend on
    which others were asked for. The query's ranges and the exclusions hold for them too.
    """
    if not radius_km:
        return [Neighbourhood(reader) for reader in readers]
    everyone = _all_readers(readers[0].query, readers)
    places = {reader.station: place for place, reader in enumerate(everyone)}
    near = neighbours(*_positions(everyone), radius_km, np.array([places[reader.station] for reader in readers]))
    return [
        Neighbourhood(own, [everyone[i] for i in others], radius_km) for own, others in zip(readers, near, strict=True)
    ]


def check_pools(stations: Sequence[Neighbourhood], workers: int) -> None:
    """Refuse pools of which one is too large for the memory, or all are more than a day's work."""
    if not any(station.others for station in stations):
        return
    sizes = [sum(reader.summary.rfs for reader in station.readers) for station in stations]
    remedy = "Lower --pool, which is in km."
    if not stations[0].own.query.selection.ranges():  # the index cannot tell how many RFs those leave
        check_memory(max(sizes) * _RF_BYTES, f"A pool of {max(sizes):,} RFs", remedy)
    check_work(sum(sizes) * _RF_STEPS / workers, "Stacking these pools", remedy, MOST_JOB_STEPS)


def as_tasks(stations: Sequence[Neighbourhood], workers: int) -> list[Sequence[Neighbourhood]]:
    """Shares of the stations for so many workers. Those that read the same neighbours go together."""
    if not any(station.others for station in stations):
        size = min(_STATIONS_PER_TASK, len(stations) // (4 * workers) + 1)
        return [stations[part] for part in batches(len(stations), size)]
    size = min(_POOLS_PER_TASK, len(stations) // (2 * workers) + 1)
    patches = in_patches(*_positions([station.own for station in stations]), size)
    return [[stations[i] for i in patch] for patch in patches]


def read_pools(stations: Sequence[Neighbourhood], names: Sequence[str] = ("rf",)) -> Iterator[Pooled | None]:
    """Each station's pool, or None if it has no selected RFs of its own. No station is read twice, and each is held
    only until the last pool that needs it."""
    uses = Counter(reader.station for station in stations for reader in station.readers)
    unread = read_in_turn({r.station: r for station in stations for r in station.readers}.values(), names)
    held: dict[str, RFs] = {}
    for station in stations:
        members = []
        for reader in station.readers:
            if reader.station not in held:
                held[reader.station] = next(unread)
            uses[reader.station] -= 1
            members.append(held[reader.station] if uses[reader.station] else held.pop(reader.station))
        yield station.pooled(members[0], members[1:]) if len(members[0]) else None


def _all_readers(query: Query, readers: Sequence[StationReader]) -> list[StationReader]:
    """These readers and those of all other stations, by name."""
    with query.folder.index() as index:
        with_rfs = {name for name, rf_set in index.rf_sets(query.recipe).items() if rf_set.rfs}
    by_name = {reader.station: reader for reader in readers}
    if not with_rfs <= by_name.keys() and list(query.patterns) != ["*"]:
        by_name = {r.station: r for r in replace(query, patterns=["*"]).stations() if r.may_be_selected()} | by_name
    return [by_name[name] for name in sorted(by_name)]


def _positions(readers: Sequence[StationReader]) -> tuple[Floats, Floats]:
    latitude, longitude = np.array([(r.summary.latitude, r.summary.longitude) for r in readers], float).T
    return latitude, longitude
