"""Velocity models on a grid of latitude, longitude and depth, and what rays meet in them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import helper, lean_kernel
from pyglim.earth.models import Model1D
from pyglim.earth.sphere import KM_PER_DEGREE, RADIUS_KM

_LONGEST_STEP_KM = 20.0
_STEPS_PER_CELL = 4


class Steps(NamedTuple):
    """How rays go down through some shells. A step is a few shells within one layer of the grid."""

    boundaries: Floats  # of the shells, in km
    reference: Floats  # Vp and Vs in each shell
    layer: Integers  # the grid's, of each shell; -1 for none
    share: Floats  # of that layer, above the shell's middle
    starts: Integers  # the first shell of each step, and the end of the last


@dataclass(frozen=True, eq=False)
class Model3D:
    """Vp and Vs, linear between the nodes of ascending axes. A repeated depth is a discontinuity.

    `values` is (wave, latitude, longitude, depth), with Vp first: in km/s, or if `relative` as factors on
    the reference. The reference alone applies where a value is NaN, and outside the grid. A grid that
    goes round the Earth repeats its first longitude, 360° on.
    """

    name: str
    reference: Model1D
    latitude: Floats
    longitude: Floats
    depth: Floats
    values: Floats
    relative: bool

    def fastest(self) -> Model1D:
        """A 1-D model that is at least as fast as this one everywhere."""
        depth = np.union1d(np.arange(0, self.reference.depth[-1], 5.0), self.depth[self.depth > 0])
        peaks = np.nan_to_num(np.fmax.reduce(self.values, axis=(1, 2)))
        below = np.clip(np.searchsorted(self.depth, depth) + np.arange(-1, 3)[:, None], 0, len(self.depth) - 1)
        speeds = (
            np.maximum(own, peak[below].max(axis=0) * (own if self.relative else 1))
            for own, peak in zip(np.maximum(self.reference.at(depth), self.reference.at(depth + 5)), peaks, strict=True)
        )
        return Model1D(self.name, depth, *speeds)

    def steps(self, boundaries: Floats) -> Steps:
        """The steps through shells with these boundaries, in km."""
        middle = (boundaries[1:] + boundaries[:-1]) / 2
        # The shallowest values continue up to the stations, if the model reaches the surface.
        depth = np.maximum(middle, self.depth[0]) if self.depth[0] <= 5 else middle
        layer = np.searchsorted(self.depth, depth, "right") - 1
        layer[layer >= len(self.depth) - 1] = -1
        share = (depth - self.depth[layer]) / np.where(layer < 0, 1, np.diff(self.depth, append=0)[layer])
        cell_km = KM_PER_DEGREE * min(np.diff(self.latitude).min(), np.diff(self.longitude).min())
        step = np.floor(middle / min(_LONGEST_STEP_KM, cell_km / _STEPS_PER_CELL))
        starts = np.flatnonzero(
            np.diff(layer, prepend=-2, append=-2) | (np.diff(step, prepend=-np.inf, append=np.inf) > 0)
        )
        return Steps(boundaries, np.array(self.reference.at(middle)), layer, share, starts)

    def along(
        self, wave: int, steps: Steps, ray_parameter: Floats, station: Floats, forward: Floats, top: Floats
    ) -> tuple[Floats, Mask]:
        """1/velocity in each shell along the path of a P (0) or S (1) leg, and where the model has no value.

        Rays start `top` km below sea level under the unit vectors `station`, towards `forward`, with ray
        parameters in s/rad.
        """
        inverse = np.empty((len(top), len(steps.layer)), np.float32)
        outside = np.empty(inverse.shape, bool)
        values = self.values[wave].view(np.ndarray)
        values.flags.writeable = False  # as it is when mapped from a file, so that the kernel compiles once
        grid = values, self.latitude, self.longitude, self.relative
        _follow(*grid, steps, wave, ray_parameter, station, forward, top, inverse, outside, np.zeros((5, len(top))))
        return inverse, outside


@lean_kernel
def _follow(
    values: Floats,
    latitudes: Floats,
    longitudes: Floats,
    relative: bool,
    steps: Steps,
    wave: int,
    ray_parameter: Floats,
    station: Floats,
    forward: Floats,
    top: Floats,
    inverse: Floats,
    outside: Mask,
    scratch: Floats,
) -> None:
    """Step down the rays, and sample each step at its midpoint. A ray's step must wait for its last, so all rays
    take a step together, and the processor works on several at once."""
    boundaries, speeds, layer, share, starts = steps
    reference = speeds[wave]
    angle, thickness, ahead, latitude, longitude = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    row = column = 0
    for step in range(len(starts) - 1):
        first, stop = starts[step], starts[step + 1]
        centre, shells = (first + stop) // 2, range(np.uint64(first), np.uint64(stop))
        above, below, radius = boundaries[first], boundaries[stop], RADIUS_KM - boundaries[centre]
        speed = reference[centre]
        for ray in range(len(top)):
            thickness[ray] = max(below - max(above, top[ray]), 0.0)
            ahead[ray] = angle[ray] + _sideways(speed, ray_parameter[ray], radius) * thickness[ray] / 2
        for ray in range(len(top) if layer[first] >= 0 else 0):
            latitude[ray], longitude[ray] = _place(station, forward, ray, ahead[ray], longitudes[0])
        for ray in range(len(top)):
            upper = lower = math.nan
            if (
                layer[first] >= 0
                and latitudes[0] <= latitude[ray] <= latitudes[-1]
                and longitude[ray] <= longitudes[-1]
            ):
                row, north = _cell(latitudes, latitude[ray], row)
                column, east = _cell(longitudes, longitude[ray], column)
                upper, lower = _column(values, row, north, column, east, layer[first])
            missing = math.isnan(upper + lower)
            for shell in shells:
                value = (upper + (lower - upper) * share[shell]) * (reference[shell] if relative else 1.0)
                inverse[ray, shell] = 1 / (reference[shell] if missing else value)
            for shell in shells:
                outside[ray, shell] = missing
        for ray in range(len(top)):
            angle[ray] += _sideways(1 / inverse[ray, centre], ray_parameter[ray], radius) * thickness[ray]


@helper
def _sideways(velocity: float, ray_parameter: float, radius: float) -> float:
    """Radians travelled for each km of depth. It stays finite past the turning point, where nothing counts."""
    sine = min(ray_parameter * velocity / radius, 0.999)
    return sine / np.sqrt(1 - sine * sine) / radius


@helper
def _place(station: Floats, forward: Floats, ray: int, angle: float, west: float) -> tuple[float, float]:
    """The latitude at so many radians along a ray, and the longitude within 360° to the east of another."""
    cos, sin = math.cos(angle), math.sin(angle)
    x = station[ray, 0] * cos + forward[ray, 0] * sin
    y = station[ray, 1] * cos + forward[ray, 1] * sin
    z = station[ray, 2] * cos + forward[ray, 2] * sin
    east = math.degrees(math.atan2(y, x)) - west
    return math.degrees(math.asin(min(max(z, -1.0), 1.0))), west + (east if 0 <= east < 360 else east % 360)


@helper
def _cell(axis: Floats, place: float, guess: int) -> tuple[int, float]:
    """The interval of an axis that holds a place, and the share of it before that place."""
    low, high = (guess, guess + 1) if axis[guess] <= place < axis[guess + 1] else (0, len(axis) - 1)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if axis[middle] <= place else (low, middle)
    return low, (place - axis[low]) / (axis[high] - axis[low])


@helper
def _column(values: Floats, row: int, north: float, column: int, east: float, layer: int) -> tuple[float, float]:
    """The values at the top and the bottom of a layer, between the four nodes of a cell."""
    upper = lower = 0.0
    for i in range(2):
        for j in range(2):
            weight = (north if i else 1 - north) * (east if j else 1 - east)
            upper += weight * values[row + i, column + j, layer]
            lower += weight * values[row + i, column + j, layer + 1]
    return upper, lower
