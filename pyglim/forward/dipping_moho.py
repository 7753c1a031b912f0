"""Ps, PpPs and PpSs of one dipping Moho, in closed form and for many crusts at once.

Vectors are in each wave's own frame: radial, transverse and down. The Moho's slope is the tangent of its dip, as a
horizontal vector that points down-dip. The times are exact for a plane wave, and the heights good to about a quarter.
"""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Numbers

MANTLE_VP = 8.1  # km/s
_LEAST = 1e-6  # s²/km², under a root: such a wave runs along the Moho
_FADING = 5.0  # a Moho's reflections as SV fall as 1 - 5 sin² j with the S wave's angle j, until they are critical
_LEAST_LEFT = 0.3


class Waves(NamedTuple):
    """Ps, PpPs and PpSs along the first axis, and the direct P."""

    per_km: Floats  # seconds of delay for each km of crust under the station
    radial: Floats  # heights, where that of the same wave from a flat Moho is 1
    transverse: Floats
    direct: Floats  # the direct P's transverse height, over its radial one above a flat Moho


def along_and_across(north: Numbers, east: Numbers, back_azimuth: Numbers) -> tuple[Floats, Floats]:
    """The radial and transverse parts of a horizontal vector."""
    cos, sin = np.cos(np.radians(back_azimuth)), np.sin(np.radians(back_azimuth))
    return -north * cos - east * sin, north * sin - east * cos


def moho_waves(vp: float, kappa: Numbers, p: Numbers, slope_r: Numbers, slope_t: Numbers) -> Waves:
    """The waves of a P wave whose slowness in the mantle is `p` s/km. The slopes have the shape of the result.

    A conversion grows with the slowness along the interface, and moves the ground in that direction.
    """
    nz = 1 / np.sqrt(1 + slope_r**2 + slope_t**2)  # the Moho's normal
    nr, nt = -slope_r * nz, -slope_t * nz
    mantle, p_wave, s_wave = 1 / max(MANTLE_VP, vp) ** 2, 1 / vp**2, (kappa / vp) ** 2  # squared slownesses

    # From the mantle into the crust. `across` is the slowness along the normal, and `along` the rest, squared.
    down = -_root(mantle - p**2)
    across = p * nr + down * nz
    along = p**2 + down**2 - across**2
    p_across = _root(p_wave - along)
    ps = _root(s_wave - along) - p_across
    bend = across + p_across
    r, t, z = p - bend * nr, -bend * nt, down - bend * nz

    # Back from the surface as P, and from the Moho as S.
    level = r * nr + t * nt
    echo_across = level - z * nz
    echo_along = p_wave - echo_across**2
    ppps = _root(s_wave - echo_along) + echo_across
    flat = p * np.maximum(1 - _FADING * p**2 / s_wave, _LEAST_LEFT)
    height = np.maximum(1 - _FADING * echo_along / s_wave, 0) / flat
    ppps_r, ppps_t = height * (r - echo_across * nr), height * (t - echo_across * nt)

    # Back from the surface as S. Of that wave, only the part that meets the Moho as SV fades.
    shear_across = level + _root(s_wave - r**2 - t**2) * nz
    along_r, along_t = r - shear_across * nr, t - shear_across * nt
    faded = (r * along_r + t * along_t) / np.maximum(s_wave / _FADING, along_r**2 + along_t**2)
    ppss_r, ppss_t = (r - faded * along_r) / flat, (t - faded * along_t) / flat

    return Waves(
        np.array([ps, ppps, 2 * shear_across]) * nz,
        np.array([1 - across * nr / p, ppps_r, ppss_r]),
        np.array([-across * nt / p, ppps_t, ppss_t]),
        t / p,
    )


def _root(value: Numbers) -> Floats:
    return np.sqrt(np.maximum(value, _LEAST))
