"""Add migrated receiver functions to the bins of one tile.

Each bin takes its samples in the order of stations, sectors and events, so a result never depends on the tiling.
"""

import zlib
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, batches
from pyglim.ccp.errors import EVENT_GROUPS, SECTOR, SECTOR_DEGREES, STATION, conclude, scale_draws, sectors
from pyglim.compiled import helper, kernel
from pyglim.config.base import HIGHEST_CORNER
from pyglim.config.ccp import WEIGHTS, CCPSettings
from pyglim.earth.columns import Column
from pyglim.earth.models3d import Model3D
from pyglim.earth.rays import Model, Rays, Shells, reference_of
from pyglim.earth.sphere import RADIUS_KM, to_vectors
from pyglim.earth.traveltimes import slowness_gradient
from pyglim.errors import InputError
from pyglim.rf.migrate import direct_wave, filtered, migrate, rays_of
from pyglim.rf.records import RFs, Traces

_BATCH = 256
_REACH_MARGIN = 1.1  # for rays that turn between the slownesses and depths that are tried
_DRAW_SHAPE = 4.0  # of the bootstrap's gamma weights: their product is seldom near 0, so no draw loses a cell
_DRAWN_EVENTS = 1009  # earthquakes share this many rows of the bootstrap's weights


def depth_axis(settings: CCPSettings, top: float) -> Floats:
    """Depths in km below sea level: from `min_depth`, or in whole steps from the highest station."""
    step = settings.depth_step
    first = step * np.ceil(top / step - 1e-9) + 0.0 if settings.min_depth is None else settings.min_depth
    depth = np.round(np.arange(first, settings.max_depth + step * 1e-6, step), 9)
    if len(depth) < 3:
        raise InputError(f"The highest station is {top:g} km below sea level. Set a max_depth well below that.")
    return depth


def ray_reach(model: Model, phase: str, max_depth: float, max_slowness: Floats) -> Floats:
    """Degrees from each station within which all its conversion points lie."""
    slowness = np.arange(0, max_slowness.max() + 0.02, 0.005)
    shells = Shells.of(model.fastest() if isinstance(model, Model3D) else model, np.linspace(0, max_depth, 400))
    top, wave = np.full(len(slowness), -9.0), direct_wave(phase)
    offset = np.hstack(
        [shells.trace(Rays(slowness, top, k), wave).offset for k in (None, slowness_gradient(phase, slowness))]
    )
    farthest = np.maximum.accumulate(np.nan_to_num(offset).max(axis=1))  # a flatter ray may turn sooner
    return _REACH_MARGIN * farthest[np.searchsorted(slowness, max_slowness)].astype(float) + 1e-3


def fresnel_zone(period: float, model: Model, phase: str, depth: Floats) -> Floats:
    """The radius in degrees of the converted wave's first Fresnel zone, at each depth."""
    wavelength = period * reference_of(model).at(depth)[direct_wave(phase) == "Ps"]
    zone = np.sqrt(wavelength * np.maximum(depth, 0) + wavelength**2 / 4)
    return np.degrees(zone / (RADIUS_KM - depth))


def bytes_per_cell(settings: CCPSettings) -> int:
    """The memory that one bin at one depth takes while its tile is stacked and stored."""
    return 6 * 8 + 4 * (8 + 4 + 2 * EVENT_GROUPS) + 20 * settings.bootstrap


def within(bins: Floats, position: tuple[float, float], degrees: float) -> Mask:
    """Which bins lie so near to a place."""
    return bins @ to_vectors(*position) >= np.cos(np.radians(min(degrees, 180))) - 1e-12


@dataclass(eq=False)
class TileStack:
    """Running sums for some bins."""

    settings: CCPSettings
    shells: Shells
    radii: Floats
    bins: Floats  # unit vectors
    sharing: Floats = field(default_factory=lambda: np.zeros((3, 2)))  # what `conclude` takes as its sample
    lone: Mask | None = None  # bins that one station alone can reach, where no two RFs share an earthquake

    def __post_init__(self) -> None:
        bins, depths = len(self.bins), len(self.radii)
        # `conclude` says what the first three hold.
        self._sums = np.zeros((bins, 6, depths))
        self._clusters = np.zeros((bins, 2, 4, depths), np.float32)
        shared = np.ones(bins, bool) if self.lone is None else ~self.lone
        self._events = np.zeros((shared.sum(), EVENT_GROUPS, 2, depths), np.float32)
        self._event_rows = np.where(shared, np.cumsum(shared) - 1, -1)
        # Σw and Σwa of the sector and the station that are being added, in the bins near it, and their spans.
        self._open = np.zeros((bins, 2, 2, depths), np.float32)
        self._spans = np.tile([depths, 0], (bins, 2, 1))
        self._draws = np.zeros((bins, depths, 2, self.settings.bootstrap), np.float32)
        self.hits_outside = 0
        self.measured = np.zeros((3, 3))  # what `conclude` has found of shared noise

    def add(
        self, rfs: RFs, position: tuple[float, float], reach: float, spread: float, column: Column | None = None
    ) -> None:
        """Add one station's RFs. Its conversion points lie within `reach` of its sensors, and those within
        `spread` of its position, all in degrees. A `column` takes the place of the model under it."""
        near = np.flatnonzero(within(self.bins, position, reach + spread + self.radii.max()))
        sector, weights = sectors(rfs.table["back_azimuth"]), rfs.table["weight"].astype(float)
        draws = _draw_weights(rfs, sector, self.settings.bootstrap)
        rays = rays_of(rfs.table, rfs.phase, plane_wave=self.settings.plane_wave)
        if column:
            rays = rays._replace(columns=np.full(len(rfs), column))
        assert rays.station is not None and rays.forward is not None
        across, bins = np.cross(rays.station, rays.forward), np.ascontiguousarray(self.bins[near].T)
        planes, radii = np.stack([rays.station, rays.forward, across], axis=1), np.radians(self.radii)
        touching = np.zeros(len(rfs), bool)
        _touches(planes, bins, radii.max(), np.radians(reach), touching)
        rows = np.flatnonzero(touching)
        rows = rows[np.argsort(sector[rows], kind="stable")]
        labels = np.column_stack([rfs.table["event"][rows] % EVENT_GROUPS, np.diff(sector[rows], append=-1) != 0])
        totals = self._sums, self._clusters, self._events, self._event_rows, self._open, self._spans, self._draws
        for batch in batches(len(rows), _BATCH):
            part = rows[batch]
            amplitude, offset, outside = migrate(self._prepared(rfs, part), rays.take(part), self.shells, self._weights)
            outside = np.zeros((len(offset), 0), bool) if outside is None else outside
            of_rays = amplitude, offset, outside, planes[part], weights[part], draws[part], labels[batch]
            self.hits_outside += _stack(
                of_rays, reach, bins, near, radii, self.settings.taper, totals, batch.stop >= len(rows)
            )

    @property
    def _weights(self) -> dict[str, float] | None:
        return WEIGHTS[self.settings.multiples] if self.settings.multiples else None

    def _prepared(self, rfs: RFs, rows: Integers) -> RFs:
        """The filtered traces of some RFs. Migration needs no table, which is slow to copy."""
        traces = Traces(rfs.traces["rf"].axis, rfs.traces["rf"].data[rows])
        low, high = self.settings.highpass or 0, self.settings.lowpass or 0
        if low >= (highest := HIGHEST_CORNER * traces.axis.rate / 2):
            raise InputError(
                f"A highpass of {low:g} Hz leaves nothing of the RFs of {rfs.station}, which have "
                f"{traces.axis.rate:g} samples a second. Give one below {highest:g} Hz; it is not a period."
            )
        return replace(rfs, table=rfs.table[:0], traces={"rf": filtered(traces, low, high) if low or high else traces})

    def result(self, bins: slice = slice(None)) -> dict[str, np.ndarray]:
        """The volume's variables as (bin, depth), and `bootstrap` as (bin, depth, draw)."""
        sums, step = self._sums[bins], float(self.settings.depth_step)
        amplitude, independent, error, for_draws = fields = np.full((4, len(sums), len(self.radii)), np.nan, np.float32)
        conclude(
            sums, self._clusters[bins], self._events, self._event_rows[bins], step, self.sharing, fields, self.measured
        )
        hits = sums[:, 2].astype(np.int32)
        result = {"amplitude": amplitude, "hits": hits, "standard_error": error, "independent_error": independent}
        if self.settings.bootstrap:
            with np.errstate(invalid="ignore"):
                draws = self._draws[bins, :, 1] / self._draws[bins, :, 0]
            result["bootstrap"] = scale_draws(draws, amplitude, for_draws, step)
        return result


def _draw_weights(rfs: RFs, sector: Integers, draws: int) -> Floats:
    """Each RF's weight in each bootstrap stack: the product of its station's, its sector's and its earthquake's."""
    if not draws:
        return np.zeros((len(rfs), 0), np.float32)
    random = np.random.default_rng(zlib.crc32(rfs.station.encode()))
    of_sectors = random.gamma(_DRAW_SHAPE, size=draws) * random.gamma(_DRAW_SHAPE, size=(360 // SECTOR_DEGREES, draws))
    return of_sectors.astype(np.float32)[sector] * _event_weights(draws)[rfs.table["event"] % _DRAWN_EVENTS]


@cache
def _event_weights(draws: int) -> Floats:
    return np.random.default_rng(draws).gamma(_DRAW_SHAPE, size=(_DRAWN_EVENTS, draws)).astype(np.float32)


@helper
def _project(direction: Floats, bins: Floats, i: int) -> float:
    return direction[0] * bins[0, i] + direction[1] * bins[1, i] + direction[2] * bins[2, i]


@kernel
def _touches(planes: Floats, bins: Floats, radius: float, reach: float, out: Mask) -> None:
    """Which rays may pass a bin. `planes` holds each ray's station, its heading, and the normal to both."""
    width, farthest = np.sin(radius) + 1e-12, np.cos(min(reach + radius, np.pi)) - 1e-12
    for ray in range(len(planes)):
        station, forward, across = planes[ray, 0], planes[ray, 1], planes[ray, 2]
        for i in range(bins.shape[1]):
            if (
                abs(_project(across, bins, i)) <= width
                and _project(forward, bins, i) >= -width
                and _project(station, bins, i) >= farthest
            ):
                out[ray] = True
                break


@kernel
def _stack(
    of_rays: tuple[Floats, Floats, Mask, Floats, Floats, Floats, Integers],
    reach: float,
    bins: Floats,
    rows: Integers,
    radii: Floats,
    taper: bool,
    totals: tuple[Floats, Floats, Floats, Integers, Floats, Integers, Floats],
    ends_station: bool,
) -> int:
    """A ray stays in one plane, so a bin's distance across it and along it give the depths inside the bin.

    A ray's labels are its group of events, and whether it is the last of its sector.
    """
    amplitude, offset, outside, planes, weights, draw_weights, labels = of_rays
    sums, clusters, events, event_rows, open_sums, spans, draws = totals
    radius = radii.max()
    width, cos_radius = np.sin(radius), np.cos(radius)
    plain = radii.min() == radius and not taper
    limits = np.sin(radii / 2) ** 2
    known, values, tapered = np.empty(len(radii)), np.empty(len(radii)), np.empty(len(radii))
    passes, hits_outside = np.empty(bins.shape[1], np.bool_), 0
    for ray in range(len(planes)):
        first, stop = _lit_span(amplitude[ray], offset[ray], reach)
        for k in range(len(radii)):
            missing = np.isnan(amplitude[ray, k])
            known[k], values[k] = 0 if missing else weights[ray], 0 if missing else amplitude[ray, k]
        station, forward, across = planes[ray, 0], planes[ray, 1], planes[ray, 2]
        deepest = np.radians(np.float64(offset[ray, stop - 1])) if stop > first else 0.0
        farthest = np.cos(min(deepest + radius + 1e-6, np.pi))
        for i in range(bins.shape[1]):
            passes[i] = (
                (abs(_project(across, bins, i)) <= width)
                & (_project(forward, bins, i) >= -width)
                & (_project(station, bins, i) >= farthest)
            )
        for i in range(bins.shape[1]):
            if not passes[i]:
                continue
            aside = _project(across, bins, i)
            cos_aside = np.sqrt(1 - aside * aside)
            along = np.arctan2(_project(forward, bins, i), _project(station, bins, i))
            half = np.arcsin(np.sqrt(max(width * width - aside * aside, 0)) / cos_aside) if cos_radius > 0 else np.pi
            top = _bisect(offset, ray, first, stop, np.degrees(along - half), False)
            bottom = _bisect(offset, ray, top, stop, np.degrees(along + half), True)
            if bottom <= top:
                continue
            shares, row = known, rows[i]
            if not plain:
                shares = tapered
                _weigh(offset[ray, top:bottom], along, cos_aside, limits[top:bottom], taper, known[top:], shares[top:])
            _add(values, shares, sums, row, top, bottom)
            _add_to_cluster(values, shares, open_sums, i, SECTOR, top, bottom)
            if event_rows[row] >= 0:
                _add_to_cluster(values, shares, events, event_rows[row], labels[ray, 0], top, bottom)
            spans[i, SECTOR, 0], spans[i, SECTOR, 1] = min(spans[i, SECTOR, 0], top), max(spans[i, SECTOR, 1], bottom)
            if draw_weights.shape[1]:
                _add_draws(values[top:bottom], shares[top:bottom], draw_weights[ray], draws[row, top:bottom])
            for k in range(top, min(bottom, outside.shape[1])):
                hits_outside += outside[ray, k] & (shares[k] > 0)
        if labels[ray, 1]:
            _close(SECTOR, rows, open_sums, spans, clusters)
    if ends_station:
        _close(STATION, rows, open_sums, spans, clusters)
    return hits_outside


@helper
def _lit_span(amplitude: Floats, offset: Floats, reach: float) -> tuple[int, int]:
    first, stop = 0, len(amplitude)
    while first < stop and np.isnan(amplitude[first]):
        first += 1
    while stop > first and (np.isnan(amplitude[stop - 1]) or not offset[stop - 1] <= reach):
        stop -= 1
    return first, stop


@helper
def _bisect(offset: Floats, ray: int, low: int, high: int, angle: float, right: bool) -> int:
    """NumPy's `searchsorted` on part of a row, without making a view of it."""
    while low < high:
        middle = (low + high) >> 1
        before = offset[ray, middle] <= angle if right else offset[ray, middle] < angle
        low, high = middle + 1 if before else low, high if before else middle
    return low


@helper
def _weigh(
    offset: Floats, along: float, cos_aside: float, limits: Floats, taper: bool, weights: Floats, out: Floats
) -> None:
    """Distances are compared as haversines, sin²(d/2)."""
    for k in range(len(offset)):
        half = (np.radians(np.float64(offset[k])) - along) / 2
        sine = half - half**3 / 6 + half**5 / 120
        left = 1 - ((1 - cos_aside) / 2 + cos_aside * sine * sine) / limits[k]
        out[k] = 0 if left < 0 else weights[k] * left * left if taper else weights[k]


@helper
def _add(values: Floats, shares: Floats, sums: Floats, row: int, top: int, bottom: int) -> None:
    """Short loops with unsigned indices are those that the compiler vectorises."""
    depths = range(np.uint64(top), np.uint64(bottom))
    for k in depths:
        sums[row, 0, k] += shares[k]
        sums[row, 1, k] += shares[k] * values[k]
        sums[row, 2, k] += 1.0 if shares[k] > 0 else 0.0
    for k in depths:
        term = shares[k] * values[k]
        sums[row, 3, k] += shares[k] * shares[k]
        sums[row, 4, k] += shares[k] * term
        sums[row, 5, k] += term * term


@helper
def _add_to_cluster(values: Floats, shares: Floats, sums: Floats, row: int, which: int, top: int, bottom: int) -> None:
    for k in range(np.uint64(top), np.uint64(bottom)):
        sums[row, which, 0, k] += np.float32(shares[k])
        sums[row, which, 1, k] += np.float32(shares[k] * values[k])


@helper
def _close(kind: int, rows: Integers, open_sums: Floats, spans: Integers, clusters: Floats) -> None:
    """Count the open sector or station as a cluster, and empty it. A sector's sums pass on to its station."""
    for i in range(len(rows)):
        top, bottom, row = spans[i, kind, 0], spans[i, kind, 1], rows[i]
        if bottom <= top:
            continue
        depths = range(np.uint64(top), np.uint64(bottom))
        for k in depths:
            weight = open_sums[i, kind, 0, k]
            clusters[row, kind, 0, k] += weight * weight
            clusters[row, kind, 3, k] += weight * weight * weight
        for k in depths:
            weight, moment = open_sums[i, kind, 0, k], open_sums[i, kind, 1, k]
            clusters[row, kind, 1, k] += weight * moment
            clusters[row, kind, 2, k] += moment * moment
        for j in range(2):
            if kind == SECTOR:
                for k in depths:
                    open_sums[i, STATION, j, k] += open_sums[i, SECTOR, j, k]
            for k in depths:
                open_sums[i, kind, j, k] = 0
        spans[i, STATION, 0], spans[i, STATION, 1] = min(spans[i, STATION, 0], top), max(spans[i, STATION, 1], bottom)
        spans[i, kind, 0], spans[i, kind, 1] = open_sums.shape[3], 0


@helper
def _add_draws(values: Floats, shares: Floats, weights: Floats, draws: Floats) -> None:
    for k in range(len(values)):
        if shares[k] > 0:
            share, term = np.float32(shares[k]), np.float32(shares[k] * values[k])
            total, moment = draws[k, 0], draws[k, 1]
            for draw in range(len(weights)):
                total[draw] += weights[draw] * share
                moment[draw] += weights[draw] * term
