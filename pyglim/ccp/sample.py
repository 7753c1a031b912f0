"""What a few stations tell of a whole stack before it is made: its weights, its rays and its shared noise."""

from collections.abc import Sequence

import numpy as np

from pyglim.arrays import Floats, Integers
from pyglim.ccp.bins import Sites
from pyglim.ccp.errors import EVENT_GROUPS
from pyglim.ccp.stack import TileStack
from pyglim.config.ccp import CCPSettings
from pyglim.earth.rays import Shells
from pyglim.earth.sphere import chord, to_vectors
from pyglim.rf.records import RFs

MOST_RFS = 100
"""Of each station in the sample."""

_GROUP = 4  # neighbouring stations
_STATIONS_FOR_EACH_GROUP = 120
_GROUPS = (2, 12)  # at least and at most, so that the sample costs a few per cent of any large stack


def spread_over(count: int, most: int) -> Integers:
    """At most so many of the numbers below a count, evenly spaced and clear of both ends."""
    return np.unique(((np.arange(most) + 0.5) * count / most).astype(int)) if count else np.empty(0, int)


def neighbour_groups(sites: Sites) -> list[Integers]:
    """A few stations, each followed by its nearest neighbours. No station comes twice."""
    vectors, free = sites.vectors, np.ones(len(sites.rfs), bool)
    groups: list[Integers] = []
    for centre in spread_over(len(free), int(np.clip(len(free) // _STATIONS_FOR_EACH_GROUP, *_GROUPS))):
        if free[centre]:
            distance = np.linalg.norm(vectors - vectors[centre], axis=1)
            nearest = np.argsort(np.where(free, distance, np.inf), kind="stable")[: min(_GROUP, free.sum())]
            free[nearest] = False
            groups.append(nearest)
    return groups


def thinned(rfs: RFs) -> RFs:
    """At most MOST_RFS of them. Stations keep the same earthquakes as far as they can, to show what those share."""
    if len(rfs) <= MOST_RFS:
        return rfs
    order = np.argsort(rfs.table["event"] // EVENT_GROUPS % 997, kind="stable")
    return rfs.take(np.sort(order[:MOST_RFS]))


def shared_noise(groups: Sequence[Sequence[RFs]], settings: CCPSettings, shells: Shells, radius: float) -> Floats:
    """What `TileStack.sharing` takes, from stacking each group of stations in one bin that holds all its rays.

    Stations that lie too far apart to meet in a bin of this radius are stacked singly, since they differ by
    their structure and not by noise.
    """
    settings = settings.model_copy(update={"taper": False, "bootstrap": 0})
    measured = np.zeros((3, 3))
    for group in groups:
        places = [(rfs.table["station_latitude"][0], rfs.table["station_longitude"][0]) for rfs in group]
        vectors = to_vectors(*np.transpose(places))
        meets_first = np.linalg.norm(vectors - vectors[0], axis=1) <= chord(2 * radius)
        for members in (np.flatnonzero(meets_first), *np.flatnonzero(~meets_first)[:, None]):
            radii, lone = np.full(len(shells.depth), 90.0), np.array([len(members) == 1])
            stack = TileStack(settings, shells, radii, vectors[members[:1]], lone=lone)
            for i in members.tolist():
                stack.add(group[i], places[i], 90.0, 0.0)
            stack.result()
            measured += stack.measured
    return measured[:, 1:] / np.maximum(measured[:, :1], 1.0)
