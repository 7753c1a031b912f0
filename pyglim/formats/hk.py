"""The files around hk.csv: every station's H-κ grid as netCDF-4, and the table of Vp by station."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from pyglim.config.hk import VP_RANGE
from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.table_columns import velocity_column
from pyglim.formats.tables import read_rows
from pyglim.station.hk.estimate import ALL_COLUMNS, COLUMNS, HKResult
from pyglim.store.version import check_format

if TYPE_CHECKING:
    import xarray as xr


def read_vp_table(path: Path) -> dict[str, float]:
    """Each station's Vp. A row whose Vp is empty is as good as none."""
    velocities: dict[str, float] = {}
    for row in read_rows(
        path, {**STATION_COLUMNS, "vp_km_s": velocity_column("vp")}, ["station", "vp_km_s"], announce=True
    ):
        station, vp = station_of(row), row.number("vp_km_s")
        if np.isnan(vp):
            continue
        if not VP_RANGE[0] <= vp <= VP_RANGE[1]:
            raise row.error(f"vp_km_s is {vp:g}. Give it in km/s, from {VP_RANGE[0]:g} to {VP_RANGE[1]:g}.")
        if velocities.setdefault(station, vp) != vp:
            raise row.error(f"{station} already has the Vp {velocities[station]:g}. Keep one row for it.")
    return velocities


def read_grid(path: Path, station: str) -> "xr.Dataset":
    """One station's kept grid and its row of the table, as `hk_stack` returns them.

    The attributes hold the `recipe`, and as JSON the `selection`, the `settings`, and the `recipe_settings` that made
    the RFs, which files of format 1 lack.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}. `pyglim hk` writes it beside its table.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(int(np.squeeze(file.attrs.get("pyglim_format", 0))), path)
            places = np.flatnonzero((file["station"].asstr()[()] == station.upper()) & (file["n"][()] > 0))
            if not len(places):
                raise InputError(f"{path} has no grid of {station}. Run `pyglim hk` on a selection that holds it.")
            cells = {name: file[name][places[0]] for name in ALL_COLUMNS if name in file}
            # An older file lacks the later columns.
            row: dict[str, Any] = {**dict.fromkeys(COLUMNS, np.nan), "n_stations": 1}
            row |= {name: cell.decode() if isinstance(cell, bytes) else cell for name, cell in cells.items()}
            result = HKResult(row, file["grid_h"][()], file["grid_kappa"][()], file["amplitude"][places[0]])
            attributes = {name: file.attrs[name] for name in ("recipe", "selection", "settings")}
            if "recipe_settings" in file.attrs:
                attributes["recipe_settings"] = file.attrs["recipe_settings"]
    except (OSError, KeyError):
        raise InputError(f"{path} holds no H-κ grids. Give the file that `pyglim hk` wrote beside its table.") from None
    return result.to_dataset().assign_attrs(attributes)
