"""The netCDF-4 file beside a per-station method's table, with its columns and each station's arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyglim import __version__
from pyglim.station.method import Method, Result, Settings
from pyglim.store.atomic import output_file
from pyglim.store.version import FORMAT


def grids_beside(table: Path) -> Path:
    """Where the arrays of a table are kept: hk.csv has hk_grids.nc."""
    return table.parent / f"{table.stem}_grids.nc"


def arrays_bytes(method: Method[Settings], settings: Settings) -> int:
    """What one station's arrays take of the file."""
    axes = method.coordinates(settings) if method.coordinates else {}
    return sum(4 * math.prod(len(axes[name].values) for name in array.dimensions) for array in method.arrays.values())


class ArrayFile:
    """Arrays that are being written, a station at a time and in any order."""

    def __init__(self, file: h5py.File, stations: Sequence[str], arrays: Sequence[str]) -> None:
        self._file, self._arrays = file, {name: file[name].id for name in arrays}
        self._places = {station: place for place, station in enumerate(stations)}

    def write(self, result: Result) -> None:
        """Store one station's arrays."""
        for name, values in result.arrays.items():
            start = (self._places[result.row["station"]], *(0 for _ in values.shape))
            self._arrays[name].write_direct_chunk(start, np.ascontiguousarray(values, "<f4").data)

    def write_columns(self, columns: Mapping[str, Sequence[Any]], **attributes: str) -> None:
        """Store the table, and the last attributes. Stations that have no row keep NaN, or a count of 0."""
        self._file.attrs.update(attributes)
        places = [self._places[station] for station in columns["station"]]
        for name, cells in columns.items():
            values = self._file[name][()]
            values[places] = cells
            self._file[name][...] = values


@contextmanager
def creating(
    path: Path, stations: Sequence[str], method: Method[Settings], settings: Settings, attributes: Mapping[str, Any]
) -> Iterator[ArrayFile]:
    """A file with room for these stations, which gets its name if the block ends well."""
    import h5netcdf

    coordinates = method.coordinates(settings) if method.coordinates else {}
    sizes = {name: len(coordinate.values) for name, coordinate in coordinates.items()}
    with output_file(path) as temporary:
        with h5netcdf.File(temporary, "w", locking=False) as file:
            file.dimensions = {"station": len(stations), **sizes}
            file.attrs.update(Conventions="CF-1.8", pyglim_format=FORMAT, pyglim_version=__version__, **attributes)
            file.attrs["settings"] = settings.model_dump_json()
            for name, coordinate in coordinates.items():
                file.create_variable(name, (name,), data=coordinate.values).attrs.update(coordinate.attributes)
            for name, column in method.columns.items():
                if column.kind is str:
                    cells = np.array(stations, object) if name == "station" else None
                    file.create_variable(name, ("station",), h5py.string_dtype(), cells)
                elif column.kind is int:
                    file.create_variable(name, ("station",), "i4")
                else:
                    file.create_variable(name, ("station",), float, fillvalue=np.nan).attrs["units"] = (
                        column.unit or "1"
                    )
            for name, array in method.arrays.items():
                storage = {"chunks": (1, *(sizes[one] for one in array.dimensions)), "fillvalue": np.float32(np.nan)}
                variable = file.create_variable(name, ("station", *array.dimensions), "<f4", **storage)
                variable.attrs.update(array.attributes)
        with h5py.File(temporary, "r+", locking=False) as file:
            yield ArrayFile(file, stations, list(method.arrays))
