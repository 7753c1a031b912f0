"""The earthquakes that a station or an array recorded."""

from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from pyglim.arrays import Floats, Mask
from pyglim.earth.sphere import KM_PER_DEGREE, RADIUS_KM, distance_and_azimuth
from pyglim.errors import InputError
from pyglim.plot import coast
from pyglim.plot.colours import SEQUENTIAL
from pyglim.plot.figure import HALO, add_colorbar, add_legend, joined, require, station_title
from pyglim.plot.maps import WORLD, base_map, centre_of, draw_land, map_axes, mark_stations, project
from pyglim.rf.reasons import ACCEPTED
from pyglim.text import counted

_METRES = 1000 * KM_PER_DEGREE
_FARTHEST = 170.0  # the projection tears at the antipode
_WIDEST_ARRAY = 15.0  # degrees; distance rings mean nothing for stations that are spread wider
_COLUMNS = ("event_latitude", "event_longitude", "station_latitude", "station_longitude", "distance", "back_azimuth")


def plot_events(records: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Map the earthquakes by distance and back-azimuth from a station, sized by magnitude and coloured by depth.

    Stations that lie far apart get a map of the globe.

    Args:
        records: From `Database.receiver_functions`; or from `Database.outcomes`, to show rejected events too.
        ax: Axes for the map to replace. By default, a new figure.

    Returns:
        The map's axes.

    Example:
        >>> db = pyglim.Database("database")
        >>> ax = pyglim.plot_events(db.outcomes("XA.S05"))
    """
    require(records, (*_COLUMNS, "event", "event_depth", "magnitude"), "`Database.outcomes`")
    columns = dict(zip(_COLUMNS, np.broadcast_arrays(*(np.ravel(records[name]) for name in _COLUMNS)), strict=True))
    used = np.ravel(records["reason"] == ACCEPTED) if "reason" in records else np.ones(len(columns["distance"]), bool)
    order = np.argsort(~used, kind="stable")  # an event counts as used if any station used it
    rows = order[np.unique(np.ravel(records["event"])[order], return_index=True)[1]]
    stations = np.unique(np.array([columns["station_latitude"], columns["station_longitude"]]), axis=1)
    stations = stations[:, np.isfinite(stations).all(axis=0)]
    centre = centre_of(*stations) if stations.size else None
    places = columns["event_latitude"][rows], columns["event_longitude"][rows]
    if stations.size and (centre is None or distance_and_azimuth(*centre, *stations)[0].max() > _WIDEST_ARRAY):
        ax = base_map([0, 0, 0], [-120, 0, 120], ax)
        xy = project(ax.projection, *places)  # type: ignore[union-attr]
    else:
        ray = np.array([columns["distance"][rows], columns["back_azimuth"][rows]])
        if centre is not None:
            ray = np.where(np.isfinite(places[0] + places[1]), distance_and_azimuth(*centre, *places), ray)
        if not np.isfinite(ray).all(axis=0).any():
            raise InputError("No event has a position, or a distance and a back-azimuth. Import them with the records.")
        reach = float(np.clip(10 * np.ceil(np.nanmax(ray[0]) / 10 + 0.3), 100, _FARTHEST))
        ax, xy = _around(ax, centre, reach), _polar(np.minimum(ray[0], reach), ray[1])
    mark_stations(ax, stations[0], stations[1], size=70)
    _draw_events(ax, xy, used[rows], *(np.ravel(records[name])[rows] for name in ("magnitude", "event_depth")))
    unplaced = int((~np.isfinite(xy).all(axis=0)).sum())
    title = joined(
        f"{used[rows].sum():,} of {counted(len(rows), 'event')} accepted",
        f"{unplaced} with no position" if unplaced else "",
        by=", ",
    )
    assert ax is not None
    ax.set_title(joined(station_title(records), title), fontsize="medium", pad=20, parse_math=False)
    return ax


def _polar(distance: Any, azimuth: Any) -> Floats:
    return _METRES * distance * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def _around(ax: Any, centre: tuple[float, float] | None, reach: float) -> Any:
    """A round map on which distance and azimuth from the centre are true. With no centre, it has no land."""
    sphere = ccrs.Globe(ellipse=None, semimajor_axis=1000 * RADIUS_KM, semiminor_axis=1000 * RADIUS_KM)
    latitude, longitude = centre or (0, 0)
    ax = map_axes(ax, ccrs.AzimuthalEquidistant(longitude, latitude, globe=sphere), (6.2, 5.8))
    ends, round_ = (-reach * _METRES, reach * _METRES), np.linspace(0, 360, 181)
    ax.set(xlim=ends, ylim=ends)
    ax.set_boundary(Path(0.5 + _polar(0.5 / _METRES, round_).T), transform=ax.transAxes)
    if centre:
        draw_land(ax, coast.window(WORLD, centre))
    for distance in np.arange(30, reach, 30):
        ax.plot(*_polar(distance, round_), color="0.35", linewidth=0.5, linestyle="--", zorder=2.5, gid="ring")
        style = {"fontsize": "x-small", "ha": "center", "va": "center", "path_effects": HALO, "zorder": 2.6}
        ax.text(*_polar(distance, 165), f"{distance:g}°", **style)
    for azimuth in range(0, 360, 30):
        outward = _polar(1 / _METRES, azimuth)
        ax.plot(*np.outer(_polar(reach, azimuth), (0.97, 1)), color="black", linewidth=0.7, zorder=2.5)
        style = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": "small"}
        ax.annotate(f"{azimuth}°", 0.5 + outward / 2, outward * (15, 9), "axes fraction", **style)
    return ax


def _draw_events(ax: Any, xy: Floats, used: Mask, magnitude: Floats, depth: Floats) -> None:
    def area(value: Any) -> Any:
        return (18 if len(used) < 500 else 5) * 2.2 ** (np.clip(np.nan_to_num(value, nan=6), 4, 9) - 5.5)

    handles = []
    if not used.all():
        style = {"marker": "x", "color": "0.2", "linewidths": 0.9, "zorder": 3, "gid": "rejected"}
        handles.append(ax.scatter(*xy[:, ~used], 1.5 * area(5.5), label="Rejected", **style))
    rows = np.flatnonzero(used)[np.argsort(-magnitude[used])]  # small ones on top
    deepest = max(100 * np.ceil(np.nan_to_num(depth[rows]).max(initial=0) / 100), 100)
    scale = {"cmap": SEQUENTIAL.with_extremes(bad="0.6"), "vmin": 0, "vmax": deepest, "plotnonfinite": True}
    style = {"edgecolors": "0.1", "linewidths": 0.4, "zorder": 3.5, "gid": "used"}
    dots = ax.scatter(*xy[:, rows], area(magnitude[rows]), depth[rows], **scale, **style)
    if np.isfinite(depth[rows]).any():
        add_colorbar(ax, dots, "Event depth (km)", pad=0.05, shrink=0.6).ax.invert_yaxis()
    key: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": "0.7", "markeredgecolor": "0.1"}
    for value in np.unique(np.round(magnitude[rows][np.isfinite(magnitude[rows])]))[-4:]:
        handles.append(Line2D([], [], markersize=area(value) ** 0.5, markeredgewidth=0.4, label=f"M {value:g}", **key))
    add_legend(ax, handles, below=16)
