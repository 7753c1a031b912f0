"""CCP volumes as netCDF-4 files."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyglim import __version__
from pyglim.ccp.bins import BLOCK
from pyglim.errors import InputError
from pyglim.formats.paths import PathName, as_path
from pyglim.store.version import FORMAT, check_format

if TYPE_CHECKING:
    from pyglim.ccp.volume import Volume

Chunk = tuple[str, tuple[int, ...], bytes]
"""A variable's name, the chunk's first index, and its bytes as HDF5 stores them."""

_DEPTHS_PER_CHUNK = {2: 256, 3: 32}  # by the variable's number of dimensions
_COORDINATES = {
    "latitude": ("bin", {"standard_name": "latitude", "units": "degrees_north"}),
    "longitude": ("bin", {"standard_name": "longitude", "units": "degrees_east"}),
    "depth": (
        "depth",
        {"standard_name": "depth", "long_name": "depth below sea level", "units": "km", "positive": "down"},
    ),
    "station": ("station", {"long_name": "stations whose receiver functions were offered to the stack"}),
    "station_latitude": ("station", {"units": "degrees_north"}),
    "station_longitude": ("station", {"units": "degrees_east"}),
    "station_elevation": ("station", {"long_name": "sensor's height above sea level", "units": "m"}),
}
_FIELDS = {
    "amplitude": ("f4", "mean receiver-function amplitude"),
    "hits": ("i4", "number of receiver functions"),
    "standard_error": ("f4", "standard error of the amplitude"),
    "independent_error": ("f4", "standard error if the receiver functions shared no noise"),
    "bootstrap": ("f4", "amplitude of each bootstrap stack"),
}


def read_ccp(path: PathName) -> "Volume":
    """Open a volume that `pyglim ccp` wrote. Values are read only as they are used.

    Args:
        path: Its netCDF file.

    Returns:
        The volume. Close it, or use it in a `with` block.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> volume.dataset.amplitude.dims
        ('bin', 'depth')
    """
    import xarray as xr

    from pyglim.ccp.volume import Volume

    path = as_path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a volume's file; a database keeps them in its results folder.")
    if not path.is_file():
        raise InputError(f"There is no file {path}. Make a volume with `pyglim ccp -o {path}`.")
    try:
        dataset = xr.open_dataset(path, engine="h5netcdf", cache=False, phony_dims="access")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as netCDF-4: {error}. Make it again with `pyglim ccp`.") from None
    try:
        check_format(int(dataset.attrs.get("pyglim_format", 0)), path)
        if not (
            {"amplitude", "hits", "standard_error", *_COORDINATES} <= set(dataset.variables) and "bin" in dataset.dims
        ):
            raise InputError(f"{path} is not a volume from `pyglim ccp`. Give the file that that command wrote.")
    except InputError:
        dataset.close()
        raise
    dataset.encoding["source"] = str(path.absolute())
    return Volume(dataset.set_coords([name for name in (*_COORDINATES, "station_model") if name in dataset.variables]))


def _chunk_shape(shape: tuple[int, ...], bins: int) -> tuple[int, ...]:
    depths = shape[1]
    pieces = -(-depths // _DEPTHS_PER_CHUNK[len(shape)])
    return min(BLOCK, bins), -(-depths // pieces), *shape[2:]


def packed(fields: Mapping[str, np.ndarray], first_bin: int, bins: int) -> list[Chunk]:
    """A tile's lit chunks, shuffled and deflated. Workers do this, so that rank 0 only writes bytes."""
    chunks = []
    for name, values in fields.items():
        shape = _chunk_shape(values.shape, bins)
        for row, level in product(range(0, len(values), shape[0]), range(0, values.shape[1], shape[1])):
            cells = slice(row, row + shape[0]), slice(level, level + shape[1])
            if name == "hits" or fields["hits"][cells].any():  # `hits` has no fill value: readers would mask it
                whole = np.zeros(shape, f"<{_FIELDS[name][0]}")
                whole[tuple(map(slice, values[cells].shape))] = values[cells]
                deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
                content = deflate.compress(whole.view(np.uint8).reshape(-1, 4).T.tobytes()) + deflate.flush()
                chunks.append((name, (first_bin + row, level, 0)[: len(shape)], content))
    return chunks


class VolumeFile:
    """A volume that is being written, a tile at a time and in any order."""

    def __init__(self, file: Any) -> None:
        self.attributes = file.attrs
        self._variables = {name: file[name].id for name in _FIELDS if name in file}

    def write(self, chunks: list[Chunk]) -> None:
        """Store what `packed` made."""
        for name, start, content in chunks:
            self._variables[name].write_direct_chunk(start, content)


@contextmanager
def creating(
    path: Path, coordinates: Mapping[str, Any], draws: int, attributes: Mapping[str, Any]
) -> Iterator[VolumeFile]:
    """A new volume in which no ray has passed yet."""
    import h5netcdf
    import h5py

    sizes = {dimension: len(coordinates[name]) for name, (dimension, _) in _COORDINATES.items()}
    sizes |= {"draw": draws} if draws else {}
    with h5netcdf.File(path, "w", locking=False) as file:
        file.dimensions = sizes
        file.attrs.update(
            {"Conventions": "CF-1.8", "pyglim_format": FORMAT, "pyglim_version": __version__, **attributes}
        )
        for name, (dimension, described) in _COORDINATES.items():
            kind = h5py.string_dtype() if name == "station" else float
            file.create_variable(name, (dimension,), kind, np.array(coordinates[name], kind)).attrs.update(described)
        if "station_model" in coordinates:
            cells = np.array(coordinates["station_model"], object)
            variable = file.create_variable("station_model", ("station",), h5py.string_dtype(), cells)
            variable.attrs["long_name"] = "what the station was migrated with, beyond the model that all share"
        for name, (kind, long_name) in _FIELDS.items():
            dimensions = ("bin", "depth", "draw") if name == "bootstrap" else ("bin", "depth")
            if set(dimensions) <= sizes.keys():
                storage = {"chunks": _chunk_shape(tuple(sizes[d] for d in dimensions), sizes["bin"]), "shuffle": True}
                fill = np.float32(np.nan) if kind == "f4" else None
                variable = file.create_variable(name, dimensions, kind, fillvalue=fill, compression="gzip", **storage)
                variable.attrs.update({"long_name": long_name, "units": "1", "coordinates": "latitude longitude"})
    with h5py.File(path, "r+", locking=False) as file:
        yield VolumeFile(file)
