"""split.csv, and what the file beside it says of the run that made it."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py

from pyglim.config.split import SplitSettings
from pyglim.formats.results import _read
from pyglim.formats.station_arrays import grids_beside
from pyglim.station.splitting.estimate import COLUMNS

if TYPE_CHECKING:
    import xarray as xr


class SplitRun(NamedTuple):
    """How a table was made."""

    recipe: str
    selection: dict[str, Any]
    settings: SplitSettings


def read_split_table(path: Path) -> "xr.Dataset":
    """split.csv, as `Database.split` returns it."""
    required = ("station", "latitude", "longitude", "fast_deg", "delay_s", "flags")
    return _read(path, "station", COLUMNS, required, "pyglim split")


def read_split_run(table: Path) -> SplitRun | None:
    """None unless `pyglim split` wrote the grids beside the table."""
    try:
        with h5py.File(grids_beside(table), "r", locking=False) as file:
            if "fast_deg" not in file:
                return None
            selection, settings = (json.loads(file.attrs[name]) for name in ("selection", "settings"))
            return SplitRun(str(file.attrs["recipe"]), selection, SplitSettings.checked(settings))
    except (OSError, KeyError):
        return None
