"""Grids, slices and sections of a volume, for GMT and ParaView."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyglim.ccp.interpolate import FIELDS
from pyglim.earth.sphere import RADIUS_KM, to_vectors
from pyglim.errors import InputError
from pyglim.formats.paths import PathName, as_path
from pyglim.store.atomic import output_file
from pyglim.store.guard import check_output


def export_grid(grid: xr.Dataset, path: PathName) -> None:
    """Write what `Volume.grid`, `Volume.depth_slice` or `Volume.section` gives, for another program.

    A name that ends in .nc or .grd makes a netCDF grid for GMT. One that ends in .vtk makes a structured grid
    for ParaView, in km from the Earth's centre.

    Args:
        grid: The dataset to write.
        path: The file. It may not be the volume that the grid came from.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> pyglim.export_grid(volume.depth_slice(35), "slice.nc")
    """
    path = as_path(path)
    check_grid_output(path, getattr(grid, "encoding", {}).get("source"))
    whole = {*FIELDS, "latitude", "longitude", "depth"} <= set(getattr(grid, "variables", ()))
    if not whole or "bin" in grid.dims or grid["amplitude"].ndim < 2 or not grid["amplitude"].size:
        raise InputError("Export what Volume.grid, Volume.depth_slice or Volume.section gives.")
    order = (name for name in ("depth", "distance", "latitude", "longitude") if name in grid.dims)
    writer = _write_vtk if path.suffix.lower() == ".vtk" else _write_netcdf
    with output_file(path) as temporary:
        writer(grid[list(FIELDS)].transpose(*order), temporary)


def check_grid_output(path: Path, volume: PathName | None) -> None:
    """Refuse a name that tells no format, or that must not be written when the grid comes from this volume."""
    check_output(path, [volume])
    if path.suffix.lower() not in (".nc", ".grd", ".vtk"):
        raise InputError(f"{path} must end in .nc or .grd for GMT, or in .vtk for ParaView.")


def _write_netcdf(grid: xr.Dataset, path: Path) -> None:
    # GMT takes the first grid that it finds, and its limits from `actual_range`.
    grid = grid.copy()
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in grid.coords}
    for name, variable in grid.variables.items():
        known = variable.values[np.isfinite(variable.values)]
        # GMT reads units only as characters, which is how bytes are stored.
        variable.attrs = {key: np.bytes_(v.encode()) if isinstance(v, str) else v for key, v in variable.attrs.items()}
        variable.attrs["actual_range"] = [known.min(), known.max()] if len(known) else [np.nan, np.nan]
        encoding.setdefault(name, {"zlib": True, "complevel": 1})
    grid.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _write_vtk(grid: xr.Dataset, path: Path) -> None:
    """The legacy binary format, which every version of VTK reads: big-endian, the last axis fastest."""
    shape = grid["amplitude"].shape
    if len(shape) == 3:  # east, north and up are right-handed; otherwise every cell has a negative volume
        grid = grid.sortby("depth", ascending=False)
    latitude, longitude, depth = (
        grid[name].broadcast_like(grid["amplitude"]).transpose(*grid["amplitude"].dims).values
        for name in ("latitude", "longitude", "depth")
    )
    with path.open("wb") as file:
        sizes = " ".join(map(str, (*shape[::-1], 1)[:3]))
        file.write(b"# vtk DataFile Version 3.0\npyglim CCP stack, in km from the Earth's centre\nBINARY\n")
        file.write(f"DATASET STRUCTURED_GRID\nDIMENSIONS {sizes}\nPOINTS {depth.size} float\n".encode())
        for layer in range(shape[0]):
            points = to_vectors(latitude[layer], longitude[layer]) * (RADIUS_KM - depth[layer])[..., None]
            file.write(points.astype(">f4").tobytes())
        arrays = {**{name: grid[name].values for name in FIELDS}, "depth": depth}
        file.write(f"\nPOINT_DATA {depth.size}\nSCALARS amplitude float\nLOOKUP_TABLE default\n".encode())
        file.write(arrays.pop("amplitude").astype(">f4").tobytes() + f"\nFIELD fields {len(arrays)}\n".encode())
        for name, values in arrays.items():
            file.write(f"{name} 1 {depth.size} float\n".encode() + values.astype(">f4").tobytes() + b"\n")
