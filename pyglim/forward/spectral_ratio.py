"""The radial P receiver functions of many models of flat, attenuating layers at once, for fitting."""

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.compiled import kernel


@kernel
def radial_over_vertical(models: Floats, slowness: Floats, first: complex, step: float, out: Complexes) -> None:
    """Radial over vertical motion for a P wave, at the angular frequencies `first + k step`.

    Models are layers of thickness, Vp, Vs, density and 1/Q. What is carried up from the half-space is the
    row that turns (u_x, u_z, σ_xz, σ_zz) into the rising S wave there, which must be 0.
    """
    row = np.empty((4, out.shape[2]), np.complex128)
    for model in range(len(models)):
        for ray in range(len(slowness)):
            p = slowness[ray]
            for layer in range(models.shape[1] - 1, -1, -1):
                thickness, vp, vs, density, loss = models[model, layer]
                q_p, q_s = np.sqrt(1 / vp**2 - p * p), np.sqrt(1 / vs**2 - p * p)
                bend, gamma, light = 2 * vs * vs * p, 1 - 2 * (vs * p) ** 2, 1 / density
                if layer == models.shape[1] - 1:
                    row[0], row[1], row[2], row[3] = gamma / q_s, bend, -light, -p * light / q_s
                    continue
                p_time, s_time = thickness * q_p * (1j + loss / 4), thickness * q_s * (1j + loss / 2)
                p_up, p_down, s_up, s_down = np.exp(first * np.array([p_time, -p_time, s_time, -s_time])) / 2
                turns = np.exp(step * np.array([p_time, -p_time, s_time, -s_time]))
                for k in range(out.shape[2]):
                    x, z, shear, normal = row[0, k], row[1, k], row[2, k] * density, row[3, k] * density
                    # The sums and the differences of the sinking and the rising P waves, and of the S waves.
                    a, b = x * p + normal * gamma, (z + shear * bend) * q_p
                    c, d = (x - normal * bend) * q_s, shear * gamma - z * p
                    sinking, rising = (a + b) * p_down, (a - b) * p_up
                    a, b = sinking + rising, (sinking - rising) * (1 / q_p)
                    sinking, rising = (c + d) * s_down, (c - d) * s_up
                    c, d = (sinking + rising) * (1 / q_s), sinking - rising
                    row[0, k], row[1, k] = a * bend + c * gamma, b * gamma - d * bend
                    row[2, k], row[3, k] = (b * p + d) * light, (a - c * p) * light
                    p_up, p_down, s_up, s_down = p_up * turns[0], p_down * turns[1], s_up * turns[2], s_down * turns[3]
            for k in range(out.shape[2]):
                out[model, ray, k] = row[1, k] / row[0, k]
