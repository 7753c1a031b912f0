"""3-D velocity models: GyPSuM's text files, EarthScope EMC netCDF, and seispy's npz.

To add a format, write a function from a path to a `Grid`, and let `reader_of` recognise its files.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from pyglim.arrays import Floats
from pyglim.earth.models import Model1D
from pyglim.earth.models3d import Model3D
from pyglim.earth.sphere import RADIUS_KM
from pyglim.errors import InputError
from pyglim.formats.workbooks import is_xlsx

MOST_NODES = 500_000_000
AXES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
    "depth": ("depth", "dep", "z", "radius"),
}
_ENDINGS = ("", "iso", "voigt", "v")  # of a velocity's name, in order of preference


class Grid(NamedTuple):
    """A model as its file has it, with axes in any direction. Values are (latitude, longitude, depth)."""

    latitude: Floats
    longitude: Floats
    depth: Floats
    vp: Floats | None  # km/s, or per cent if `relative`
    vs: Floats | None
    relative: bool
    reference: Model1D | None = None


def reader_of(path: Path) -> Callable[[Path], Grid] | None:
    """The function that reads this 3-D model; None if the path is not one."""
    if path.is_dir():
        return _read_gypsum
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(4)
    if start.startswith((b"CDF", b"\x89HDF")):
        return _read_netcdf
    return _read_npz if start == b"PK\x03\x04" and not is_xlsx(path) else None


def build(path: Path, grid: Grid, reference: Model1D, keep_ratio: bool, notes: list[str]) -> Model3D:
    """Put the axes in order, close a global grid, and fill in a velocity that the model lacks."""
    latitude, longitude, depth = (np.round(np.asarray(axis, float), 5) for axis in grid[:3])
    given = [None if values is None else _checked(path, values, grid.relative) for values in (grid.vp, grid.vs)]
    if min(map(len, grid[:3])) < 2 or not (
        np.abs(latitude).max() <= 90 and -20 < depth.min() <= depth.max() <= RADIUS_KM
    ):
        raise InputError(f"{path} needs two or more nodes on each axis, latitudes in degrees and depths in km.")
    if given[0] is None or given[1] is None:
        lacking = int(given[1] is None)
        known, speeds = given[1 - lacking], reference.at(depth)
        assert known is not None
        ratio = 1 if grid.relative else speeds[lacking] / np.maximum(speeds[1 - lacking], 1e-3)
        given[lacking] = (known * ratio).astype(np.float32) if keep_ratio else np.full_like(known, np.nan)
        how = (
            f"follows from the Vp/Vs of {reference.name}"
            if keep_ratio
            else f"is that of {reference.name} (see --keep-ratio)"
        )
        notes.append(f"{path.name} has no {'Vs' if lacking else 'Vp'}, so that {how}.")
    downward = np.arange(len(depth))[:: 1 if depth[0] < depth[-1] else -1]  # keeps a discontinuity's sides in order
    rows, levels = np.argsort(latitude), downward[np.argsort(depth[downward], kind="stable")]
    longitude, columns = _eastward(longitude)
    if not np.diff(latitude[rows]).all():
        raise InputError(f"{path} repeats a latitude, so it is not a regular grid.")
    values = np.array(given)[np.ix_(np.arange(2), rows, columns, levels)]
    return Model3D(
        path.name, reference, latitude[rows], longitude, depth[levels], np.ascontiguousarray(values), grid.relative
    )


def _checked(path: Path, values: Floats, relative: bool) -> Floats:
    values = np.array(values, np.float32)
    typical = float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else np.nan
    if not (abs(typical) < 30 if relative else 0.1 < typical < 15):
        expected = "anomalies in per cent" if relative else "velocities in km/s"
        raise InputError(f"{path}: the median value is {typical:g}, but these should be {expected}. Correct its units.")
    values[~(np.abs(values) < 90) if relative else ~((values > 0) & (values < 20))] = (
        np.nan
    )  # water, and marks for gaps
    return 1 + values / 100 if relative else values


def _eastward(longitude: Floats) -> tuple[Floats, Any]:
    """Rising longitudes that start after the widest gap, and the column of each. With no gap, the first repeats."""
    angles, columns = np.unique(np.round(longitude % 360, 5) % 360, return_index=True)
    gaps = np.diff(angles, append=angles[0] + 360)
    if len(gaps) > 2 and gaps.max() < 1.5 * np.median(gaps):
        return np.append(angles, angles[0] + 360), np.append(columns, columns[0])
    order = np.roll(np.arange(len(angles)), -gaps.argmax() - 1)
    return angles[order[0]] + (angles[order] - angles[order[0]]) % 360, columns[order]


def _read_gypsum(folder: Path) -> Grid:
    """Per-cent anomalies that are constant in blocks of depth, one file for each, over two reference models."""
    files = sorted(folder.iterdir())

    def one(pattern: str) -> Floats:
        found = [file for file in files if re.search(pattern, file.name, re.IGNORECASE)]
        if len(found) != 1:
            raise InputError(
                f"{folder} is not GyPSuM's folder: it needs one file like {pattern}. Unpack the model whole."
            )
        return _numbers(found[0])

    points = one(r"^Grid(\.LatsLons.*)?\.txt$")
    (latitude, rows), (longitude, columns) = (np.unique(axis, return_inverse=True) for axis in points.T[:2])
    blocks = sorted({(int(m[1]), int(m[2])) for file in files if (m := re.search(r"\.(\d+)-(\d+)km\.txt$", file.name))})
    if not blocks or any(upper[1] != lower[0] for upper, lower in pairwise(blocks)):
        raise InputError(f"{folder} lacks some of GyPSuM's depth ranges. Unpack the model whole.")
    anomalies = np.full((2, len(latitude), len(longitude), len(blocks)), np.nan, np.float32)
    for wave, level in np.ndindex(2, len(blocks)):
        values = one(rf"(^|\.){'PS'[wave]}\.\d+\.{blocks[level][0]}-{blocks[level][1]}km")
        if values.shape != (len(points), 1):
            raise InputError(
                f"{folder}: the {'PS'[wave]} file from {blocks[level][0]} km does not fit the grid. Is it cut short?"
            )
        anomalies[wave, rows, columns, level] = values[:, 0]
    profiles = [(RADIUS_KM - table[:, 0], table[:, 1]) for table in (one(f"Starting.*V{wave}") for wave in "ps")]
    depth = np.repeat(np.union1d(profiles[0][0], profiles[1][0]), 2)
    beside = depth + np.resize([-1e-6, 1e-6], len(depth))
    reference = Model1D("GyPSuM's starting model", depth, *(np.interp(beside, *profile) for profile in profiles))
    vp, vs = np.repeat(anomalies, 2, axis=3)
    return Grid(latitude, longitude, np.ravel(blocks).astype(float), vp, vs, True, reference)


def _numbers(path: Path) -> Floats:
    try:
        return np.loadtxt(path, ndmin=2)
    except ValueError as error:
        raise InputError(f"{path} is not a table of numbers: {error}") from None


def _read_npz(path: Path) -> Grid:
    try:
        with np.load(path, allow_pickle=False) as stored:
            latitude, longitude, depth = (stored[name] for name in ("lat", "lon", "dep"))
            vp, vs = (stored[name].transpose(1, 2, 0) if name in stored else None for name in ("vp", "vs"))
        shapes = {values.shape for values in (vp, vs) if values is not None}
    except (KeyError, ValueError, BadZipFile, EOFError):
        shapes = set()
    if not shapes or shapes != {(latitude.size, longitude.size, depth.size)}:
        raise InputError(
            f"{path} is not a model of seispy's: it needs dep, lat and lon, and vp or vs over those three."
        )
    return Grid(latitude, longitude, depth, vp, vs, False)


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """A netCDF 3 or 4 file, with its axes renamed to latitude, longitude and depth."""
    import xarray as xr

    try:
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        dataset = xr.open_dataset(path, engine=engine, decode_times=False)
    except Exception as error:  # each engine has its own
        raise InputError(f"{path} cannot be read as netCDF: {error}. Check the path, or download it again.") from None
    with dataset:
        names = {name: axis for name in dataset.dims for axis, known in AXES.items() if str(name).lower() in known}
        renamed = dataset.rename(names)
        if "depth" in renamed.coords:
            attributes, depth = renamed["depth"].attrs, in_km(renamed["depth"])
            upward = str(attributes.get("positive", "")).lower() == "up"
            radial = any(str(name).lower() == "radius" for name in names)
            renamed = renamed.assign_coords(depth=RADIUS_KM - depth if radial else -depth if upward else depth)
        yield renamed


def in_km(variable: Any) -> Floats:
    """A variable's values, divided by 1000 if its units are metres or metres per second."""
    metres = re.match(r"m(et(er|re)s?)?\b|mps", str(variable.attrs.get("units", "")).strip().lower())
    return variable.values / 1000 if metres else variable.values


def _read_netcdf(path: Path) -> Grid:
    with open_netcdf(path) as dataset:
        cubes = {str(name).lower(): cube for name, cube in dataset.data_vars.items() if set(cube.dims) == set(AXES)}
        for relative in (False, True):
            vp, vs = (_velocity(path, cubes, wave, relative) for wave in "ps")
            if (vp is not None or vs is not None) and set(AXES) <= set(dataset.coords):
                return Grid(
                    dataset["latitude"].values, dataset["longitude"].values, dataset["depth"].values, vp, vs, relative
                )
        found = ", ".join(map(str, dataset.data_vars))
    raise InputError(
        f"{path} has no vp, vs, dvp or dvs over latitude, longitude and depth; it has {found}. Rename one."
    )


def _velocity(path: Path, cubes: dict[str, Any], wave: str, relative: bool) -> Floats | None:
    """The isotropic velocity, or else the vertically polarised one, which is the one that steep rays feel."""
    for ending in _ENDINGS:
        for name, cube in cubes.items():
            parts = re.fullmatch(rf"(d|dln)?_?v{wave}_?{ending}", name)
            units = str(cube.attrs.get("units", "")).lower()
            percent = "%" in units or "percent" in units.replace(" ", "")
            if not parts or bool(parts[1] or percent) != relative:
                continue
            if relative and not percent:
                raise InputError(
                    f"{path}: the units of {name} are '{units}'. Anomalies must be in per cent, with units '%'."
                )
            if cube.size > MOST_NODES:
                raise InputError(
                    f"{path} has {cube.size:,} nodes, and the most is {MOST_NODES:,}. Cut out your region."
                )
            return in_km(cube.transpose(*AXES))
    return None
