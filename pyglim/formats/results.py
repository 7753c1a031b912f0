"""The tables of `pyglim hk`, `split` and `pick`. Figures read them back, also after a spreadsheet saved them."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyglim.earth.sphere import check_point
from pyglim.errors import InputError
from pyglim.formats.table_columns import Column, position_columns
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows, write_table
from pyglim.station.hk.estimate import ALL_COLUMNS
from pyglim.station.splitting.estimate import SPLIT

if TYPE_CHECKING:
    import xarray as xr

_TEXT = ("station", "flags")
_SUMMARIES = ("total", "sum", "average", "mean", "median")  # rows that a spreadsheet adds; no NET.STA is so named
_PICKS = (
    *("latitude", "longitude", "depth_km", "amplitude", "hits", "standard_error", "lit_share"),
    *("depth_low_km", "depth_high_km", "thickness_km", "top_km", "bottom_km", "thickness_low_km", "thickness_high_km"),
    *("p_value", "flags"),
)


def read_hk_table(path: Path) -> "xr.Dataset":
    """hk.csv, as `Database.hk` returns it."""
    return _read(path, "station", ALL_COLUMNS, ("station", "latitude", "longitude", "h_km", "flags"), "pyglim hk")


def read_split_table(path: Path) -> "xr.Dataset":
    """split.csv, as `Database.split` returns it."""
    required = ("station", "latitude", "longitude", "fast_deg", "delay_s", "flags")
    return _read(path, "station", SPLIT.columns, required, "pyglim split")


def write_picks(path: Path, picks: "xr.Dataset") -> None:
    """What `Volume.pick` or `Volume.thickness` returns, as picks.csv."""
    write_table(path, {str(name): picks[name].values for name in ("latitude", "longitude", *picks.data_vars)})


def read_picks(path: Path) -> "xr.Dataset":
    """picks.csv as `Volume.pick` or `Volume.thickness` returns it, or hk.csv."""
    table = _read(path, "bin", {*_PICKS, *ALL_COLUMNS}, ("latitude", "longitude"), "pyglim pick")
    if not {"depth_km", "thickness_km", "moho_depth_km"} & set(table.data_vars):
        raise InputError(f"{path} has no column depth_km. Give a table from `pyglim pick`.")
    return table


def _number(row: Row, name: str) -> float:
    if name in ("latitude", "longitude") and row.has(name):
        return row.angle(name)
    return row.number(name)


def _read(path: Path, dimension: str, names: Collection[str], required: Collection[str], maker: str) -> "xr.Dataset":
    import xarray as xr

    if not path.exists():
        raise InputError(f"There is no file {path}. Make it with `{maker}`.")
    rows = read_rows(path, dict.fromkeys(names, Column()) | position_columns(), required)
    rows = [row for row in rows if sum(map(bool, row.cells.values())) > 1]  # a lone cell is a note under the table
    rows = [row for row in rows if row.text("station").lower() not in _SUMMARIES]
    if not rows:
        raise InputError(f"{path} has no rows. Make it again with `{maker}`.")
    present = dict.fromkeys([*required, *(name for name in rows[0].cells if name in names)])
    columns = {
        name: np.array([row.text(name) if name in _TEXT else _number(row, name) for row in rows]) for name in present
    }
    if "flags" in columns:  # R and pandas may spell an empty cell out
        columns["flags"][np.isin(np.char.lower(columns["flags"]), ("na", "nan"))] = ""
    for row, *place in zip(rows, columns["latitude"], columns["longitude"], strict=True):
        if np.isfinite(place).all():
            check_point(place[0], place[1], f"{path}, line {row.line}")
    return xr.Dataset({name: (dimension, values) for name, values in columns.items()})
