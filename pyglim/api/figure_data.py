"""What figures need from a database: one station's RFs, kept H-κ results, and piercing points."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from pyglim.api.analysis import piercing_points, profile
from pyglim.earth.paths import Path as Line
from pyglim.earth.sphere import to_vectors
from pyglim.errors import InputError
from pyglim.formats.hk import read_grid
from pyglim.formats.results import read_hk_table
from pyglim.formats.station_arrays import grids_beside
from pyglim.jobs.pooling import Neighbourhood, neighbourhoods, read_pools
from pyglim.jobs.query import Query, StationReader, why_no_station
from pyglim.rf.dataset import to_dataset
from pyglim.rf.records import Axis, RFs, Traces
from pyglim.store.folder import Folder


def one_name(folder: Folder, patterns: Sequence[str]) -> str:
    """The one station that some patterns match."""
    with folder.index() as index:
        if not (names := index.stations(patterns)):
            raise InputError(why_no_station(folder, index, patterns))
    if len(names) > 1:
        raise InputError(
            f"This figure is of one station, and {len(names):,} match. Name one, as in --station {names[0]}, "
            "or draw them all with `pyglim report`."
        )
    return names[0]


def one_reader(query: Query) -> StationReader:
    """The reader of the one station that a query names."""
    return replace(query, patterns=[one_name(query.folder, query.patterns)]).stations()[0]


def read_dataset(reader: StationReader) -> xr.Dataset:
    """A station's selected radial and transverse RFs."""
    if not len(rfs := reader.read(("rf", "transverse"))):
        raise reader.query.nothing_selected()
    return dataset_of(reader.query, [rfs])


def dataset_of(query: Query, stations: Sequence[RFs]) -> xr.Dataset:
    """RFs as users get them. The attributes name their recipe, and their `rotation` if all have one that is known."""
    return to_dataset(stations, recipe=query.recipe)


def current_hk(table: Path, readers: Sequence[StationReader]) -> xr.Dataset | None:
    """The rows of a table from `pyglim hk`, if it and its grids were made from just what these readers would read,
    and their neighbours if it was pooled. The attributes hold that run's `pool` and `equal_weights`."""
    query, names = readers[0].query, [reader.station for reader in readers]
    try:
        rows, folder = read_hk_table(table), query.folder
        rows = rows.isel(station=np.isin(rows["station"], names))
        missing = set(names) - set(rows["station"].values)
        if not rows.sizes["station"] or any(len(reader.read()) for reader in readers if reader.station in missing):
            return None
        origin = read_grid(grids_beside(table), str(rows["station"].values[0])).attrs
        settings = json.loads(origin["settings"])
        rows.attrs = {"pool": settings.get("pool", 0.0), "equal_weights": settings.get("equal_weights", False)}
        stations = neighbourhoods(readers, rows.attrs["pool"])
        stacked = {reader.station: reader for station in stations for reader in station.readers}
        made = min(table.stat().st_mtime, grids_beside(table).stat().st_mtime)
        inputs = [folder.segments(r.station, query.recipe) / name for r in stacked.values() for name in r.segments]
        if folder.exclusions_file.exists():
            inputs.append(folder.exclusions_file)
        changed = max(path.stat().st_mtime for path in inputs)
    except (InputError, OSError):
        return None
    asked = json.loads(query.selection.model_dump_json(exclude_none=True))
    if changed > made or origin["recipe"] != query.recipe or json.loads(origin["selection"]) != asked:
        return None
    if query.equal_weights and not rows.attrs["equal_weights"]:
        return None
    # An exclusion that was lifted by deleting its file leaves no time stamp, but it changes the count.
    counts = dict(zip(rows["station"].values, rows["n"].values, strict=True)) if "n" in rows else {}
    return rows if all(station.total_rfs() in (None, counts.get(station.own.station)) for station in stations) else None


def stacked_rfs(station: Neighbourhood, row: xr.Dataset) -> xr.Dataset:
    """The RFs that went into a row of `current_hk`, with the weights that they had there."""
    if (pooled := next(read_pools([station], ("rf", "transverse")))) is None:
        raise station.own.query.nothing_selected()
    rfs = dataset_of(station.own.query, pooled.members)
    return rfs.drop_vars("weight") if row.attrs["equal_weights"] else rfs


def kept_result(table: Path, row: xr.Dataset) -> xr.Dataset:
    """A station's kept grid under its row of the table, in which the user may have changed a flag."""
    values = {name: row[name].item() for name in row.variables}
    return read_grid(grids_beside(table), str(values["station"])).assign(values)


def pierced(query: Query, depth: float, model: str) -> xr.Dataset:
    """The piercing points of the selected RFs. Their samples are let go, so that a whole database fits in memory."""
    stations = []
    for reader in query.readers():
        if len(rfs := reader.read()):
            stations.append(replace(rfs, traces={"rf": Traces(Axis(0, 2, 1), np.zeros((len(rfs), 2), np.float32))}))
    if not stations:
        raise query.nothing_selected()
    return piercing_points(to_dataset(stations), depth, model=model).drop_dims("time")


def profile_of(
    query: Query,
    points: xr.Dataset,
    waypoints: Sequence[Sequence[float]],
    width: float | None,
    step: float | None,
    model: str,
) -> xr.Dataset:
    """The profile of the RFs that have these piercing points. Only stations that come near it are read."""
    line = Line.through(waypoints)
    width, step = line.ends[-1] / 5 if width is None else width, line.ends[-1] / 30 if step is None else step
    away = line.project(to_vectors(points["piercing_latitude"], points["piercing_longitude"]))[1]
    names = points["station"].values
    near = np.unique(names[away <= width]).tolist() or [names[0]]  # with none, `profile` says why it is empty
    rfs = to_dataset(replace(query, patterns=near).read())
    return profile(rfs, waypoints, depth=float(points["piercing_depth"]), width=width, step=step, model=model)
