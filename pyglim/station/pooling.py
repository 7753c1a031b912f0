"""Stations that are stacked together, for any method that works on one station's RFs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.earth.nearest import Points
from pyglim.earth.sphere import KM_PER_DEGREE, chord, to_vectors
from pyglim.rf.records import RFs, sensor_depth_km
from pyglim.rf.regrid import join


@dataclass(frozen=True, eq=False)
class Pooled:
    """The RFs of a station and of its neighbours as one batch, which has that station's name."""

    members: Sequence[RFs]  # the station itself first
    rfs: RFs
    stations: Integers  # each RF's member

    @classmethod
    def of(cls, members: Sequence[RFs]) -> "Pooled":
        """Join stations, on the finest of their time axes. The first is the pool's own."""
        return cls(members, join(members), np.arange(len(members)).repeat([len(part) for part in members]))

    def lifts(self) -> Floats:
        """Kilometres by which each RF's sensor lies above the station's own; 0 where either's height is unknown."""
        if len(self.members) == 1:
            return np.zeros(len(self.rfs))
        table, site = self.rfs.table, self.members[0].table[-1:]
        is_known = (self.stations > 0) & np.isfinite(table["station_elevation"] + site["station_elevation"])
        return np.where(is_known, sensor_depth_km(site) - sensor_depth_km(table), 0)

    def take(self, rows: Mask) -> "Pooled":
        """Some of the RFs."""
        return replace(self, rfs=self.rfs.take(rows), stations=self.stations[rows])


def neighbours(latitude: Floats, longitude: Floats, radius_km: float, of: Integers) -> list[list[int]]:
    """For some of the stations, the others within a distance, in rising order. One with no position has none."""
    from scipy.spatial import cKDTree

    vectors = to_vectors(latitude, longitude)
    is_placed = np.isfinite(vectors.sum(axis=1))
    placed = np.flatnonzero(is_placed)
    tree, found = cKDTree(vectors[placed]), []
    for station in of:
        near = tree.query_ball_point(vectors[station], chord(radius_km / KM_PER_DEGREE)) if is_placed[station] else []
        found.append(sorted(set(placed[near].tolist()) - {station}))
    return found


def radius_holding(latitude: Floats, longitude: Floats, stations: int) -> float:
    """The distance in km within which half of the stations have so many, themselves among them; inf for none."""
    vectors = to_vectors(latitude, longitude)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if len(vectors) < stations:
        return np.inf
    across = float(np.median(Points(vectors).distance(vectors, stations)))
    return float(np.degrees(2 * np.arcsin(min(across / 2, 1))) * KM_PER_DEGREE)


def in_patches(latitude: Floats, longitude: Floats, most: int) -> list[Integers]:
    """The stations in compact patches of at most so many, whose pools then overlap as much as they can."""
    vectors = np.nan_to_num(to_vectors(latitude, longitude))

    def halved(stations: Integers) -> list[Integers]:
        if len(stations) <= most:
            return [stations]
        along = vectors[stations, np.ptp(vectors[stations], axis=0).argmax()]
        first, second = np.array_split(stations[np.argsort(along, kind="stable")], 2)
        return halved(first) + halved(second)

    return halved(np.arange(len(vectors)))
