"""The exact response of flat layers, which may be anisotropic and under water, by Kennett's (1983) recursion.

Only waves that decay in the direction of travel appear in it, so it is stable where P is evanescent.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.compiled import helper, kernel
from pyglim.forward.layers import Layer
from pyglim.forward.plane_waves import DOWN, RISING, SINKING, incident_wave, plane_waves, scattering


def flat_response(
    layers: Sequence[Layer], sea: Layer, slowness: Floats, back_azimuth: Floats, shear: bool, omega: Floats
) -> Complexes:
    """Spectra of the motion north, east and down, over (ray, axis, frequency), for a unit P or SV wave.

    Slowness is in s/km, and `omega` rises evenly from 0. The direct arrival is at time 0, or for a split S wave the
    middle of the two. The sign convention is that of NumPy's FFT.
    """
    vector, displacement = incident_wave(layers[-1], slowness, back_azimuth, shear)
    waves = [plane_waves(layer, DOWN, vector * [1, 1, 0]) for layer in layers]
    incident = np.linalg.solve(waves[-1].fields[:, :3, RISING], displacement[..., None].astype(complex))[..., 0]

    coefficients = np.empty((len(slowness), len(layers) - 1, 6, 6), complex)
    delays = np.empty((len(slowness), len(layers) - 1, 6), complex)
    for index, (above, below) in enumerate(pairwise(waves)):
        arriving = np.concatenate([below.fields[..., RISING], -above.fields[..., SINKING]], axis=-1)
        coefficients[:, index] = np.linalg.solve(scattering(above, below), arriving)
        delays[:, index] = layers[index].thickness * above.q * np.repeat([-1, 1], 3)
    direct = delays[..., slice(1, 3) if shear else slice(0, 1)].real.mean(axis=2).sum(axis=1)

    q_water = np.sqrt((sea.vp**-2 - slowness**2).astype(complex))
    impedance = (sea.density / np.where(q_water == 0, 1, q_water)).astype(complex)
    spectra = np.empty((len(slowness), 3, len(omega)), complex)
    top = np.ascontiguousarray(waves[0].fields)
    step = float(omega[-1]) / max(len(omega) - 1, 1)
    incident, water_delay = np.ascontiguousarray(incident), 2 * sea.thickness * q_water
    _recursion(incident, coefficients, delays, top, impedance, water_delay, direct, step, spectra)
    return spectra


@kernel
def _recursion(
    incident: Complexes,
    coefficients: Complexes,
    delays: Complexes,
    top: Complexes,
    impedance: Complexes,
    water_delay: Complexes,
    direct: Floats,
    step: float,
    out: Complexes,
) -> None:
    """What is carried up from the half-space is `below`, a 3 × 4 matrix. It gives the rising waves at a depth as
    the reflection of the sinking ones (three columns), plus what comes from the incident wave (the fourth)."""
    count = delays.shape[1]
    below, work = np.empty((3, 4), np.complex128), np.empty((3, 4), np.complex128)
    matrix, fields = np.empty((3, 3), np.complex128), np.empty((6, 4), np.complex128)
    phases, turns = np.empty((count, 6), np.complex128), np.empty((count, 6), np.complex128)
    for ray in range(len(out)):
        for layer in range(count):
            for wave in range(6):
                phases[layer, wave], turns[layer, wave] = 1, np.exp(1j * step * delays[ray, layer, wave])
        echo, echo_turn = 1 + 0j, np.exp(1j * step * water_delay[ray])
        shift, shift_turn = 1 + 0j, np.exp(-1j * step * direct[ray])
        for k in range(out.shape[2]):
            for i in range(3):
                below[i, 0] = below[i, 1] = below[i, 2] = 0
                below[i, 3] = incident[ray, i]
            for layer in range(count - 1, -1, -1):
                _cross_interface(coefficients[ray, layer], below, matrix, work, layer == count - 1)
                for i in range(3):
                    below[i, 3] *= phases[layer, i]
                    for j in range(3):
                        below[i, j] *= phases[layer, i] * phases[layer, 3 + j]
                for wave in range(6):
                    phases[layer, wave] *= turns[layer, wave]

            for i in range(6):
                for j in range(4):
                    fields[i, j] = _dot(top[ray], i, below, j) + (top[ray, i, 3 + j] if j < 3 else 0)
            # Under water the normal traction is i Z tan(ω q d) u_z. This is that, with no pole.
            for j in range(4):
                fields[5, j] = (1 + echo) * fields[5, j] + (1 - echo) * impedance[ray] * fields[2, j]
            for i in range(3):
                work[i, 3] = -fields[3 + i, 3]
                for j in range(3):
                    matrix[i, j] = fields[3 + i, j]
            _invert(matrix)
            for i in range(3):
                below[i, 3] = _dot(matrix, i, work, 3)  # the sinking waves that cancel the traction
            for i in range(3):
                out[ray, i, k] = np.conj(shift * (fields[i, 3] + _dot(fields, i, below, 3)))
            echo, shift = echo * echo_turn, shift * shift_turn


@helper
def _cross_interface(scatter: Complexes, below: Complexes, matrix: Complexes, work: Complexes, deepest: bool) -> None:
    """Move `below` to the upper side of an interface, whose `scatter` is [[T_up, R_down], [R_up, T_down]]."""
    for i in range(3):
        work[i, 3] = below[i, 3]
        work[i, 0] = work[i, 1] = work[i, 2] = 0
    if not deepest:
        for i in range(3):
            for j in range(3):
                matrix[i, j] = (i == j) - _dot(below, i, scatter, j, 3)
                work[i, j] = _dot(below, i, scatter, 3 + j, 3)
        _invert(matrix)  # all the reverberations between this interface and those under it
        for j in range(4):
            a, b, c = _dot(matrix, 0, work, j), _dot(matrix, 1, work, j), _dot(matrix, 2, work, j)
            work[0, j], work[1, j], work[2, j] = a, b, c
    for i in range(3):
        below[i, 3] = _dot(scatter, i, work, 3)
        for j in range(3):
            below[i, j] = scatter[i, 3 + j] + (0 if deepest else _dot(scatter, i, work, j))


@helper
def _dot(left: Complexes, row: int, right: Complexes, column: int, first: int = 0) -> complex:
    """The first three entries of a row, times three of a column from `first` on."""
    return (
        left[row, 0] * right[first, column]
        + left[row, 1] * right[first + 1, column]
        + left[row, 2] * right[first + 2, column]
    )


@helper
def _invert(m: Complexes) -> None:
    """A 3 × 3 matrix in place, by its cofactors."""
    a, b, c, d, e, f, g, h, i = m[0, 0], m[0, 1], m[0, 2], m[1, 0], m[1, 1], m[1, 2], m[2, 0], m[2, 1], m[2, 2]
    determinant = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    scale = np.conj(determinant) * (1 / (determinant.real**2 + determinant.imag**2))
    m[0, 0], m[0, 1], m[0, 2] = (e * i - f * h) * scale, (c * h - b * i) * scale, (b * f - c * e) * scale
    m[1, 0], m[1, 1], m[1, 2] = (f * g - d * i) * scale, (a * i - c * g) * scale, (c * d - a * f) * scale
    m[2, 0], m[2, 1], m[2, 2] = (d * h - e * g) * scale, (b * g - a * h) * scale, (a * e - b * d) * scale
