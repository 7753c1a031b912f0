"""The running sums of CCP bins, and the kernel that adds migrated rays to them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.ccp.errors import EVENT_GROUPS, SECTOR, STATION
from pyglim.compiled import helper, lean_kernel

_GROUP, _ENDS_SECTOR, _ENDS_STATION = range(3)


class Sums(NamedTuple):
    """A row for each bin that is being stacked. `conclude` says what the first four hold."""

    cells: Floats
    clusters: Floats
    events: Floats
    is_shared: Mask
    open: Floats  # Σw and Σwa of the sector and of the station that are being added
    spans: Integers  # the depths at which those are not 0
    draws: Floats

    @classmethod
    def empty(cls, rows: int, depths: int, draws: int) -> "Sums":
        """A row takes no memory until it is used."""
        return cls(
            np.zeros((rows, 6, depths)),
            np.zeros((rows, 2, 4, depths), np.float32),
            np.zeros((rows, EVENT_GROUPS, 2, depths), np.float32),
            np.zeros(rows, bool),
            np.zeros((rows, 2, 2, depths), np.float32),
            np.tile([depths, 0], (rows, 2, 1)),
            np.zeros((rows, depths, 2, draws), np.float32),
        )

    def clear(self, rows: Integers) -> None:
        """Empty some rows for other bins."""
        self.cells[rows] = self.clusters[rows] = self.draws[rows] = 0
        self.events[rows[self.is_shared[rows]]] = 0


class MigratedRays(NamedTuple):
    """Rays in the order of their stations and sectors, with a row for each."""

    amplitude: Floats  # at each depth, as are the next two
    offset: Floats
    outside: Mask  # with no columns in a 1-D model
    planes: Floats  # unit vectors: the station, the ray's heading, and the normal to both
    reach: Floats  # degrees
    weights: Floats
    draw_weights: Floats
    labels: Integers  # its group of events, and whether it is the last of its sector, and of its station

    @classmethod
    def joined(cls, parts: Sequence["MigratedRays"]) -> "MigratedRays":
        """Several batches as one."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


def touching(planes: Floats, bins: Floats, radius: float, reach: float) -> Mask:
    """Which rays may pass one of some bins. The bins' radius and the rays' reach are in degrees."""
    width, farthest = math.sin(math.radians(radius)), math.cos(math.radians(min(reach + radius, 180)))
    out = np.zeros(len(planes), bool)
    _touch(planes, bins, width + 1e-12, farthest - 1e-12, out)
    return out


def add_rays(
    rays: MigratedRays, bins: Floats, rows: Integers, radii: Floats, taper: bool, sums: Sums, is_part: bool
) -> int:
    """Add rays to some bins, which have these rows of the sums, and count the samples that lie outside a 3-D model.

    `is_part` says that a station's rays come in several calls, so that each bin must keep its open sums meanwhile.
    """
    count, radii = len(rays.weights), np.radians(radii)
    shape = radii.max(), 1 / np.sin(radii / 2) ** 2, bool(taper or radii.min() < radii.max()), taper
    scratch = np.empty((2, len(radii))), np.empty((count, 2), np.int64), np.empty(count), np.empty(count, bool)
    directions = np.ascontiguousarray(rays.planes.reshape(count, 9).T)
    return _add_rays(rays, directions, bins, rows, rows * is_part, *shape, sums, *scratch)


@lean_kernel
def _touch(planes: Floats, bins: Floats, width: float, farthest: float, out: Mask) -> None:
    for ray in range(len(planes)):
        for i in range(len(bins)):
            x, y, z = bins[i, 0], bins[i, 1], bins[i, 2]
            if (
                abs(planes[ray, 2, 0] * x + planes[ray, 2, 1] * y + planes[ray, 2, 2] * z) <= width
                and planes[ray, 1, 0] * x + planes[ray, 1, 1] * y + planes[ray, 1, 2] * z >= -width
                and planes[ray, 0, 0] * x + planes[ray, 0, 1] * y + planes[ray, 0, 2] * z >= farthest
            ):
                out[ray] = True
                break


@lean_kernel
def _add_rays(
    rays: MigratedRays,
    directions: Floats,
    bins: Floats,
    rows: Integers,
    open_rows: Integers,
    radius: float,
    inverse_limits: Floats,
    varies: bool,
    taper: bool,
    sums: Sums,
    samples: Floats,
    lit: Integers,
    farthest: Floats,
    passes: Mask,
) -> int:
    """A ray stays in one plane, so a bin's distance across it and along it give the depths inside the bin.

    One bin takes all its rays before the next, so that its sums stay in the processor's cache.
    """
    amplitude, offset, outside, _, reach, weights, draw_weights, labels = rays
    cells, clusters, events, is_shared, open_sums, spans, draws = sums
    shares, terms = samples[0], samples[1]
    width, hits_outside = math.sin(radius), 0
    _find_lit(amplitude, offset, reach, radius, lit, farthest)
    for i in range(len(rows)):
        row, slot = rows[i], open_rows[i]
        x, y, z = bins[i, 0], bins[i, 1], bins[i, 2]
        for ray in range(len(passes)):
            under, ahead, aside = _project(directions, ray, x, y, z)
            passes[ray] = (abs(aside) <= width) & (ahead >= -width) & (under >= farthest[ray])
        for ray in range(len(passes)):
            if passes[ray]:
                under, ahead, aside = _project(directions, ray, x, y, z)
                cos_aside, along = math.sqrt(1 - aside * aside), math.atan2(ahead, under)
                half = math.pi
                if radius < math.pi / 2:
                    half = math.asin(math.sqrt(max(width * width - aside * aside, 0.0)) / cos_aside)
                top = _bisect(offset, ray, lit[ray, 0], lit[ray, 1], math.degrees(along - half), False)
                bottom = _bisect(offset, ray, top, lit[ray, 1], math.degrees(along + half), True)
                weight = weights[ray]
                for k in range(np.uint64(top), np.uint64(bottom)):
                    shares[k] = 0.0 if math.isnan(amplitude[ray, k]) else weight
                if varies:
                    top, bottom = _weigh(offset, ray, along, cos_aside, inverse_limits, taper, shares, top, bottom)
                if top < bottom:
                    for k in range(np.uint64(top), np.uint64(bottom)):
                        terms[k] = 0.0 if math.isnan(amplitude[ray, k]) else shares[k] * amplitude[ray, k]
                    _add(shares, terms, cells, row, top, bottom)
                    _add_to_cluster(shares, terms, open_sums, slot, SECTOR, top, bottom)
                    _widen(spans, slot, SECTOR, top, bottom)
                    if is_shared[row]:
                        _add_to_cluster(shares, terms, events, row, labels[ray, _GROUP], top, bottom)
                    if draw_weights.shape[1]:
                        _add_draws(shares, terms, draw_weights, ray, draws, row, top, bottom)
                    if outside.shape[1]:
                        for k in range(np.uint64(top), np.uint64(bottom)):
                            hits_outside += outside[ray, k] & (shares[k] > 0)
            if labels[ray, _ENDS_SECTOR]:
                for kind in range(SECTOR, STATION + labels[ray, _ENDS_STATION]):
                    if spans[slot, kind, 0] < spans[slot, kind, 1]:
                        _close(kind, open_sums, spans, slot, clusters, row)
    return hits_outside


@helper
def _find_lit(amplitude: Floats, offset: Floats, reach: Floats, radius: float, lit: Integers, farthest: Floats) -> None:
    """The span of depths at which each ray has samples, and the cosine of the angle to the last bin that it meets."""
    for ray in range(len(lit)):
        first, stop = 0, amplitude.shape[1]
        while first < stop and math.isnan(amplitude[ray, first]):
            first += 1
        while stop > first and (math.isnan(amplitude[ray, stop - 1]) or not offset[ray, stop - 1] <= reach[ray]):
            stop -= 1
        angle = radius + 1e-6 + (math.radians(np.float64(offset[ray, stop - 1])) if stop > first else 0.0)
        lit[ray, 0], lit[ray, 1], farthest[ray] = first, stop, math.cos(angle) if angle < math.pi else -1.0


@helper
def _project(directions: Floats, ray: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """A bin's place along a ray's three directions."""
    return (
        directions[0, ray] * x + directions[1, ray] * y + directions[2, ray] * z,
        directions[3, ray] * x + directions[4, ray] * y + directions[5, ray] * z,
        directions[6, ray] * x + directions[7, ray] * y + directions[8, ray] * z,
    )


@helper
def _bisect(offset: Floats, ray: int, low: int, high: int, angle: float, right: bool) -> int:
    """NumPy's `searchsorted` on part of a row, without making a view of it."""
    while low < high:
        middle = (low + high) >> 1
        value = offset[ray, np.uint64(middle)]
        before = value <= angle if right else value < angle
        low, high = middle + 1 if before else low, high if before else middle
    return low


@helper
def _weigh(
    offset: Floats,
    ray: int,
    along: float,
    cos_aside: float,
    inverse_limits: Floats,
    taper: bool,
    shares: Floats,
    top: int,
    bottom: int,
) -> tuple[int, int]:
    """Apply each depth's own radius, and return the span that is left. Distances are haversines, sin²(d/2)."""
    for k in range(np.uint64(top), np.uint64(bottom)):
        half = (offset[ray, k] * (math.pi / 180) - along) / 2
        sine = half * (1 - half * half * (1 / 6 - half * half * (1 / 120)))
        left = 1 - ((1 - cos_aside) / 2 + cos_aside * sine * sine) * inverse_limits[k]
        shares[k] *= 0.0 if left < 0 else left * left if taper else 1.0
    while top < bottom and shares[top] == 0:
        top += 1
    while top < bottom and shares[bottom - 1] == 0:
        bottom -= 1
    return top, bottom


@helper
def _add(shares: Floats, terms: Floats, cells: Floats, row: int, top: int, bottom: int) -> None:
    """Short loops with unsigned indices are those that the compiler vectorises."""
    depths = range(np.uint64(top), np.uint64(bottom))
    for k in depths:
        share = shares[k]
        cells[row, 0, k] += share
        cells[row, 2, k] += 1.0 if share > 0 else 0.0
        cells[row, 3, k] += share * share
    for k in depths:
        share, term = shares[k], terms[k]
        cells[row, 1, k] += term
        cells[row, 4, k] += share * term
        cells[row, 5, k] += term * term


@helper
def _add_to_cluster(shares: Floats, terms: Floats, sums: Floats, row: int, which: int, top: int, bottom: int) -> None:
    for k in range(np.uint64(top), np.uint64(bottom)):
        sums[row, which, 0, k] += np.float32(shares[k])
        sums[row, which, 1, k] += np.float32(terms[k])


@helper
def _widen(spans: Integers, slot: int, kind: int, top: int, bottom: int) -> None:
    if top < spans[slot, kind, 0]:
        spans[slot, kind, 0] = top
    if bottom > spans[slot, kind, 1]:
        spans[slot, kind, 1] = bottom


@helper
def _close(kind: int, open_sums: Floats, spans: Integers, slot: int, clusters: Floats, row: int) -> None:
    """Count a bin's open sector or station as a cluster, and empty it. A sector's sums pass on to its station."""
    top, bottom = spans[slot, kind, 0], spans[slot, kind, 1]
    depths = range(np.uint64(top), np.uint64(bottom))
    for k in depths:
        weight = open_sums[slot, kind, 0, k]
        clusters[row, kind, 0, k] += weight * weight
        clusters[row, kind, 3, k] += weight * weight * weight
    for k in depths:
        weight, moment = open_sums[slot, kind, 0, k], open_sums[slot, kind, 1, k]
        clusters[row, kind, 1, k] += weight * moment
        clusters[row, kind, 2, k] += moment * moment
    for j in range(2):
        if kind == SECTOR:
            for k in depths:
                open_sums[slot, STATION, j, k] += open_sums[slot, SECTOR, j, k]
        for k in depths:
            open_sums[slot, kind, j, k] = 0
    _widen(spans, slot, STATION, top, bottom)
    spans[slot, kind, 0], spans[slot, kind, 1] = open_sums.shape[3], 0


@helper
def _add_draws(
    shares: Floats, terms: Floats, weights: Floats, ray: int, draws: Floats, row: int, top: int, bottom: int
) -> None:
    for k in range(np.uint64(top), np.uint64(bottom)):
        share, term = np.float32(shares[k]), np.float32(terms[k])
        if share > 0:
            for draw in range(weights.shape[1]):
                draws[row, k, 0, draw] += weights[ray, draw] * share
                draws[row, k, 1, draw] += weights[ray, draw] * term
