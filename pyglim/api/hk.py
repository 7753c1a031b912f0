"""H-κ on the receiver functions of one station, with no database."""

from typing import Unpack

import numpy as np
import xarray as xr

from pyglim.api.lone_station import lone_station
from pyglim.api.options import HKStackOptions
from pyglim.api.signatures import with_options
from pyglim.config.hk import HKSettings
from pyglim.errors import InputError
from pyglim.rf.dataset import with_meaning
from pyglim.station.hk.estimate import check_rfs, estimate


@with_options(HKSettings, HKStackOptions)
def hk_stack(rfs: xr.Dataset, vp: float = 6.3, **options: Unpack[HKStackOptions]) -> xr.Dataset:
    """The crust's thickness H and its ratio κ = Vp/Vs under one station (Zhu & Kanamori 2000).

    Args:
        rfs: The station's P receiver functions.
        vp: The crust's mean P velocity, in km/s.
        **options: Those of `pyglim hk`, such as `h_range=(20, 60)` or `sediment=True`.

    Returns:
        The columns of hk.csv as scalars, and `amplitude` over `grid_kappa` and `grid_h`. Trust the result only
        if `flags` is empty.

    References:
        Zhu & Kanamori (2000), J. Geophys. Res. 105.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> result = pyglim.hk_stack(rfs, vp=6.1, h_range=(20, 60))
        >>> round(result.kappa.item(), 1)
        1.7
    """
    settings = HKSettings.checked({"vp": vp, **options})
    station = lone_station(rfs, settings, "hk")
    check_rfs(settings, station.phase, with_meaning(rfs).attrs.get("rotation"))
    # Masking a dataset with `where` leaves records that hold nothing, and they must not be counted.
    if not len(filled := np.flatnonzero(np.isfinite(station.traces["rf"].data).any(axis=1))):
        raise InputError("Every sample of `rf` is NaN. Widen the selection.")
    return estimate(station.take(filled), settings).to_dataset()
