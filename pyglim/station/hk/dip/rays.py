"""The rays of a station's or a pool's RFs through trial crusts with a dipping Moho."""

from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats, Mask, Numbers
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.forward.dipping_moho import MANTLE_VP, Waves, along_and_across, moho_waves
from pyglim.station.pooling import Pooled

STEPS = np.array([0.1, 0.002, 0.005, 0.005])  # for derivatives by the four numbers of a crust
_NEARBY = np.column_stack([np.zeros(4), np.diag(STEPS)])
_LEAST_SLOWNESS = 0.01  # s/km; the heights of the waves are relative to a flat Moho's, which vanish at 0


def as_slope(dip: Numbers, direction: Numbers) -> Floats:
    """How many km the Moho deepens in a km to the north, and in one to the east, from angles in degrees."""
    return np.tan(np.radians(dip)) * np.array([np.cos(np.radians(direction)), np.sin(np.radians(direction))])


def as_angles(slope: Floats) -> tuple[Floats, Floats]:
    """The dip and its direction, in degrees."""
    return np.degrees(np.arctan(np.hypot(*slope))), np.degrees(np.arctan2(slope[1], slope[0])) % 360


def with_slopes(crust: Floats, slopes: Floats) -> Floats:
    """Crusts that have one crust's H and κ, and each of some slopes."""
    return np.vstack([np.repeat(crust[:2, None], slopes.shape[1], axis=1), slopes])


@dataclass(frozen=True, eq=False)
class Rays:
    """Each RF's ray, as columns. A crust is H, κ, and the Moho's slope to the north and to the east.

    In a pool the Moho is one plane, so a neighbour that lies down-dip has more crust.
    """

    vp: float
    is_known: Mask  # the others stand in with a ray from the north, and must be given no weight
    slowness: Floats  # s/km
    back_azimuth: Floats
    lifts: Floats
    north: Floats  # km from the pool's own station
    east: Floats

    @classmethod
    def of(cls, pooled: Pooled, vp: float) -> "Rays":
        """The rays of all the RFs."""
        table, site = pooled.rfs.table, pooled.members[0].table[-1]
        slowness = np.abs(table["slowness"]) / KM_PER_DEGREE
        is_known = np.isfinite(table["back_azimuth"]) & (slowness > _LEAST_SLOWNESS) & (slowness < 1 / MANTLE_VP)
        north = east = np.zeros(len(table))
        if pooled.stations.any():
            places = table["station_latitude"], table["station_longitude"]
            away, azimuth = distance_and_azimuth(site["station_latitude"], site["station_longitude"], *places)[:2]
            away = np.where(pooled.stations > 0, away * KM_PER_DEGREE, 0)
            north, east = np.nan_to_num([away * np.cos(np.radians(azimuth)), away * np.sin(np.radians(azimuth))])
        slowness = np.where(is_known, slowness, _LEAST_SLOWNESS)
        back_azimuth = np.where(np.isnan(table["back_azimuth"]), 0, table["back_azimuth"])
        columns = np.array([slowness, back_azimuth, pooled.lifts(), north, east], np.float32)[..., None]
        return cls(vp, is_known, *columns)

    def through(self, crusts: Floats) -> tuple[Floats, Waves]:
        """The delays of Ps, PpPs and PpSs by wave, RF and crust, and the waves. `crusts` has a column for each."""
        h, kappa, north, east = crusts.astype(np.float32).reshape(4, -1)
        waves = moho_waves(self.vp, kappa, self.slowness, *along_and_across(north, east, self.back_azimuth))
        return waves.per_km * np.maximum(h + self.lifts + north * self.north + east * self.east, 0), waves

    def derivatives(self, crust: Floats) -> tuple[Floats, Floats, Waves]:
        """One crust's delays by wave and RF; their derivatives by its four numbers, along a last axis; and the waves
        of it and of the four crusts that lie STEPS from it."""
        delays, waves = self.through(crust[:, None] + _NEARBY)
        return delays[..., 0], (delays[..., 1:] - delays[..., :1]) / STEPS, waves
