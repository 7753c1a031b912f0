"""Add migrated receiver functions to the bins of one tile.

Each bin takes its samples in one order of stations, sectors and events, so a result never depends on the tiling.
"""

import zlib
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, batches
from pyglim.ccp.errors import EVENT_GROUPS, SECTOR_DEGREES, conclude, scale_draws, sectors
from pyglim.ccp.sums import MigratedRays, Sums, add_rays, touching
from pyglim.config.base import HIGHEST_CORNER
from pyglim.config.ccp import WEIGHTS, CCPSettings
from pyglim.earth.columns import Column
from pyglim.earth.models3d import Model3D
from pyglim.earth.rays import Model, Rays, Shells, reference_of
from pyglim.earth.sphere import RADIUS_KM, to_vectors
from pyglim.earth.traveltimes import slowness_gradient
from pyglim.errors import InputError
from pyglim.rf.migrate import Migrated, direct_wave, filtered, migrate, rays_of
from pyglim.rf.records import RFs, Traces

_BATCH = 256  # rays
_REACH_MARGIN = 1.1  # for rays that turn between the slownesses and depths that are tried
_DRAW_SHAPE = 4.0  # of the bootstrap's gamma weights: their product is seldom near 0, so no draw loses a cell
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])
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


def bytes_per_ray(depths: int) -> int:
    """The memory that a migrated RF takes while it waits to be stacked."""
    return 2 * (4 + 4 + 1) * depths


def within(bins: Floats, position: tuple[float, float], degrees: float) -> Mask:
    """Which bins lie so near to a place."""
    return bins @ to_vectors(*position) >= np.cos(np.radians(min(degrees, 180))) - 1e-12


@dataclass(eq=False)
class TileStack:
    """Running sums for some bins. A bin has sums only from when rays are first added near it until its `result`."""

    settings: CCPSettings
    shells: Shells
    radii: Floats
    bins: Floats  # unit vectors
    sharing: Floats = field(default_factory=lambda: np.zeros((3, 2)))  # what `conclude` takes as its sample
    lone: Mask | None = None  # bins that one station alone can reach, where no two RFs share an earthquake
    most_waiting: int = _BATCH // 2  # rays, before they are added to all the bins near them
    most_open: int | None = None  # bins that have sums at one time; by default all

    def __post_init__(self) -> None:
        rows = self.most_open or len(self.bins)
        self._sums = Sums.empty(rows, len(self.radii), self.settings.bootstrap)
        self._rows, self._free = np.full(len(self.bins), -1), list(reversed(range(rows)))
        self._waiting: list[MigratedRays] = []
        self._near = np.zeros(len(self.bins), bool)  # the bins that they have yet to be added to
        self._count, self._has_part = 0, False  # how many they are, and whether some are only part of a station
        self.hits_outside = 0
        self.measured = np.zeros((3, 3))  # what `conclude` has found of shared noise

    def add(
        self, rfs: RFs, position: tuple[float, float], reach: float, spread: float, column: Column | None = None
    ) -> None:
        """Add one station's RFs. Its conversion points lie within `reach` of its sensors, and those within
        `spread` of its position, all in degrees. A `column` takes the place of the model under it."""
        near = within(self.bins, position, reach + spread + self.radii.max())
        sector, weights = sectors(rfs.table["back_azimuth"]), rfs.table["weight"].astype(float)
        draws = _draw_weights(rfs, sector, self.settings.bootstrap)
        rays = rays_of(rfs.table, rfs.phase, plane_wave=self.settings.plane_wave)
        if column:
            rays = rays._replace(columns=np.full(len(rfs), column))
        assert rays.station is not None and rays.forward is not None
        planes = np.empty((len(rfs), 3, 3))
        planes[:, 0], planes[:, 1], planes[:, 2] = rays.station, rays.forward, _cross(rays.station, rays.forward)
        rows = np.flatnonzero(touching(planes, self.bins[near], self.radii.max(), reach))
        rows = rows[sector[rows].argsort(kind="stable")]
        labels, sector = np.ones((len(rows), 3), np.int64), sector[rows]
        labels[:, 0] = rfs.table["event"][rows] % EVENT_GROUPS
        labels[:-1, 1], labels[:-1, 2] = sector[1:] != sector[:-1], False
        for batch in batches(len(rows), _BATCH):
            part = rows[batch]
            amplitude, offset, outside = self._migrated(rfs, rays, part)
            outside = np.zeros((len(part), 0), bool) if outside is None else outside
            of_rays = planes[part], np.full(len(part), float(reach)), weights[part], draws[part], labels[batch]
            self._waiting.append(MigratedRays(amplitude, offset, outside, *of_rays))
            self._near |= near
            self._count, self._has_part = self._count + len(part), self._has_part or len(rows) > _BATCH
            if self._count > self.most_waiting:
                self._add_waiting(np.flatnonzero(self._near))
                self._waiting, self._count, self._has_part = [], 0, False

    def _add_waiting(self, bins: Integers) -> None:
        if not len(bins):
            return
        new = bins[self._rows[bins] < 0]
        self._rows[new] = [self._free.pop() for _ in new]
        self._sums.is_shared[self._rows[new]] = True if self.lone is None else ~self.lone[new]
        self._waiting = [rays := MigratedRays.joined(self._waiting)]
        self.hits_outside += add_rays(
            rays, self.bins[bins], self._rows[bins], self.radii, self.settings.taper, self._sums, self._has_part
        )
        self._near[bins] = False

    def _migrated(self, rfs: RFs, rays: Rays, rows: Integers) -> Migrated:
        """Some of the RFs, after the filter. Only that needs a copy of their traces."""
        traces, weights = rfs.traces["rf"], WEIGHTS[self.settings.multiples] if self.settings.multiples else None
        low, high = self.settings.highpass or 0, self.settings.lowpass or 0
        if low >= (highest := HIGHEST_CORNER * traces.axis.rate / 2):
            raise InputError(
                f"A highpass of {low:g} Hz leaves nothing of the RFs of {rfs.station}, which have "
                f"{traces.axis.rate:g} samples a second. Give one below {highest:g} Hz; it is not a period."
            )
        if not (low or high):
            return migrate(rfs, rays.take(rows), self.shells, weights, rows=rows)
        traces = filtered(Traces(traces.axis, traces.data[rows]), low, high)
        return migrate(replace(rfs, traces={"rf": traces}), rays.take(rows), self.shells, weights)

    def result(self, bins: slice = slice(None)) -> dict[str, np.ndarray]:
        """Finish some bins: the volume's variables as (bin, depth), and `bootstrap` as (bin, depth, draw)."""
        self._add_waiting(np.flatnonzero(self._near[bins]) + (bins.start or 0))
        sums, rows, step = self._sums, self._rows[bins].copy(), float(self.settings.depth_step)
        amplitude, independent, error, for_draws = conclude(
            sums.cells, sums.clusters, sums.events, sums.is_shared, rows, step, self.sharing, self.measured
        )
        is_open = rows >= 0
        hits = sums.cells[rows, 2].astype(np.int32) * is_open[:, None]
        result = {"amplitude": amplitude, "hits": hits, "standard_error": error, "independent_error": independent}
        if self.settings.bootstrap:
            draws = sums.draws[rows] * is_open[:, None, None, None]
            with np.errstate(invalid="ignore"):
                result["bootstrap"] = scale_draws(draws[:, :, 1] / draws[:, :, 0], amplitude, for_draws, step)
        sums.clear(rows[hits.any(axis=1)])
        self._free += rows[is_open][::-1].tolist()
        self._rows[bins] = -1
        return result


def _cross(a: Floats, b: Floats) -> Floats:
    """`np.cross` of rows, which spends most of its time on its arguments."""
    return a[:, _NEXT] * b[:, _LAST] - a[:, _LAST] * b[:, _NEXT]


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
