"""Regular grids of latitude and longitude, and smoothing on them."""

from typing import Any

import numpy as np

from pyglim.arguments import are_numbers
from pyglim.arrays import Floats
from pyglim.earth.sphere import KM_PER_DEGREE, wrap
from pyglim.errors import InputError

Region = tuple[float, float, float, float]
"""West, east, south and north."""

_ALL_ROUND = 20.0  # points with no wider gap in longitude go round the Earth


def region_of(latitude: Floats, longitude: Floats) -> Region:
    """The narrowest box around some points. Across the dateline, its east lies beyond 180."""
    ordered = np.unique(wrap(longitude))
    gaps = np.diff(ordered, append=ordered[0] + 360)
    south, north = float(latitude.min()), float(latitude.max())
    if gaps.max() < _ALL_ROUND:
        return -180.0, 180.0, -90.0 if south < -85 else south, 90.0 if north > 85 else north
    west = float(ordered[(gaps.argmax() + 1) % len(ordered)])
    return west, west + 360 - float(gaps.max()), south, north


def check_region(region: Any) -> Region:
    """A region that a caller gave."""
    if are_numbers(region, (4,)):
        west, east, south, north = map(float, region)
        if -90 <= south <= north <= 90 and abs(east - west) <= 360 and abs(west) <= 720:
            return west, east, south, north
    raise InputError(f"A region is west, east, south and north, in degrees, not {region!r}.")


def node_count(region: Region, spacing: float) -> float:
    """About how many nodes a grid has."""
    west, east, south, north = region
    return ((east - west + 360 * (east < west)) / spacing + 1) * ((north - south) / spacing + 1)


def smoothing_steps(region: Region, spacing: float, km: float, kernel: str) -> float:
    """About how many others each node is averaged with, along its row and its column."""
    west, east, south, north = region
    across = km / KM_PER_DEGREE * (8 if kernel == "gaussian" else 1)
    return (min(across, 2 * (east - west + 360 * (east < west))) + min(across, 2 * (north - south))) / spacing


def axes(region: Region, spacing: float) -> tuple[Floats, Floats]:
    """Latitudes and longitudes at whole multiples of the spacing, covering the region."""

    def multiples(low: float, high: float) -> Floats:
        return np.round(np.arange(np.floor(low / spacing + 1e-9), np.ceil(high / spacing - 1e-9) + 1) * spacing, 9)

    west, east, south, north = region
    latitude, longitude = multiples(south, north), multiples(west, east + 360 * (east < west))
    return latitude[np.abs(latitude) <= 90], longitude[longitude <= longitude[0] + 360]


def smoothed(cube: Floats, latitude: Floats, longitude: Floats, km: float, kernel: str) -> Floats:
    """A (depth, latitude, longitude) cube averaged sideways over its lit nodes. Unlit ones stay NaN."""
    if kernel not in ("gaussian", "mean") or not km >= 0:
        raise InputError("Smoothing needs a length of 0 km or more, and the kernel 'gaussian' or 'mean'.")
    if km == 0 or min(cube.shape[1:]) < 2:
        return cube
    from scipy.ndimage import convolve1d

    spacing = longitude[1] - longitude[0]
    closed = longitude[-1] - longitude[0] > 360 - 1.5 * spacing
    columns = len(longitude) - int(np.isclose(longitude[-1] - longitude[0], 360))  # the last may repeat the first
    lit = np.isfinite(cube)
    both = np.stack([np.nan_to_num(cube), lit], dtype=np.float32)
    for row, km_per_node in enumerate(spacing * KM_PER_DEGREE * np.cos(np.radians(latitude))):
        weights = _weights(km / km_per_node, kernel, columns // 2 if closed else columns)
        line = convolve1d(both[:, :, row, :columns], weights, axis=-1, mode="wrap" if closed else "constant")
        both[:, :, row] = line[..., np.arange(len(longitude)) % columns]
    both = convolve1d(both, _weights(km / (spacing * KM_PER_DEGREE), kernel, len(latitude)), axis=2, mode="constant")
    return np.divide(both[0], both[1], out=np.full_like(cube, np.nan), where=lit)


def _weights(nodes: float, kernel: str, most: int) -> Floats:
    half = int(min(np.ceil(nodes * (4 if kernel == "gaussian" else 0.5)), most))
    away = np.abs(np.arange(-half, half + 1))
    weights = np.exp(-0.5 * (away / nodes) ** 2) if kernel == "gaussian" else np.clip(nodes / 2 + 0.5 - away, 0, 1)
    return weights / weights.sum()
