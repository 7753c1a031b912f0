"""The response of flat, isotropic layers to a plane wave from below, by propagator matrices."""

from collections.abc import Sequence

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.earth.rays import vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError

_MANTLE_KM, _FASTEST_VP = 2900.0, 15.0
_HALF_SPACE_KM = 1e30  # its thickness is not used, and people write 0 or something huge
_SLOWEST_VS, _DENSITIES = 1e-6, (0.001, 1e5)  # a tiny Vs stands in for water; only ratios of densities count


def check_layers(layers: Sequence[Sequence[float]] | Floats) -> Floats:
    """Rows of thickness (km), Vp, Vs (km/s) and density (g/cm³), the last being the half-space."""
    try:
        rows = np.array(layers, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 4 or not np.isfinite(rows).all():
        raise InputError("Give the layers as rows of (thickness, vp, vs, density), ending with the half-space.")
    thickness, vp, vs, density = rows.T
    if (thickness < 0).any() or (vs <= 0).any() or (vp <= vs).any() or (density <= 0).any():
        raise InputError("Every layer needs thickness ≥ 0, vp > vs > 0 and density > 0, in that order.")
    if thickness[:-1].sum() > _MANTLE_KM or thickness[-1] > _HALF_SPACE_KM or vp.max() > _FASTEST_VP:
        raise InputError("The layers are too thick or too fast for the mantle. Give them in km and km/s.")
    if vs.min() < _SLOWEST_VS or density.min() < _DENSITIES[0] or density.max() > _DENSITIES[1]:
        raise InputError(
            f"Every layer needs a Vs of {_SLOWEST_VS:g} km/s or more, and a density from {_DENSITIES[0]:g} to "
            f"{_DENSITIES[1]:,.0f}."
        )
    return rows


def surface_motion(layers: Floats, slowness: float, omega: Floats, shear: bool) -> tuple[Complexes, Complexes]:
    """Spectra of vertical and radial motion for a unit P or SV wave; the direct arrival is at time 0.

    Slowness is in s/km and `omega` in rad/s. The sign convention is that of NumPy's FFT.
    """
    if not 0 <= slowness * layers[:, 1].max() < 1:
        raise InputError(
            f"P cannot cross a layer of {layers[:, 1].max():g} km/s at a slowness of "
            f"{slowness * KM_PER_DEGREE:.4g} s/deg. Use one below {KM_PER_DEGREE / layers[:, 1].max():.2f}."
        )
    # Two solutions, each with a free surface: one moves it radially, and one downward.
    state = np.zeros((4, 2, len(omega)), complex)
    state[0, 0] = state[1, 1] = 1
    direct_time = 0.0
    for thickness, vp, vs, density in layers[:-1]:
        waves, q = _plane_waves(vp, vs, density, slowness)
        advance = np.exp(-1j * thickness * q[:, None, None] * omega)
        state = np.tensordot(waves, advance * np.tensordot(np.linalg.inv(waves), state, 1), 1)
        direct_time += thickness * q[3 if shear else 2]
    vp, vs, density = layers[-1, 1:]
    rising_p, rising_s = np.tensordot(np.linalg.inv(_plane_waves(vp, vs, density, slowness)[0]), state, 1)[:2]
    # Mix the two so that the half-space holds the incident wave and no other rising one.
    incident, absent = (rising_s, rising_p) if shear else (rising_p, rising_s)
    scale = np.exp(1j * omega * direct_time) / (incident[0] * absent[1] - incident[1] * absent[0])
    return absent[0] * scale, absent[1] * scale


def _plane_waves(vp: float, vs: float, density: float, p: float) -> tuple[Floats, Floats]:
    """Columns of (u_x, u_z, σ_xz, σ_zz) for rising P, rising S, sinking P and sinking S, and their
    vertical slownesses. z is down; stresses are divided by -iω."""
    q_alpha, q_beta = vertical_slowness(vp, p), vertical_slowness(vs, p)
    q = np.array([-q_alpha, -q_beta, q_alpha, q_beta])
    along = np.array([vp * p, vs * q_beta, vp * p, vs * q_beta])
    down = np.array([-vp * q_alpha, vs * p, vp * q_alpha, -vs * p])
    rigidity = density * vs**2
    shear_stress = rigidity * (q * along + p * down)
    normal_stress = (density * vp**2 - 2 * rigidity) * p * along + density * vp**2 * q * down
    return np.array([along, down, shear_stress, normal_stress]), q
