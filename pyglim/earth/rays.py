"""Delays and piercing points of converted waves in a spherical Earth."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Numbers
from pyglim.compiled import helper, lean_kernel
from pyglim.earth.columns import Column
from pyglim.earth.models import Model1D
from pyglim.earth.models3d import Model3D, Steps
from pyglim.earth.sphere import RADIUS_KM

Model = Model1D | Model3D

# The delay of each wave is ∫(a q_β + b q_α) dz with these (a, b).
LEGS = {"Ps": (1, -1), "Sp": (1, -1), "PpPs": (1, 1), "PpSs": (2, 0), "PsSs": (3, -1)}
_THICKEST_SHELL_KM = 1.0
_HIGHEST_STATION_KM = 9.0


def vertical_slowness(velocity: Numbers, slowness: Numbers) -> Numbers:
    """Vertical slowness in a flat layer (km/s and s/km in, s/km out)."""
    return np.sqrt(1 / velocity**2 - slowness**2)


def reference_of(model: Model) -> Model1D:
    """The 1-D model itself, or the one that a 3-D model falls back on."""
    return model.reference if isinstance(model, Model3D) else model


class Rays(NamedTuple):
    """Incident rays, as they reach their stations."""

    slowness: Floats  # s/deg
    top: Floats  # the sensor, in km below sea level
    gradient: Floats | None = None  # of slowness with distance, in s/deg²; None for plane waves
    station: Floats | None = None  # unit vectors, which only a 3-D model needs
    forward: Floats | None = None  # unit vectors along the surface, towards the source
    columns: Any = None  # an array with each ray's Column, or with None where the model alone applies

    def take(self, rows: Integers) -> "Rays":
        """Some of the rays."""
        parts: list[Any] = [None if part is None else part[rows] for part in self]
        return Rays(*parts)


class Paths(NamedTuple):
    """For each ray and depth; NaN above the station, and below where a leg turns."""

    delay: dict[str, Floats]  # s, by wave
    offset: Floats  # degrees from the station to the conversion point, towards the source
    outside: Mask | None  # a 3-D model has a value for neither leg


@dataclass(frozen=True, eq=False)
class Shells:
    """A model cut into thin shells, with a boundary at each of the depths that are asked about."""

    model: Model
    depth: Floats
    boundaries: Floats
    nodes: Integers  # the boundary that lies at each depth
    inverse_speeds: Floats  # of the 1-D model: (P and S, 1, shell)
    own: int = 0  # so many shells at the top are a station's column, and keep those speeds in a 3-D model too

    @classmethod
    def of(cls, model: Model, depth: Floats, cuts: Floats | tuple[()] = ()) -> "Shells":
        """Shells from above the highest mountain to the last of these ascending depths (km), also cut at others."""
        regular = np.arange(-_HIGHEST_STATION_KM, depth[-1], _THICKEST_SHELL_KM)
        kinks = np.concatenate([model.depth, reference_of(model).depth, cuts])
        boundaries = np.unique(np.concatenate([regular, depth, kinks[kinks < depth[-1]]]))
        speeds = np.array(reference_of(model).at((boundaries[1:] + boundaries[:-1]) / 2), np.float32)
        inverse = np.divide(1, speeds, out=np.zeros_like(speeds), where=speeds > 0)  # S stops at a fluid
        return cls(model, depth, boundaries, np.searchsorted(boundaries, depth), inverse[:, None])

    def under(self, column: Column, top: float) -> "Shells":
        """The same depths under a sensor, so many km below sea level, that has a column of its own."""
        bottoms = top + column.bottoms
        shells = Shells.of(self.model, self.depth, bottoms)
        middle = (shells.boundaries[1:] + shells.boundaries[:-1]) / 2
        layer = np.searchsorted(bottoms, middle[middle < bottoms[-1]])
        shells.inverse_speeds[:, 0, : len(layer)] = 1 / column.vp[layer], 1 / column.vs[layer]
        return replace(shells, own=len(layer))

    def trace(self, rays: Rays, *waves: str) -> Paths:
        """Follow the waves that convert at each depth. The offsets are those of the first wave."""
        if rays.columns is not None:
            return self._trace_by_column(rays, waves)
        p, top = np.degrees(rays.slowness, dtype=float), np.array(rays.top, float)
        gradient = np.zeros_like(p) if rays.gradient is None else np.degrees(np.degrees(rays.gradient, dtype=float))
        (inverse_vp, inverse_vs), outside = self.inverse_speeds, None
        if isinstance(self.model, Model3D):
            assert rays.station is not None and rays.forward is not None
            legs = [self.model.along(leg, self._steps, p, rays.station, rays.forward, top) for leg in (0, 1)]
            (inverse_vp, _), (inverse_vs, _) = legs
            for (inverse, missing), own in zip(legs, self.inverse_speeds, strict=True):
                inverse[:, : self.own], missing[:, : self.own] = own[:, : self.own], False
            neither, shape = legs[0][1] & legs[1][1], (len(p), len(self.nodes))
            outside = neither.take(np.maximum(self.nodes - 1, 0), axis=1) if neither.any() else np.zeros(shape, bool)
        delays, offset = {}, np.empty((len(p), len(self.depth)), np.float32)
        inverse_radius = (1 / (RADIUS_KM - (self.boundaries[1:] + self.boundaries[:-1]) / 2)).astype(np.float32)
        scratch = np.empty((6, len(inverse_radius)), np.float32), np.empty((5, len(self.nodes)), np.float32)
        for wave in reversed(waves):
            delays[wave] = np.empty_like(offset)
            shear, compressional = np.array(LEGS[wave], np.float32)
            medium = self.boundaries, self.nodes, inverse_radius, inverse_vp, inverse_vs
            _integrate(*medium, p, gradient, top, shear, compressional, wave == "Sp", delays[wave], offset, *scratch)
        return Paths(delays, offset, outside)

    @cached_property
    def _steps(self) -> Steps:
        assert isinstance(self.model, Model3D)
        return self.model.steps(self.boundaries)

    def _trace_by_column(self, rays: Rays, waves: tuple[str, ...]) -> Paths:
        sites: dict[tuple[Column | None, float], list[int]] = {}
        for ray, (column, top) in enumerate(zip(rays.columns, rays.top.tolist(), strict=True)):
            sites.setdefault((column, top if column else 0.0), []).append(ray)
        offset = np.empty((len(rays.top), len(self.depth)), np.float32)
        outside = np.empty(offset.shape, bool) if isinstance(self.model, Model3D) else None
        delays = {wave: np.empty_like(offset) for wave in waves}
        for (column, top), rows in sites.items():
            shells = self.under(column, top) if column else self
            part = shells.trace(rays._replace(columns=None).take(np.array(rows)), *waves)
            offset[rows] = part.offset
            for wave in waves:
                delays[wave][rows] = part.delay[wave]
            if outside is not None:
                outside[rows] = part.outside
        return Paths(delays, offset, outside)


@lean_kernel
def _integrate(
    boundaries: Floats,
    nodes: Integers,
    inverse_radius: Floats,
    inverse_vp: Floats,
    inverse_vs: Floats,
    ray_parameter: Floats,
    gradient: Floats,
    top: Floats,
    shear_legs: np.float32,
    compressional_legs: np.float32,
    arrives_as_p: bool,
    delay: Floats,
    offset: Floats,
    sums: Floats,
    at_depth: Floats,
) -> None:
    """The speeds have a row for each ray, or one for all. The last two are scratch."""
    thickness = sums[5]
    for ray in range(len(top)):
        if ray == 0 or top[ray] != top[ray - 1]:
            for shell in range(len(thickness)):
                thickness[shell] = max(boundaries[shell + 1] - max(boundaries[shell], top[ray]), 0.0)
        row, p = ray if len(inverse_vp) > 1 else 0, np.float32(ray_parameter[ray])
        _shell_terms(
            inverse_vp[row], inverse_vs[row], inverse_radius, thickness, p, shear_legs, compressional_legs, sums
        )
        _accumulate(sums, nodes, at_depth)
        _finish(
            at_depth,
            p,
            np.float32(gradient[ray]),
            shear_legs,
            compressional_legs,
            arrives_as_p,
            delay[ray],
            offset[ray],
        )
        for k in range(len(nodes)):
            if boundaries[nodes[k]] >= top[ray]:
                break
            delay[ray, k] = offset[ray, k] = np.nan


@helper
def _shell_terms(
    inverse_vp: Floats,
    inverse_vs: Floats,
    inverse_radius: Floats,
    thickness: Floats,
    p: np.float32,
    shear_legs: np.float32,
    compressional_legs: np.float32,
    terms: Floats,
) -> None:
    """Each shell's delay, the angles X that the P and S legs cover in it, and p dX/dp for both."""
    time, angle_p, angle_s, bend_p, bend_s = terms[0], terms[1], terms[2], terms[3], terms[4]
    for shell in range(len(thickness)):
        horizontal = p * inverse_radius[shell] if thickness[shell] > 0 else np.float32(0)
        q_alpha = math.sqrt(inverse_vp[shell] * inverse_vp[shell] - horizontal * horizontal)  # NaN once it turns
        q_beta = math.sqrt(inverse_vs[shell] * inverse_vs[shell] - horizontal * horizontal)
        time[shell] = thickness[shell] * (shear_legs * q_beta + compressional_legs * q_alpha)
        angle_p[shell], bend_p[shell] = _angles(horizontal / q_alpha, thickness[shell] * inverse_radius[shell])
        angle_s[shell], bend_s[shell] = _angles(horizontal / q_beta, thickness[shell] * inverse_radius[shell])


@helper
def _angles(tangent: np.float32, height: np.float32) -> tuple[np.float32, np.float32]:
    angle = tangent * height
    return angle, angle + angle * tangent * tangent


@helper
def _accumulate(terms: Floats, nodes: Integers, out: Floats) -> None:
    a = b = c = d = e = np.float32(0)
    shell = 0
    for k in range(len(nodes)):
        while shell < nodes[k]:
            i = np.uint64(shell)  # unsigned, so that Numba does not test for a negative index
            a, b, c, d, e = (a + terms[0, i], b + terms[1, i], c + terms[2, i], d + terms[3, i], e + terms[4, i])
            shell += 1
        out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = a, b, c, d, e


@helper
def _finish(
    sums: Floats,
    p: np.float32,
    gradient: np.float32,
    shear_legs: np.float32,
    compressional_legs: np.float32,
    arrives_as_p: bool,
    delay: Floats,
    offset: Floats,
) -> None:
    """Give the converted ray its own slowness, by one Newton step.

    With the parent's slowness it would land `extra` beyond the station. The slowness that makes up for
    that is a stationary point of the travel time, so the time changes by half of `extra` times the change.
    """
    time, angle_p, angle_s, bend_p, bend_s = sums[0], sums[1], sums[2], sums[3], sums[4]
    angle, bend = (angle_p, bend_p) if arrives_as_p else (angle_s, bend_s)
    sign = np.float32(-1 if arrives_as_p else 1)  # Sp's delay is how far it leads
    scale = sign * gradient / p if p > 0 else np.float32(0)
    half, one, to_degrees = np.float32(0.5), np.float32(1), np.float32(180 / np.pi)
    for k in range(len(delay)):
        extra = shear_legs * angle_s[k] + compressional_legs * angle_p[k]
        spreading = one + scale * (shear_legs * bend_s[k] + compressional_legs * bend_p[k])
        # As a share of the slowness. Near a caustic the converted ray ends.
        change = -scale * extra / spreading if spreading > half else np.float32(np.nan)
        delay[k] = time[k] - half * extra * change * p
        offset[k] = (angle[k] + bend[k] * change) * to_degrees
