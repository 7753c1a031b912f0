"""The ground under the page's map."""

import numpy as np
import shapely

from pyglim.arrays import Floats
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.explore.wire import Answer
from pyglim.plot import coast
from pyglim.plot.maps import WORLD, centre_of

_LEAST_REACH = 6.0  # degrees: zooming out from a small array should find a coast
_MOST_REACH = 80.0


def base_map(latitude: Floats, longitude: Floats) -> Answer:
    """The centre of the projection, or None for the globe, and the land and shores around some points."""
    known = np.isfinite(latitude + longitude)
    latitude, longitude = latitude[known], longitude[known]
    centre = centre_of(latitude, longitude) if known.any() else None
    region, spread = WORLD, 180.0
    if centre is not None:
        spread = float(distance_and_azimuth(*centre, latitude, longitude)[0].max())
        region = _around(centre, float(np.clip(3 * spread, _LEAST_REACH, _MOST_REACH)))
    points, ring = coast.land_rings(coast.window(region, centre), 2 * spread * KM_PER_DEGREE)
    rings = np.split(points, np.flatnonzero(np.diff(ring)) + 1) if len(points) else []
    rings.sort(key=lambda ring: -shapely.Polygon(ring).area)  # lakes lie on land, and islands in lakes
    return {
        "centre": centre,
        "rings": [{"points": ring, "is_land": shapely.LinearRing(ring).is_ccw} for ring in rings],
        "shores": [line for ring in rings for line in _shores(ring, region)],
    }


def _around(centre: tuple[float, float], reach: float) -> tuple[float, float, float, float]:
    south, north = centre[0] - reach, centre[0] + reach
    if max(-south, north) >= 89:
        return -180.0, 180.0, max(south, -90.0), min(north, 90.0)
    half = float(np.degrees(np.arcsin(np.sin(np.radians(reach)) / np.cos(np.radians(centre[0])))))
    return centre[1] - half, centre[1] + half, south, north


def _shores(ring: Floats, region: tuple[float, float, float, float]) -> list[Floats]:
    """A ring's stretches that are not cuts, in the data or along the region's edge."""
    west, east, south, north = region
    off = np.abs(
        [*((ring[:, 0] - side + 180) % 360 - 180 for side in (west, east)), ring[:, 1] - south, ring[:, 1] - north]
    )
    on_edge = off.min(axis=0) < 1e-6
    breaks = np.union1d(
        coast.shore_breaks(ring, np.zeros(len(ring), int)), 1 + np.flatnonzero(on_edge[1:] & on_edge[:-1])
    )
    return [line for line in np.split(ring, breaks) if len(line) > 1]
