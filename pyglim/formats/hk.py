"""The files around hk.csv: every station's H-κ grid as netCDF-4, and the table of Vp by station."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from pyglim import __version__
from pyglim.arrays import Floats
from pyglim.config.hk import VP_RANGE, HKSettings
from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.tables import read_rows
from pyglim.stack.hk import COLUMNS, HKResult, grid_axes
from pyglim.store.atomic import output_file
from pyglim.store.version import FORMAT, check_format

if TYPE_CHECKING:
    import xarray as xr


def read_vp_table(path: Path) -> dict[str, float]:
    """Each station's Vp. A row whose Vp is empty is as good as none."""
    velocities: dict[str, float] = {}
    for row in read_rows(path, {**STATION_COLUMNS, "vp_km_s": ("vp",)}, ["station", "vp_km_s"]):
        station, vp = station_of(row), row.number("vp_km_s")
        if np.isnan(vp):
            continue
        if not VP_RANGE[0] <= vp <= VP_RANGE[1]:
            raise row.error(f"vp_km_s is {vp:g}. Give it in km/s, from {VP_RANGE[0]:g} to {VP_RANGE[1]:g}.")
        if velocities.setdefault(station, vp) != vp:
            raise row.error(f"{station} already has the Vp {velocities[station]:g}. Keep one row for it.")
    return velocities


def grids_beside(table: Path) -> Path:
    """Where the grids of a table are kept: hk.csv has hk_grids.nc."""
    return table.parent / f"{table.stem}_grids.nc"


class GridFile:
    """Grids that are being written, a station at a time and in any order."""

    def __init__(self, file: h5py.File, stations: Sequence[str]) -> None:
        self._file, self._stack = file, file["amplitude"].id
        self._places = {station: place for place, station in enumerate(stations)}

    def write(self, station: str, stack: Floats) -> None:
        """Store one station's grid."""
        self._stack.write_direct_chunk((self._places[station], 0, 0), np.ascontiguousarray(stack, "<f4").data)

    def write_columns(self, columns: Mapping[str, Sequence[Any]]) -> None:
        """Store the table. Stations that have no row in it keep n = 0."""
        places = [self._places[station] for station in columns["station"]]
        for name in COLUMNS:
            values = self._file[name][()]
            values[places] = columns[name]
            self._file[name][...] = values


@contextmanager
def creating(path: Path, stations: Sequence[str], settings: HKSettings, **attributes: Any) -> Iterator[GridFile]:
    """A file with room for these stations, which gets its name if the block ends well."""
    import h5netcdf

    h, kappa = grid_axes(settings)
    with output_file(path) as temporary:
        with h5netcdf.File(temporary, "w", locking=False) as file:
            file.dimensions = {"station": len(stations), "grid_kappa": len(kappa), "grid_h": len(h)}
            file.attrs.update(Conventions="CF-1.8", pyglim_format=FORMAT, pyglim_version=__version__, **attributes)
            file.attrs["settings"] = settings.model_dump_json()
            file.create_variable("grid_kappa", ("grid_kappa",), data=kappa).attrs["long_name"] = "Vp/Vs"
            file.create_variable("grid_h", ("grid_h",), data=h).attrs.update(long_name="thickness", units="km")
            file.create_variable("station", ("station",), h5py.string_dtype(), np.array(stations, object))
            file.create_variable("flags", ("station",), h5py.string_dtype())
            for name in ("n", "n_stations"):
                file.create_variable(name, ("station",), "i4")
            for name, unit in COLUMNS.items():
                if name not in file.variables:
                    file.create_variable(name, ("station",), float, fillvalue=np.nan).attrs["units"] = unit or "1"
            storage = {"chunks": (1, len(kappa), len(h)), "fillvalue": np.float32(np.nan)}
            stack = file.create_variable("amplitude", ("station", "grid_kappa", "grid_h"), "<f4", **storage)
            stack.attrs.update(long_name="H-kappa stack", units="1")
        with h5py.File(temporary, "r+", locking=False) as file:
            yield GridFile(file, stations)


def read_grid(path: Path, station: str) -> "xr.Dataset":
    """One station's kept grid and its row of the table, as `hk_stack` returns them.

    The attributes hold the `recipe`, and the `selection` and `settings` as JSON.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}. `pyglim hk` writes it beside its table.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(int(np.squeeze(file.attrs.get("pyglim_format", 0))), path)
            places = np.flatnonzero((file["station"].asstr()[()] == station.upper()) & (file["n"][()] > 0))
            if not len(places):
                raise InputError(f"{path} has no grid of {station}. Run `pyglim hk` on a selection that holds it.")
            cells = {name: file[name][places[0]] for name in COLUMNS if name in file}
            # An older file lacks the later columns.
            row: dict[str, Any] = {**dict.fromkeys(COLUMNS, np.nan), "n_stations": 1}
            row |= {name: cell.decode() if isinstance(cell, bytes) else cell for name, cell in cells.items()}
            result = HKResult(row, file["grid_h"][()], file["grid_kappa"][()], file["amplitude"][places[0]])
            attributes = {name: file.attrs[name] for name in ("recipe", "selection", "settings")}
    except (OSError, KeyError):
        raise InputError(f"{path} holds no H-κ grids. Give the file that `pyglim hk` wrote beside its table.") from None
    return result.to_dataset().assign_attrs(attributes)
