"""The files around hk.csv: every station's H-κ grid as netCDF-4, and the tables of Vp and of ice by station."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from pyglim.config.hk import THICKEST_ICE_KM, VP_RANGE
from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.models_profiles import holds_profiles, variables_of
from pyglim.formats.table_columns import Column, Columns, length_column, velocity_column
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.formats.vs_profiles import open_profiles
from pyglim.station.hk.estimate import ALL_COLUMNS, COLUMNS, HKResult
from pyglim.station.hk.ice_summary import ICE_DOUBTS
from pyglim.store.version import check_format
from pyglim.text import read_bytes

if TYPE_CHECKING:
    import xarray as xr


class ByStation(NamedTuple):
    """A number for each station, and the stations whose number is left out because it is flagged."""

    values: dict[str, float]
    flagged: set[str]


def read_vp_table(path: Path) -> ByStation:
    """Each station's Vp, from a table or from either file of `pyglim invert`. An empty cell is as good as no row."""
    if holds_profiles(path):
        with open_profiles(path) as profiles:
            columns = variables_of(profiles, path, "station", "vp_km_s", "flags")
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        sound = {station: vp for station, vp, flags in rows if not flags and VP_RANGE[0] <= vp <= VP_RANGE[1]}
        return ByStation(sound, {station for station, _, flags in rows if flags})
    table = ByStation({}, set())
    for row in _rows(path, {"vp_km_s": velocity_column("vp")}, "moho_low_km"):
        station, vp = station_of(row), row.number("vp_km_s")
        if "moho_low_km" in row.cells and row.has("flags"):  # in hk.csv, flags say nothing against the assumed Vp
            table.flagged.add(station)
        elif not np.isnan(vp):
            if not VP_RANGE[0] <= vp <= VP_RANGE[1]:
                raise row.error(f"vp_km_s is {vp:g}. Give it in km/s, from {VP_RANGE[0]:g} to {VP_RANGE[1]:g}.")
            if table.values.setdefault(station, vp) != vp:
                raise row.error(f"{station} already has the Vp {table.values[station]:g}. Keep one row for it.")
    return table


def read_ice_table(path: Path) -> dict[str, float]:
    """Each station's ice, in km. An empty cell is as good as no row, and so is ice that hk.csv's flags doubt."""
    thicknesses: dict[str, float] = {}
    for row in _rows(path, {"ice_km": length_column("km", "ice", "ice_thickness", "thickness")}, "ice_std_km"):
        station, km = station_of(row), row.number("ice_km")
        if np.isnan(km) or not ICE_DOUBTS.isdisjoint(row.text("flags").split()):
            continue
        if not 0 <= km <= THICKEST_ICE_KM:
            raise row.error(
                f"the ice is {km:g} km thick. Give it in km, from 0 to {THICKEST_ICE_KM:g}, or name the column ice_m."
            )
        if thicknesses.setdefault(station, km) != km:
            raise row.error(f"{station} already has {thicknesses[station]:g} km of ice. Keep one row for it.")
    return thicknesses


def _rows(path: Path, wanted: Columns, mark: str) -> list[Row]:
    """The rows of a table by station. One of pyglim's own, which has the column `mark`, is read with all its columns,
    so that there is no warning of the others."""
    first = read_bytes(path).partition(b"\n")[0].strip().decode("ascii", "replace").split(",")
    if {mark, "flags", *wanted} <= set(first):
        return read_rows(path, dict.fromkeys(first, Column()), ["station", *wanted])
    columns = {**STATION_COLUMNS, **wanted, "flags": Column(), mark: Column()}
    return read_rows(path, columns, ["station", *wanted], announce=True)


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
