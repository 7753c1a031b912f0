"""Plan a CCP stack: its bins, their order, and the tiles that are stacked one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Numbers, batches
from pyglim.earth.lattice import candidates, lattice_points, lattice_size
from pyglim.earth.nearest import Points
from pyglim.earth.sphere import chord, to_vectors

BLOCK = 32
"""Bins that are stored together. A tile is a run of whole blocks."""

DEFAULT_RADIUS = 3**0.5 / 2
"""Of the spacing."""

_WIDEST_DEFAULT_SPACING = 1.0
_MOST_DEFAULT_BINS_IN_REACH = 25  # along a radius


class Sites(NamedTuple):
    """Stations, as far as a plan needs them."""

    latitude: Floats
    longitude: Floats
    reach: Floats  # degrees
    rfs: Integers

    @property
    def vectors(self) -> Floats:
        return to_vectors(self.latitude, self.longitude)


@dataclass(frozen=True, eq=False)
class Tile:
    """A run of bins, and the stations that can reach them, from south to north. So each block is soon finished."""

    bins: slice
    stations: Integers
    work: float
    needs: Integers  # how many of the stations each block must wait for


def default_spacing(sites: Sites) -> tuple[float, str]:
    """A spacing in degrees that suits the stations, and the reason for it."""
    places, reach = np.unique(sites.vectors.round(7), axis=0), float(np.median(sites.reach))
    if len(places) == 1:
        spacing, reason = reach / 4, "a quarter of the one station's reach"
    else:
        spacing = float(np.degrees(2 * np.arcsin(np.median(Points(places).distance(places, 2)) / 2)))
        reason = "the median distance between neighbouring stations"
        if spacing < reach / _MOST_DEFAULT_BINS_IN_REACH:
            reason = f"1/{_MOST_DEFAULT_BINS_IN_REACH} of the rays' reach, as stations are only {spacing:.2g}° apart"
            spacing = reach / _MOST_DEFAULT_BINS_IN_REACH
    if spacing > _WIDEST_DEFAULT_SPACING:
        return _WIDEST_DEFAULT_SPACING, "the widest default, as stations are sparse"
    return float(f"{spacing:.2g}"), reason


def estimated_bins(sites: Sites, spacing: float) -> float:
    """About how many bins a spacing needs, found on a lattice that is coarse enough to be quick."""
    coarse = max(spacing, float(np.median(sites.reach)) / 3)
    return len(_in_reach(sites, coarse)[0]) * (chord(coarse) / chord(spacing)) ** 2


def find_bins(sites: Sites, spacing: float) -> tuple[Floats, Floats]:
    """Latitude and longitude of the lattice points in reach of a station, ordered so that runs are compact."""
    latitude, longitude = _in_reach(sites, spacing)
    order = _compact_order(to_vectors(latitude, longitude))
    return latitude[order], longitude[order]


def _in_reach(sites: Sites, spacing: float) -> tuple[Floats, Floats]:
    size, vectors = lattice_size(spacing), sites.vectors
    # One tree for each band of similar reach, so that one far-reaching station does not widen them all.
    bands = np.ceil(np.log(sites.reach) / np.log(1.25))
    trees = [(Points(vectors[bands == band]), chord(sites.reach[bands == band].max())) for band in np.unique(bands)]
    kept = [np.empty(0, int)]
    for numbers in candidates(sites.latitude, sites.longitude, sites.reach, size):
        points = to_vectors(*lattice_points(numbers, size))
        for tree, limit in reversed(trees):
            if len(numbers):
                near = tree.distance(points) <= limit
                kept.append(numbers[near])
                numbers, points = numbers[~near], points[~near]
    return lattice_points(np.sort(np.concatenate(kept)), size)


def _compact_order(vectors: Floats) -> Integers:
    """Halve the points across their widest extent, again and again, at whole blocks."""
    order, pending = np.arange(len(vectors)), [(0, len(vectors))]
    while pending:
        first, stop = pending.pop()
        if stop - first > BLOCK:
            points = vectors[order[first:stop]]
            half = BLOCK * ((stop - first + 2 * BLOCK - 1) // (2 * BLOCK))
            widest = np.argmax(np.ptp(points[:: 1 + len(points) // 256], axis=0))
            order[first:stop] = order[first:stop][np.argsort(points[:, widest], kind="stable")]
            pending += [(first, first + half), (first + half, stop)]
    return order


def make_tiles(sites: Sites, bins: Floats, most_bins: int, most_open: int, workers: int) -> list[Tile]:
    """Tiles of equal work, no more of them than memory and the workers call for, the heaviest first.

    A station is read once for each tile that it reaches, so few tiles are quicker than many. A bin is open
    from the first station that reaches its block to the last.
    """
    blocks = [bins[part] for part in batches(len(bins), BLOCK)]
    centres = np.array([block.mean(axis=0) for block in blocks])
    extent = np.array(
        [np.linalg.norm(block - centre, axis=1).max() for block, centre in zip(blocks, centres, strict=True)]
    )
    reached = _blocks_in_reach(sites, centres, extent)
    sizes = np.array([len(some) for some in reached])
    station, block = np.repeat(np.arange(len(reached)), sizes), np.concatenate(reached)
    # Rays crowd under their station, so most of its work falls to the nearest blocks.
    nearness = 1 / (np.linalg.norm(sites.vectors[station] - centres[block], axis=1) + extent[block] + 1e-9)
    work = np.bincount(
        block, nearness * (sites.rfs / np.bincount(station, nearness, len(sizes)).clip(1e-9))[station], len(blocks)
    )
    order = np.argsort(sites.latitude, kind="stable")
    turn = np.argsort(order)[station]
    opens, closes = np.full(len(blocks), len(order)), np.zeros(len(blocks), int)
    np.minimum.at(opens, block, turn)
    np.maximum.at(closes, block, turn + 1)
    opens = np.minimum(opens, closes)  # a block that none reaches is never open
    edges = _edges(work, max(most_bins // BLOCK, 1), workers)
    edges = _with_few_open(edges, opens, closes, max(most_open // BLOCK, 1))
    pairs = np.unique((np.searchsorted(edges, block, "right") - 1) * len(order) + turn)
    members = np.split(pairs % len(order), np.searchsorted(pairs // len(order), np.arange(1, len(edges) - 1)))
    tiles = [
        Tile(
            slice(first * BLOCK, min(stop * BLOCK, len(bins))),
            order[turns],
            float(work[first:stop].sum()),
            np.searchsorted(turns, closes[first:stop]),
        )
        for first, stop, turns in zip(edges[:-1].tolist(), edges[1:].tolist(), members, strict=True)
    ]
    return sorted(tiles, key=lambda tile: -tile.work)


def _blocks_in_reach(sites: Sites, centres: Floats, extent: Floats) -> Sequence[Integers]:
    """For each station, the blocks whose bounding spheres it reaches."""
    vectors, reach = sites.vectors, chord(sites.reach)
    nearby = Points(vectors).within(centres, extent + reach.max())
    block, station = (np.repeat(np.arange(len(centres)), [len(some) for some in nearby]), np.concatenate(nearby))
    touches = np.linalg.norm(vectors[station] - centres[block], axis=1) <= reach[station] + extent[block]
    order = np.argsort(station[touches], kind="stable")
    return np.split(block[touches][order], np.searchsorted(station[touches][order], np.arange(1, len(vectors))))


def _edges(work: Numbers, most_blocks: int, workers: int) -> Integers:
    total = np.cumsum(work)
    shares = np.searchsorted(total, total[-1] * np.arange(1, workers) / workers) + 1
    edges = np.unique([0, *shares.clip(max=len(work)), len(work)])
    parts = (np.linspace(a, b, -((a - b) // most_blocks) + 1).round() for a, b in pairwise(edges))
    return np.unique(np.concatenate(list(parts))).astype(int)


def _with_few_open(edges: Integers, opens: Integers, closes: Integers, most: int) -> Integers:
    """Halve the runs of blocks of which more than so many are open at one time."""
    kept, pending = [0], list(pairwise(edges.tolist()))
    while pending:
        first, stop = pending.pop()
        opened, closed = np.sort(opens[first:stop]), np.sort(closes[first:stop])
        if (np.arange(1, len(opened) + 1) - np.searchsorted(closed, opened, "right")).max() > most:
            pending += [(first, (first + stop) // 2), ((first + stop) // 2, stop)]
        else:
            kept.append(stop)
    return np.sort(kept)
