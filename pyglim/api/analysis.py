"""Moveout, depth conversion, piercing points and stacks of receiver functions in memory.

Each function takes a dataset from `Database.receiver_functions`, `compute_rfs`, `read_rfs` or `synthetic_rf`.
A `model` is the name of a TauP model, or the path of a 1-D or a 3-D one, or of the profiles of `pyglim invert`.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr

from pyglim.arrays import Floats, Mask
from pyglim.ccp.stack import depth_axis
from pyglim.config.ccp import WEIGHTS, CCPSettings
from pyglim.config.recipe import is_shear
from pyglim.earth.models3d import Model3D
from pyglim.earth.paths import Path
from pyglim.earth.rays import LEGS, Model, Shells, reference_of
from pyglim.earth.sphere import destination
from pyglim.errors import InputError
from pyglim.formats.models import load_with_profiles
from pyglim.formats.models_profiles import Profiles
from pyglim.formats.paths import PathName
from pyglim.resources import check_memory
from pyglim.rf.dataset import as_batch, labelled, one_station, with_meaning, with_records
from pyglim.rf.migrate import direct_wave, migrate, rays_of
from pyglim.rf.moveout import REFERENCE_SLOWNESS, moved_out
from pyglim.rf.records import RFs, sensor_depth_km
from pyglim.station import groups
from pyglim.station.harmonics import fit_harmonics
from pyglim.text import counted

log = logging.getLogger(__name__)
_DEPTH_BYTES = 100  # for each RF at each depth, most of them while its piercing point is found


def moveout(
    rfs: xr.Dataset, wave: str | None = None, *, slowness: float = REFERENCE_SLOWNESS, model: PathName = "iasp91"
) -> xr.Dataset:
    """Stretch each RF in time, so that one kind of wave arrives when it would at a reference slowness.

    Args:
        rfs: Receiver functions over `time`.
        wave: "Ps", "PpPs", "PpSs" or "PsSs" for P phases, and "Sp" for S. By default, the plain conversion.
        slowness: The reference, in s/deg.
        model: The velocity model. For the profiles of `pyglim invert` it is iasp91, since a stack needs one for all.

    Returns:
        The same dataset. `slowness` is now the reference, and `incident_slowness` keeps each record's own.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> pyglim.moveout(rfs, "PpPs").attrs["moveout"]
        'PpPs'
    """
    batch, rfs = as_batch(rfs), with_records(rfs)
    waves = ["Sp"] if is_shear(batch.phase) else [name for name in LEGS if name != "Sp"]
    wave = wave or waves[0]
    if wave not in waves or not 0 <= slowness < 15:
        raise InputError(
            f"The moveout of {batch.phase} RFs takes the wave {' or '.join(waves)}, and a slowness in s/deg."
        )
    if "moveout" in rfs.attrs:
        raise InputError(
            f"These RFs already have the moveout of {rfs.attrs['moveout']} removed. Start from the originals."
        )
    traces = moved_out(batch, _model(model, batch)[0], wave, slowness)
    variables = {name: (("record", "time"), part.data, rfs[name].attrs) for name, part in traces.items()}
    units = rfs["slowness"].attrs
    slownesses = {"incident_slowness": batch.table["slowness"], "slowness": np.full(len(batch), slowness)}
    coordinates = {name: ("record", values, units) for name, values in slownesses.items()}
    return labelled(rfs.assign(variables).assign_coords(coordinates).assign_attrs(moveout=wave))


def piercing_points(rfs: xr.Dataset, depth: float, *, model: PathName = "iasp91") -> xr.Dataset:
    """Where each converted ray crosses a depth, in km below sea level: its S leg for P phases, its P leg for S.

    Args:
        rfs: Receiver functions.
        depth: In km below sea level.
        model: The name of a TauP model, or the path of a 1-D or a 3-D one, or of the profiles of `pyglim invert`.

    Returns:
        The same dataset with `piercing_latitude` and `piercing_longitude`, NaN for a ray that turns above
        that depth, and `piercing_depth`.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> latitudes = pyglim.piercing_points(rfs, depth=35).piercing_latitude
    """
    if not -9 < depth <= 2800:
        raise InputError(f"The piercing depth must be in km, and within the mantle, not {depth:g}.")
    batch = _as_recorded(rfs)
    velocities, profiles = _model(model, batch)
    rays = rays_of(batch.table, batch.phase)._replace(columns=_columns(profiles, velocities, rfs))
    paths = Shells.of(velocities, np.array([float(depth)])).trace(rays, direct_wave(batch.phase))
    _warn_if_outside(velocities, paths.outside, np.isfinite(paths.offset), "piercing points")
    points = {name: ("record", values[:, 0]) for name, values in _pierced(batch, paths.offset).items()}
    return with_records(rfs).assign_coords(points).assign_coords(piercing_depth=((), float(depth), {"units": "km"}))


def to_depth(
    rfs: xr.Dataset,
    *,
    model: PathName = "iasp91",
    max_depth: float | None = None,
    depth_step: float = 1.0,
    multiples: str | None = None,
    plane_wave: bool = False,
) -> xr.Dataset:
    """Migrate each RF along its own ray, as `pyglim ccp` does.

    Args:
        rfs: Receiver functions over `time`, with no moveout.
        model: The name of a TauP model, or the path of a 1-D or a 3-D one, or of the profiles of `pyglim invert`.
        max_depth: The bottom, in km below sea level. By default 750, or 200 with multiples.
        depth_step: Kilometres between depths.
        multiples: "PpPs" or "PpSs" alone; or "zhu" or "equal", to add them to Ps.
        plane_wave: Give each converted ray the slowness of its parent.

    Returns:
        The RFs, `piercing_latitude` and `piercing_longitude` over `record` and `depth` (km below sea level).

    References:
        Dueker & Sheehan (1997), J. Geophys. Res. 102.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> pyglim.to_depth(rfs, max_depth=80).rf.dims
        ('record', 'depth')
    """
    settings = CCPSettings.checked({"max_depth": max_depth, "depth_step": depth_step, "multiples": multiples})
    batch, rfs = as_batch(rfs), with_records(rfs)
    if "moveout" in rfs.attrs:
        raise InputError("Depth conversion needs the RFs' own times, and these had a moveout. Give the originals.")
    if multiples and is_shear(batch.phase):
        raise InputError(f"Multiples need P receiver functions, and these are {batch.phase}. Leave them out.")
    velocities, profiles = _model(model, batch)
    shells = Shells.of(velocities, depth_axis(settings, sensor_depth_km(batch.table).min()))
    check_memory(len(batch) * len(shells.depth) * _DEPTH_BYTES, "The migration", "Raise depth_step, or give fewer RFs.")
    rays, weights = rays_of(batch.table, batch.phase, plane_wave=plane_wave), WEIGHTS.get(settings.multiples or "")
    rays = rays._replace(columns=_columns(profiles, velocities, rfs))
    migrated = {name: migrate(batch, rays, shells, weights, name) for name in ("rf", "transverse") if name in rfs}
    _warn_if_outside(velocities, migrated["rf"].outside, np.isfinite(migrated["rf"].amplitude), "migrated samples")
    dimensions = ("record", "depth")
    result = rfs.drop_dims("time").drop_vars("piercing_depth", errors="ignore")
    result = result.assign({name: (dimensions, part.amplitude, rfs[name].attrs) for name, part in migrated.items()})
    points = {name: (dimensions, values) for name, values in _pierced(batch, migrated["rf"].offset).items()}
    depth = ("depth", shells.depth, {"long_name": "depth below sea level", "units": "km", "positive": "down"})
    return result.assign_coords({"depth": depth, **points})


def station_stack(
    rfs: xr.Dataset,
    by: Literal["back_azimuth", "distance", "slowness"] | None = None,
    *,
    width: float | None = None,
    bootstrap: int = 200,
    confidence: float = 0.68,
) -> xr.Dataset:
    """The weighted mean of RFs in time or in depth, whole or in bins. Missing samples are left out.

    RFs in time first get `moveout` with its defaults, unless they have had one, or are binned by distance or
    slowness. To stack a multiple, or in another model, call `moveout` or `to_depth` first.
    For equal weights, give `rfs.drop_vars("weight")`.

    Args:
        rfs: Receiver functions, usually of one station.
        by: The property to bin by.
        width: Of a bin. By default 30° of back-azimuth, 10° of distance or 0.5 s/deg.
        bootstrap: The number of draws for the band; 0 for none.
        confidence: The share of the draws that the band holds.

    Returns:
        `rf` and `transverse`, each with a band from `_low` to `_high`; `hits`, the RFs at each sample; and
        `n`, the RFs in each bin. Bins are a dimension named as `by`, at their centres.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> pyglim.station_stack(rfs, "back_azimuth", width=90).back_azimuth.values.tolist()
        [0.0, 90.0, 180.0, 270.0]
    """
    whole = isinstance(bootstrap, Integral) or not bootstrap
    if by not in (None, *groups.BIN_WIDTHS) or not (whole and 0 <= bootstrap <= 10_000 and 0 < confidence < 1):
        raise InputError(
            f"`by` is one of {', '.join(groups.BIN_WIDTHS)}; `bootstrap` 0 to 10,000; `confidence` 0 to 1."
        )
    rfs = with_records(with_moveout(rfs, keep_times=by in ("distance", "slowness")))
    if by is None:
        return groups.group_means(rfs, [np.arange(rfs.sizes["record"])], "all", bootstrap, confidence).isel(all=0)
    if by not in rfs.variables:
        raise InputError(f"The dataset has no `{by}` to bin by. Add it as a coordinate over `record`.")
    values = rfs["incident_slowness" if by == "slowness" and "moveout" in rfs.attrs else by]
    centres, members = groups.binned(values.values, by, groups.BIN_WIDTHS[by] if width is None else width)
    _warn_of_unplaced(values.values, f"no {by}")
    return groups.group_means(rfs, members, by, bootstrap, confidence).assign_coords({by: (by, centres, values.attrs)})


def profile(
    rfs: xr.Dataset,
    waypoints: Sequence[Sequence[float]],
    *,
    depth: float,
    width: float,
    step: float,
    model: PathName = "iasp91",
) -> xr.Dataset:
    """Stack RFs in time, in boxes along a line, by where their rays pierce one depth.

    RFs first get `moveout` in the model, unless they have had one.

    Args:
        rfs: Receiver functions of any number of stations.
        waypoints: Two or more (latitude, longitude) pairs.
        depth: The piercing depth, in km below sea level.
        width: Of the boxes across the line, in km.
        step: Their length along it, in km; adjusted so that they fill the line.
        model: The velocity model.

    Returns:
        `rf`, `transverse` and `hits` over `distance` (km) and `time`, the fold of each box as `n`, and the
        boxes' `box_latitude` and `box_longitude` over `distance` and `corner`.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions()
        >>> pyglim.profile(rfs, [(46, 8), (46, 12)], depth=35, width=60, step=15).rf.dims
        ('distance', 'time')
    """
    rfs = piercing_points(with_moveout(rfs, model), depth, model=model)
    points = rfs["piercing_latitude"].values, rfs["piercing_longitude"].values
    coordinates, members = groups.boxes(Path.through(waypoints), *points, width, step)
    if not any(len(rows) for rows in members):
        raise InputError(
            f"No ray pierces {depth:g} km within the boxes. Widen them, or move the line; latitude comes first."
        )
    _warn_of_unplaced(points[0], f"no piercing point at {depth:g} km")
    stacks = groups.group_means(rfs, members, "distance", 0, 0)
    return stacks.assign_coords({**coordinates, "piercing_depth": rfs["piercing_depth"].variable})


def harmonics(rfs: xr.Dataset) -> xr.Dataset:
    """Split one station's P RFs into terms that repeat 0, 1 and 2 times around the back-azimuth φ.

    Radial and transverse RFs are fitted together by weighted least squares, at each time (Bianchi et al. 2010):

        R = constant + cos · cos φ + sin · sin φ + cos2 · cos 2φ + sin2 · sin 2φ
        T =          - cos · sin φ + sin · cos φ - cos2 · sin 2φ + sin2 · cos 2φ

    Flat isotropic layers give only `constant`. A dipping interface or a plunging axis of anisotropy gives `cos`
    and `sin`, and a horizontal axis `cos2` and `sin2`.

    Args:
        rfs: The station's `rf` and `transverse`. They first get `moveout` with its defaults, unless they have had one.

    Returns:
        Over `term` and `time`: `amplitude`, its `standard_error`, and `unmodelled`. That is the same fit to
        what is left, with the opposite sign on T and with the constant on T; it shows noise, scattering and,
        in its constant, a turned sensor. Times that too few directions cover are NaN.

    Raises:
        InputError: The back-azimuths are too alike to tell the terms apart.

    References:
        Bianchi et al. (2010), doi:10.1029/2009JB007061.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> dip = pyglim.harmonics(rfs).amplitude.sel(term=["cos", "sin"])
    """
    return fit_harmonics(one_station(with_moveout(rfs).assign_attrs(moveout="")))


def with_moveout(rfs: xr.Dataset, model: PathName = "iasp91", *, keep_times: bool = False) -> xr.Dataset:
    """The RFs after `moveout`, if they need one. That also refuses whatever holds no RFs."""
    rfs = with_meaning(rfs)
    done = "rf" in getattr(rfs, "data_vars", ()) and (keep_times or "depth" in rfs.dims or "moveout" in rfs.attrs)
    return rfs if done else moveout(rfs, model=model)


def _warn_of_unplaced(places: Floats, cause: str) -> None:
    if count := int(np.isnan(places).sum()):
        log.warning("The stacks leave out %s with %s.", counted(count, "RF"), cause)


def _warn_if_outside(model: Model, outside: Mask | None, reached: Mask, what: str) -> None:
    if isinstance(model, Model3D) and outside is not None and outside[reached].any():
        share, reference = 100 * outside[reached].mean(), reference_of(model).name
        log.warning("%.1f%% of the %s lie outside %s, and used %s.", share, what, model.name, reference)


def _as_recorded(rfs: xr.Dataset) -> RFs:
    batch, rfs = as_batch(rfs), with_records(rfs)
    if "moveout" in rfs.attrs:
        batch.table["slowness"] = rfs["incident_slowness"].values
    return replace(batch, traces={})


def _model(name: PathName, rfs: RFs) -> tuple[Model, Profiles | None]:
    model, profiles, notes = load_with_profiles(str(name))
    for note in notes:
        log.warning("%s", note)
    if isinstance(model, Model3D) and np.isnan(rfs.table["station_latitude"] + rfs.table["back_azimuth"]).any():
        raise InputError("A 3-D model needs the station's position and the back-azimuth of every RF.")
    return model, profiles


def _columns(profiles: Profiles | None, reference: Model, rfs: xr.Dataset) -> Any:
    """Each record's own column of velocities, if its station has one."""
    if not profiles:
        return None
    rfs = with_records(rfs)
    names = np.broadcast_to(rfs["station"].values if "station" in rfs.variables else "", rfs.sizes["record"]).tolist()
    for line in profiles.shortfall(sorted(set(names)), reference.name):
        log.warning("%s", line)
    return np.array([profiles.columns.get(name) for name in names])


def _pierced(rfs: RFs, offset: Floats) -> dict[str, Any]:
    table = rfs.table[:, None]
    north, east = destination(table["station_latitude"], table["station_longitude"], table["back_azimuth"], offset)
    return {"piercing_latitude": north, "piercing_longitude": east}
