"""What the file beside split.csv says of the run that made it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from pyglim.config.split import SplitSettings
from pyglim.formats.station_arrays import grids_beside


class SplitRun(NamedTuple):
    """How a table was made."""

    recipe: str
    selection: dict[str, Any]
    settings: SplitSettings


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
