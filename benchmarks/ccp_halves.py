"""CCP errors and bins on real data: `python -m benchmarks.ccp_halves DATABASE` (a minute for 2,000 RFs).

Two halves that have neither a station nor an earthquake in common should differ by their stated errors.
"""

import sys

import numpy as np

from pyglim.ccp import sample as ccp_sample
from pyglim.ccp.bins import Sites
from pyglim.ccp.stack import TileStack
from pyglim.config.ccp import CCPSettings
from pyglim.earth.models import named_model
from pyglim.earth.rays import Shells
from pyglim.earth.sphere import to_vectors
from pyglim.jobs.query import Query
from pyglim.store.folder import Folder

DEPTH, SETTINGS, SPLITS = np.arange(25.0, 101), CCPSettings(min_depth=25, max_depth=100), 8


def places(stations):
    return np.array([(rfs.table["station_latitude"][0], rfs.table["station_longitude"][0]) for rfs in stations])


def stack(stations, bins, radius):
    stations, shells = [rfs for rfs in stations if len(rfs)], Shells.of(named_model("iasp91"), DEPTH)
    sites = Sites(*places(stations).T, np.ones(len(stations)), np.ones(len(stations)))
    groups = [[stations[i] for i in group] for group in ccp_sample.neighbour_groups(sites)]
    sharing = ccp_sample.shared_noise(groups, SETTINGS, shells, radius)
    tile = TileStack(SETTINGS, shells, np.full(len(DEPTH), radius), bins, sharing)
    for rfs, place in zip(stations, places(stations), strict=True):
        tile.add(rfs, place, 3.0, 0.0)
    return tile.result()


def halves(stations, seed, split_stations):
    random, events = np.random.default_rng(seed), np.unique(np.concatenate([rfs.table["event"] for rfs in stations]))
    first, side = random.permutation(events)[::2], random.permutation(len(stations)) % 2
    for half in (0, 1):
        chosen = [rfs for rfs, own in zip(stations, side, strict=True) if own == half or not split_stations]
        yield [rfs.take(np.isin(rfs.table["event"], first) == half) for rfs in chosen]


def compare(stations, radius):
    bins, within, agreement, fold = to_vectors(*places(stations).T), [], [], []
    for seed in range(SPLITS):
        one, other = (stack(half, bins, radius) for half in halves(stations, seed, len(stations) > 1))
        gap, both = abs(one["amplitude"] - other["amplitude"]), (one["hits"] > 1) & (other["hits"] > 1)
        errors = [np.hypot(one[name], other[name])[both] for name in ("standard_error", "independent_error")]
        within.append([np.mean(gap[both] <= times * error) for error in errors for times in (1, 3)])
        one, other = (np.nan_to_num(stack(half, bins, radius)["amplitude"]) for half in halves(stations, seed, False))
        agreement += [np.corrcoef(a, b)[0, 1] for a, b in zip(one, other, strict=True) if a.any() and b.any()]
    weight = np.concatenate([rfs.table["weight"] for rfs in stations]).mean()
    fold = weight * np.median(stack(stations, bins, radius)["hits"][:, DEPTH == 40])
    one, three, one_before, three_before = np.mean(within, axis=0)
    print(
        f"Radius {radius}°, fold {fold:.0f}: halves of the events correlate by {np.median(agreement):.2f}. "
        f"Within 1 error {one:.0%} ({one_before:.0%} if independent), beyond 3 {1 - three:.1%} ({1 - three_before:.1%})"
    )


if __name__ == "__main__":
    everything = Query(Folder.at(sys.argv[1])).read()
    for degrees in (0.05, 0.11, 0.16, 0.22, 0.29):
        compare(everything, degrees)
