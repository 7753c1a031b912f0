"""The files around hk.csv: every station's H-κ grid as netCDF-4, and the tables of Vp and of ice by station."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from pyglim.config.hk import THICKEST_ICE_KM, VP_RANGE
from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.models_profiles import holds_profiles, variables_of
from pyglim.formats.table_columns import Column, length_column, velocity_column
from pyglim.formats.table_headers import find_header
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.formats.vs_profiles import open_profiles
from pyglim.station.hk.estimate import ALL_COLUMNS, COLUMNS, HKResult
from pyglim.station.hk.ice_summary import ICE_DOUBTS
from pyglim.store.version import check_format
from pyglim.text import decode, read_bytes

if TYPE_CHECKING:
    import xarray as xr

_HEADER_BYTES = 2000
COVER_COLUMNS = {
    **dict.fromkeys(ALL_COLUMNS, Column()),
    **STATION_COLUMNS,
    "ice_km": length_column("km", "ice", "ice_thickness"),
    "sediment_km": length_column("km", "sediment", "sediment_thickness"),
    "sediment_vp_km_s": velocity_column("sediment_vp"),
    "sediment_vs_km_s": velocity_column("sediment_vs"),
}
"""Those of hk.csv, with the other names that people give to ice and sediment."""


class ByStation(NamedTuple):
    """A number for each station, and the stations whose number is left out because it is flagged."""

    values: dict[str, float]
    flagged: set[str]


def read_vp_table(path: Path) -> ByStation:
    """Each station's Vp, from a table or from either file of `pyglim invert`. An empty cell is as good as no row."""
    if holds_profiles(path):
        with open_profiles(path) as profiles:
            found = variables_of(profiles, path, "station", "vp_km_s", "flags")
        rows = list(zip(*(column.tolist() for column in found), strict=True))
        sound = {station: vp for station, vp, flags in rows if not flags and VP_RANGE[0] <= vp <= VP_RANGE[1]}
        return ByStation(sound, {station for station, _, flags in rows if flags})
    table = ByStation({}, set())
    columns = {**STATION_COLUMNS, "vp_km_s": velocity_column("vp")}
    # Only the flags of `pyglim invert` are read. Those of hk.csv say nothing against its Vp, which was assumed.
    if is_inverted := b"moho_low_km" in (content := read_bytes(path))[:_HEADER_BYTES]:
        header = find_header(decode(content), path, columns, ["station", "vp_km_s"])
        columns |= dict.fromkeys(filter(str.isidentifier, header.ignored), Column())
    for row in read_rows(path, columns, ["station", "vp_km_s"], announce=not is_inverted):
        station, vp = station_of(row), row.number("vp_km_s")
        if row.has("flags"):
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
    for row in read_rows(path, COVER_COLUMNS, ["station", "ice_km"], announce=True):
        station, km = station_of(row), ice_of(row)
        is_sound = not np.isnan(km) and ICE_DOUBTS.isdisjoint(row.text("flags").split())
        if is_sound and thicknesses.setdefault(station, km) != km:
            raise row.error(f"{station} already has {thicknesses[station]:g} km of ice. Keep one row for it.")
    return thicknesses


def ice_of(row: Row) -> float:
    """A row's ice in km, or NaN."""
    if (km := row.number("ice_km")) < 0 or km > THICKEST_ICE_KM:
        raise row.error(
            f"the ice is {km:g} km thick. Give it in km, from 0 to {THICKEST_ICE_KM:g}, or name the column ice_m."
        )
    return km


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
