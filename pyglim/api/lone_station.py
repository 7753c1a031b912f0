"""What the functions on one station's dataset do in place of a database's runner."""

import xarray as xr

from pyglim.config.station import StationSettings
from pyglim.errors import InputError
from pyglim.rf.dataset import one_station
from pyglim.rf.records import RFs

_INSTEAD_OF_TABLES = {"vp_table": "velocity as vp", "ice_table": "ice as ice_km"}


def lone_station(rfs: xr.Dataset, settings: StationSettings, method: str) -> RFs:
    """The station's RFs, weighed as the settings ask. Settings that need `Database`'s `method` are refused."""
    for table, instead in _INSTEAD_OF_TABLES.items():
        if getattr(settings, table, None):
            raise InputError(f"{table} is for `Database.{method}`. Give this one station's {instead}.")
    if settings.pool:
        raise InputError(f"pool is for `Database.{method}`, which knows the neighbours. This takes one station.")
    station = one_station(rfs)
    if settings.equal_weights:
        station.table["weight"] = 1
    return station
