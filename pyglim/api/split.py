"""The splitting of Ps at one station, from a dataset or for a figure."""

from dataclasses import replace
from typing import Unpack

import xarray as xr

from pyglim.api.lone_station import lone_station
from pyglim.api.options import SplitPsOptions
from pyglim.api.signatures import with_options
from pyglim.config.split import SplitSettings
from pyglim.jobs.pooling import neighbourhoods, read_pools
from pyglim.jobs.query import StationReader
from pyglim.station.pooling import Pooled
from pyglim.station.splitting.estimate import SPLIT, check_rfs, estimate


@with_options(SplitSettings, SplitPsOptions)
def split_ps(rfs: xr.Dataset, **options: Unpack[SplitPsOptions]) -> xr.Dataset:
    """The fast axis of the crust under one station, and the delay between its fast and slow Ps.

    Args:
        rfs: The station's P receiver functions, with `transverse` and `back_azimuth`, and without moveout.
        **options: Those of `pyglim split`, such as `ps_time=4.5`.

    Returns:
        The columns of split.csv as scalars. Trust `fast_deg` and `delay_s` (s) only if `flags` is empty. `misfit` is
        over `grid_delay` (s) and `grid_fast` (degrees), and is 1 with no splitting. `observed`, `predicted` and
        `corrected` are the RFs around Ps, over `back_azimuth` (bins of 10°), `component` and `time` (s).

    References:
        Liu & Niu (2012), Geophys. J. Int. 188.

    Example:
        >>> crust = {"thickness": 40, "vp": 6.3, "vs": 3.6, "density": 2.8, "anisotropy_percent": 4, "trend": 63}
        >>> rfs = pyglim.synthetic_rf([crust, (0, 8.1, 4.5, 3.3)], 6.4, back_azimuth=range(0, 360, 15))
        >>> result = pyglim.split_ps(rfs)
        >>> round(result.fast_deg.item()), round(result.delay_s.item(), 1)
        (63, 0.4)
    """
    settings = SplitSettings.checked(options)
    station = lone_station(rfs, settings, "split")
    check_rfs(settings, station.phase, None)
    return estimate(Pooled.of([station]), settings).to_dataset()


def splitting_of(reader: StationReader, settings: SplitSettings) -> xr.Dataset:
    """What `pyglim split` finds at a station of a database with these settings, as `split_ps` returns it."""
    query = replace(reader.query, patterns=[reader.station], equal_weights=settings.equal_weights)
    pooled = next(read_pools(neighbourhoods(query.readers(), settings.pool), SPLIT.traces))
    if pooled is None:
        raise query.nothing_selected()
    check_rfs(settings, pooled.rfs.phase, None)
    return estimate(pooled, settings).to_dataset()
