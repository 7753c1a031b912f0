"""The inversion of one station's receiver functions, with no database."""

from os import PathLike
from typing import Unpack

import xarray as xr

from pyglim.api.lone_station import lone_station
from pyglim.api.options import InvertRFsOptions
from pyglim.api.signatures import with_options
from pyglim.config.invert import InvertSettings
from pyglim.jobs.invert import own_settings
from pyglim.parallel.pool import single_threaded
from pyglim.station.inversion.estimate import check_rfs, curves_of, method
from pyglim.station.inversion.outputs import coordinates
from pyglim.station.pooling import Pooled


@with_options(InvertSettings, InvertRFsOptions)
def invert_rfs(
    rfs: xr.Dataset, dispersion: str | PathLike[str] | None = None, **options: Unpack[InvertRFsOptions]
) -> xr.Dataset:
    """A profile of Vs under one station, with its errors, by trans-dimensional Bayesian inversion.

    Args:
        rfs: The station's P receiver functions, without moveout.
        dispersion: A table or a SURF96 file of Rayleigh and Love velocities, which are fitted too.
        **options: Those of `pyglim invert`, such as `moho_range=(20, 50)` or `ice_km=2.1`.

    Returns:
        What vs.nc holds of a station: `vs`, `vs_low` and `vs_high` (median, 5% and 95%, in km/s) over `depth` (km
        below the sensor), `moho_km`, `kappa`, the fits and samples of the models. Trust it only if `flags` is empty.

    References:
        Bodin et al. (2012), J. Geophys. Res. 117.

    Example:
        >>> rfs = pyglim.synthetic_rf([(35, 6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.36)], slowness=[5, 8])
        >>> result = pyglim.invert_rfs(rfs, interfaces=(1, 3), max_steps=200_000)
        >>> 32 < result.moho_km.item() < 38
        True
    """
    settings = InvertSettings.checked({"dispersion": dispersion, **options})
    station = lone_station(rfs, settings, "invert")
    check_rfs(settings, station.phase, None)
    (own,) = own_settings(settings, [station.station]).values()
    inversion = method(points := len(curves_of(own)))
    with single_threaded():
        row, arrays = inversion.estimate(Pooled.of([station]), own)
    variables = {name: (a.dimensions, arrays[name], a.attributes) for name, a in inversion.arrays.items()}
    axes = {name: (name, axis.values, axis.attributes) for name, axis in coordinates(points, settings).items()}
    return xr.Dataset({**inversion.variables(row, ()), **variables}, axes, {"settings": settings.model_dump_json()})
