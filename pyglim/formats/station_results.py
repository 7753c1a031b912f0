"""The table of any per-station method, whatever its columns."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyglim.errors import InputError
from pyglim.formats.results import read_hk_table
from pyglim.formats.table_columns import Column
from pyglim.formats.table_headers import find_header
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.text import read_text

if TYPE_CHECKING:
    import xarray as xr

_REQUIRED = ("station", "flags")
_SPELLED_EMPTY = ("na", "nan")  # by R and pandas. Other words for nothing, such as null, may be flags


def read_station_table(path: Path) -> "xr.Dataset":
    """hk.csv, or another table with a `station` and its `flags` in each row, over `station`."""
    try:
        return read_hk_table(path)
    except InputError:
        with suppress(InputError):
            if "h_km" not in (table := _any_columns(path)):
                return table
        raise


def _any_columns(path: Path) -> "xr.Dataset":
    import xarray as xr

    header = find_header(read_text(path), path, dict.fromkeys(_REQUIRED, Column()), _REQUIRED)
    names = dict.fromkeys([*_REQUIRED, *filter(str.isidentifier, header.ignored)], Column())
    rows = [row for row in read_rows(path, names, _REQUIRED) if "." in row.text("station")]
    return xr.Dataset({name: ("station", _values(rows, name)) for name in names})


def _values(rows: list[Row], name: str) -> Any:
    """Numbers, if every cell is one or is empty."""
    if name not in _REQUIRED:
        with suppress(InputError):
            return np.array([row.number(name) for row in rows])
    texts = (row.text(name) for row in rows)
    return np.array(["" if text.lower() in _SPELLED_EMPTY else text for text in texts], str)
