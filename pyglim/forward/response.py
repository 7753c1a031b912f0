"""The motion of a station over any layers, by the solver that suits them."""

from collections.abc import Sequence

import numpy as np

from pyglim.arrays import Complexes, Floats, batches
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.forward.dipping import dipping_response
from pyglim.forward.layers import Layer
from pyglim.forward.plane_waves import directions
from pyglim.forward.propagator import surface_motion
from pyglim.forward.reflectivity import flat_response

_LAYERS_AT_ONCE = 20_000  # times records, at about 2 kB each


def response(
    layers: Sequence[Layer], sea: Layer, slowness: Floats, back_azimuth: Floats, shear: bool, omega: Floats
) -> Complexes:
    """Spectra of Z, R and T over (record, component, frequency), for a unit P or SV wave that rises in the half-space.

    Slowness is in s/km, and `omega` rises evenly from 0. The direct arrival is at time 0. The sign convention is that
    of NumPy's FFT.
    """
    fastest = max((layer.vs if shear else layer.vp) * (1 + abs(layer.anisotropy_percent) / 200) for layer in layers)
    if slowness.max() * fastest >= 1:
        raise InputError(
            f"{'S' if shear else 'P'} cannot cross a layer of {fastest:g} km/s at a slowness of "
            f"{slowness.max() * KM_PER_DEGREE:.4g} s/deg. Use one below {KM_PER_DEGREE / fastest:.2f}."
        )
    motion = np.zeros((len(slowness), 3, len(omega)), complex)
    rows = np.array([(layer.thickness, layer.vp, layer.vs, layer.density) for layer in layers])
    is_plain = not sea.thickness and not any(layer.dip or layer.anisotropy_percent for layer in layers)
    if is_plain and slowness.max() * rows[:, 1].max() < 1:  # with no SH, this is as quick and needs no compiling
        for record, p in enumerate(slowness):
            motion[record, :2] = surface_motion(rows, p, omega, shear)
        return motion
    solver = dipping_response if any(layer.dip for layer in layers) else flat_response
    for part in batches(len(slowness), max(_LAYERS_AT_ONCE // len(layers), 1)):
        spectra = solver(layers, sea, slowness[part], back_azimuth[part], shear, omega)
        motion[part] = (directions(back_azimuth[part]) @ spectra.view(float)).view(complex)
    return motion
