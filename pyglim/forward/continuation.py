"""Carry the motion of the surface down through known layers, and split it into waves there (Langston 2011)."""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.forward.propagator import _plane_waves

ICE = (3.87, 1.95, 0.917)
"""Vp and Vs in km/s, and the density in g/cm³, of an ice sheet."""


class Waves(NamedTuple):
    """The spectra of the four plane waves at one depth."""

    rising_p: Complexes
    rising_s: Complexes
    sinking_p: Complexes
    sinking_s: Complexes


def continued(layers: Floats, slowness: float, omega: Floats, radial: Complexes, vertical: Complexes) -> Waves:
    """The waves at the top of the last layer that move a free surface so: radially, and upwards.

    Layers are rows of thickness, Vp, Vs, density and 1/Q for S waves; P loses half as much. Slowness is in s/km and
    `omega` in rad/s, with the sign convention of NumPy's FFT.
    """
    state = np.zeros((4, len(omega)), complex)
    state[0], state[1] = radial, -vertical
    for thickness, vp, vs, density, loss in layers[:-1]:
        waves, q = _plane_waves(vp, vs, density, slowness)
        damped = q * (1j + loss / np.array([4, 2, 4, 2]))
        state = waves @ (np.exp(-thickness * damped[:, None] * omega) * np.linalg.solve(waves, state))
    vp, vs, density = layers[-1, 1:4]
    return Waves(*np.linalg.solve(_plane_waves(vp, vs, density, slowness)[0], state))


class Filters(NamedTuple):
    """What turns the part of a radial RF that comes from under a cover into what the bare rock would have recorded."""

    ps: Complexes
    ppps: Complexes
    ppss: Complexes


def uncovering(layers: Floats, slowness: float, omega: Floats, power: Floats) -> Filters:
    """The filters for each wave of a deeper interface. `power` is the spectrum of the RFs' pulse, squared.

    The first gives rising S over rising P under the cover, where Ps is one pulse. The multiples are born of the waves
    that the cover sends back down, which are trains of echoes. Correlating with that train gathers it into one pulse.
    """
    one, none = np.ones(len(omega), complex), np.zeros(len(omega), complex)

    def responses(stack: Floats) -> Complexes:
        by_radial, by_vertical = (
            np.array(continued(stack, slowness, omega, *motion)) for motion in ((one, none), (none, one))
        )
        # The cover's own RF is the motion that needs no rising S.
        own = Waves(*(by_vertical - by_radial * by_vertical[1] / by_radial[1]))
        return np.array([by_radial[1], own.sinking_p, own.sinking_s]) / own.rising_p

    ps, *trains = responses(layers) / responses(layers[-1:])
    ppps, ppss = (ps * train.conj() / np.sqrt(np.average(np.abs(train) ** 2, weights=power)) for train in trains)
    return Filters(ps, ppps, ppss)
