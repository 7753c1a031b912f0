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
            variable = self._file[name]
            values = variable[()]
            values[places] = cells
            variable[...] = values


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
            file.create_variable("station", ("station",), h5py.string_dtype(), np.array(stations, object))
        with h5py.File(temporary, "r+", locking=False) as file:
            for name, column in method.columns.items():
                if column.kind is float:
                    _add_variable(file, name, ("station",), "f8").attrs["units"] = column.unit or "1"
                elif name != "station":
                    _add_variable(file, name, ("station",), h5py.string_dtype() if column.kind is str else "i4")
            for name, array in method.arrays.items():
                chunks = (1, *(sizes[one] for one in array.dimensions))
                _add_variable(file, name, ("station", *array.dimensions), "<f4", chunks).attrs.update(array.attributes)
            yield ArrayFile(file, stations, list(method.arrays))


def _add_variable(
    file: h5py.File, name: str, dimensions: Sequence[str], kind: Any, chunks: tuple[int, ...] | None = None
) -> h5py.Dataset:
    """What h5netcdf's `create_variable` writes, in a fifth of its time. Floats are NaN until they are written."""
    axes = [file[dimension] for dimension in dimensions]
    fill = np.array([np.nan], kind) if np.dtype(kind).kind == "f" else None
    shape = [len(axis) for axis in axes]
    variable = file.create_dataset(name, shape, kind, chunks=chunks, fillvalue=fill, track_order=True)
    for number, axis in enumerate(axes):
        h5py.h5ds.attach_scale(variable.id, axis.id, number)
    variable.attrs["_Netcdf4Coordinates"] = np.array([axis.attrs["_Netcdf4Dimid"] for axis in axes], np.int32)
    if fill is not None:
        variable.attrs["_FillValue"] = fill
    return variable
