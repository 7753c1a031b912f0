"""The delays of a flat crust by their closed form, and the times of pulses."""

import numpy as np

from pyglim.earth.rays import LEGS, vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE


def delay(slowness, wave="Ps", thickness=35.0, vp=6.3, kappa=1.75):
    q = [vertical_slowness(speed, np.asarray(slowness) / KM_PER_DEGREE) for speed in (vp / kappa, vp)]
    return thickness * (LEGS[wave][0] * q[0] + LEGS[wave][1] * q[1])


def peak_time(trace, low, high):
    return trace.sel(time=slice(low, high)).idxmax("time").values
