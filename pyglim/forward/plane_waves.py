"""The six plane waves of a layer that share a slowness along a plane, and how an interface scatters them.

Waves are exp[iω(s·x - t)] over north, east and down. Every function takes many slownesses at once.
"""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats, Numbers
from pyglim.forward.layers import Layer

DOWN = np.array([0.0, 0.0, 1.0])
RISING, SINKING = slice(0, 3), slice(3, 6)
_GRAZING = 1e-7  # s/km. At 0, the rising and the sinking wave would be the same
_ROUNDING = 1e-9  # s/km, of an eigenvalue


class Waves(NamedTuple):
    """Rising P, fast S and slow S, and then the three that sink. In an isotropic layer the S waves are SV and SH."""

    q: Complexes  # the slowness along the plane's normal, over (ray, wave)
    fields: Complexes  # displacement, then traction on the plane divided by iω, over (ray, 6, wave)


def directions(back_azimuth: Floats) -> Floats:
    """Unit vectors up, away from the source, and 90° clockwise from that, over (ray, ZRT, axis)."""
    cos, sin = np.cos(np.radians(back_azimuth)), np.sin(np.radians(back_azimuth))
    zero = np.zeros_like(cos)
    return np.stack([zero, zero, zero - 1, -cos, -sin, zero, sin, -cos, zero], axis=-1).reshape(-1, 3, 3)


def incident_wave(half_space: Layer, slowness: Floats, back_azimuth: Floats, shear: bool) -> tuple[Floats, Floats]:
    """The slowness vectors and the unit displacements of rising P or SV waves."""
    speed, radial = half_space.vs if shear else half_space.vp, directions(back_azimuth)[:, 1]
    p = slowness[:, None]
    q = np.sqrt(speed**-2 - p**2)
    vector = p * radial - q * DOWN
    return vector, speed * (q * radial + p * DOWN if shear else vector)


def traction(layer: Layer, normal: Floats, slowness: Numbers, displacement: Numbers) -> Complexes:
    """The traction of plane waves on a plane, divided by iω. The vectors lie along the last axis."""
    strain = displacement[..., :, None] * slowness[..., None, :]
    return np.tensordot(strain, np.tensordot(normal, layer.stiffness, 1), ((-2, -1), (1, 2)))


def plane_waves(layer: Layer, normal: Floats, along: Floats) -> Waves:
    """A solid's waves whose slowness within the plane is `along`, over (ray, axis)."""
    return (_anisotropic if layer.anisotropy_percent else _isotropic)(layer, normal, along)


def scattering(above: Waves, below: Waves) -> Complexes:
    """The matrices that turn the amplitudes of the waves that leave an interface, up and then down, into the jump
    in the fields that they make. The jump must cancel the wave that came in."""
    return np.concatenate([above.fields[..., RISING], -below.fields[..., SINKING]], axis=-1)


def _isotropic(layer: Layer, normal: Floats, along: Floats) -> Waves:
    """In closed form, since an eigensolver cannot tell the two S waves apart."""
    size = np.linalg.norm(along, axis=1, keepdims=True)
    q = np.sqrt(np.array([layer.vp, layer.vs, layer.vs]) ** -2.0 - size**2 + 0j)
    q[np.abs(q) < _GRAZING] = _GRAZING
    q = np.concatenate([-q, q], axis=1)
    slowness = along[:, None] + q[..., None] * normal
    across = np.cross(normal, np.where(size > _ROUNDING, along, [1.0, 0.0, 0.0]))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    displacement = np.empty_like(slowness)
    displacement[:, 0::3] = layer.vp * slowness[:, 0::3]
    displacement[:, 1::3] = layer.vs * np.cross(across[:, None], slowness[:, 1::3])
    displacement[:, 2::3] = across[:, None]
    fields = np.concatenate([displacement, traction(layer, normal, slowness, displacement)], axis=2)
    return Waves(q, fields.swapaxes(1, 2))


def _anisotropic(layer: Layer, normal: Floats, along: Floats) -> Waves:
    """The eigenvectors of the equations of motion, written for displacement and traction (Stroh's form)."""
    on_plane = np.tensordot(normal, layer.stiffness, 1)
    compliance, mixed = np.linalg.inv(on_plane @ normal), np.einsum("ikl,rl->rik", on_plane, along)
    within = np.tensordot(along[:, :, None] * along[:, None, :], layer.stiffness, ((1, 2), (1, 3)))
    back = mixed.swapaxes(1, 2) @ compliance
    system = np.empty((len(along), 6, 6))
    system[:, :3, :3], system[:, :3, 3:] = -compliance @ mixed, compliance
    system[:, 3:, :3], system[:, 3:, 3:] = back @ mixed - within + layer.density * np.eye(3), -back
    q, fields = (part.astype(complex) for part in np.linalg.eig(system))

    # A wave sinks if it carries energy down, or if it dies away downwards.
    q.imag[np.abs(q.imag) < _ROUNDING] = 0
    flux = (fields[:, :3].conj() * fields[:, 3:]).real.sum(axis=1)
    order = np.lexsort(((q**2).real, np.where(q.imag == 0, flux, q.imag) > 0))
    return Waves(np.take_along_axis(q, order, 1), np.take_along_axis(fields, order[:, None], 2))
