"""Many stations' Vs profiles: a section along a line, and a map at a depth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pyglim.arguments import check_number, check_positive
from pyglim.arrays import Floats, Integers, Mask
from pyglim.ccp.station_line import station_line
from pyglim.earth.paths import Path
from pyglim.earth.sphere import KM_PER_DEGREE, chord, to_vectors
from pyglim.errors import InputError
from pyglim.plot.colours import UNLIT, VELOCITY, colour_range
from pyglim.plot.figure import add_colorbar, add_legend, add_title, check_axes, require
from pyglim.plot.section import draw_locator, mark_top, section_layout
from pyglim.plot.station_maps import flagged, map_values
from pyglim.plot.vs import SOURCE, depth_range
from pyglim.text import counted

_NEEDED = (
    *("vs", "vs_low", "vs_high", "moho_km", "moho_low_km", "moho_high_km"),
    *("latitude", "longitude", "elevation_m", "flags"),
)
_COLUMNS = 1200  # across a section
# Ps at the Moho converts some 10 km from its station, and the multiples' Fresnel zones end at about 50 km.
_REACH_KM = (10.0, 50.0)
_LEAST_SPAN = 1.2  # km/s, of a section's colours: a uniform crust must not look like sediment
_HATCH: dict[str, Any] = {"facecolor": "none", "edgecolor": "white", "hatch": "////", "linewidth": 0}


def plot_vs_section(
    profiles: xr.Dataset,
    waypoints: Sequence[Sequence[float]] | None = None,
    *,
    ax: Axes | None = None,
    reach: float | None = None,
    depth: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
    name: str = "A",
    locator: bool | Axes = True,
) -> Axes:
    """Draw Vs along a line. Each place shows its nearest station's profile, which is hatched if it is flagged.

    Nothing is interpolated, and ground that no station is near stays grey.

    Args:
        profiles: From `Database.invert`, or vs.nc as xarray opens it.
        waypoints: Two or more (latitude, longitude) pairs. By default the stations' own line, if they form one.
        ax: The axes to draw in. By default, those of a new figure.
        reach: How far from its station a profile is shown, in km. By default, 3/4 of the stations' spacing, but
            from 10 to 50 km.
        depth: The top and the bottom, in km below sea level. By default, all.
        limits: The ends of the colour scale, in km/s. By default, the range of the values less outliers.
        name: The section runs from this letter to its prime.
        locator: Whether a new figure gets a map of the section; or the axes to draw that map in.

    Returns:
        The section's axes.

    Example:
        >>> profiles = pyglim.Database("database").invert("XA.S0[45]", interfaces=(1, 3), max_steps=50_000, jobs=1)
        >>> ax = pyglim.plot_vs_section(profiles)
    """
    profiles = _with_profiles(profiles)
    profiles = profiles.isel(station=(profiles["latitude"] + profiles["longitude"]).notnull().values)
    check_axes(ax)
    latitude, longitude = profiles["latitude"].values, profiles["longitude"].values
    if not len(latitude):
        raise InputError("No station with a profile has a position. Import the stations' coordinates.")
    waypoints = station_line(latitude, longitude, None, None) if waypoints is None else waypoints
    path, places = Path.through(waypoints), to_vectors(latitude, longitude)
    edges = np.linspace(0, path.ends[-1], _COLUMNS + 1)
    nearest, reach = _nearest(places, path, (edges[1:] + edges[:-1]) / 2, reach)
    used, lit = np.unique(nearest[nearest >= 0]), nearest >= 0
    shown, column = profiles.isel(station=used), np.searchsorted(used, nearest).clip(max=len(used) - 1)

    heights, below = _heights_km(shown), shown["depth"].values
    depths = np.arange(-heights.max(), below[-1] - heights.min(), below[1] - below[0])
    top, bottom = depth_range(depths, depth)
    depths = depths[(depths >= top) & (depths <= bottom)]
    vs, doubted = _vs_at(shown, depths), flagged(shown)
    low, high, _ = colour_range(vs[~doubted] if np.isfinite(vs[~doubted]).any() else vs, limits, _LEAST_SPAN)

    bar_place: dict[str, Any] = {}
    if ax is None:
        ax, locator, bar_place = section_layout(locator, True)
    half = (depths[1] - depths[0]) / 2
    extent = 0, edges[-1], depths[-1] + half, depths[0] - half
    style: dict[str, Any] = {"vmin": low, "vmax": high, "aspect": "auto", "interpolation": "nearest"}
    image = ax.imshow(np.where(lit, vs[column].T, np.nan), VELOCITY, extent=extent, **style)
    ax.set(xlim=(0, edges[-1]), ylim=(bottom, top), facecolor=UNLIT)
    ax.set(xlabel="Distance (km)", ylabel="Depth below sea level (km)")
    along = path.project(places[used])[0]
    along = np.where(np.isnan(along), np.where(used == nearest[0], 0, edges[-1]), along)  # these lie beyond an end
    handles = _draw_moho(ax, shown, along, doubted) + _hatch(ax, edges, lit & doubted[column], int(doubted.sum()))
    if not lit.all():
        handles.append(Patch(color=UNLIT, label=f"No station within {reach:.3g} km"))
    add_legend(ax, handles, below=30)
    bar_place |= {"extend": colour_range(vs, (low, high), 0)[2], "ticks": MaxNLocator(4, steps=[1, 2, 5, 10])}
    add_colorbar(ax, image, "Median Vs (km/s)", **bar_place)
    marks = {"station_latitude": ("all", latitude), "station_longitude": ("all", longitude)}
    marks |= {"station_distance": ("station", along), "waypoint_distance": ("waypoint", path.ends)}
    corners = zip(("waypoint_latitude", "waypoint_longitude"), np.transpose(waypoints), strict=True)
    line = xr.Dataset(marks | {key: ("waypoint", values) for key, values in corners})
    mark_top(ax, line, name)
    if isinstance(locator, Axes):
        draw_locator(locator, line, name)
    return ax


def plot_vs_map(
    profiles: xr.Dataset, depth: float, *, ax: Axes | None = None, limits: tuple[float, float] | None = None
) -> Axes:
    """Map each station's median Vs at one depth. Flagged stations are hollow, and do not set the colour scale.

    Args:
        profiles: From `Database.invert`, or vs.nc as xarray opens it.
        depth: In km below sea level.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        limits: The ends of the colour scale, in km/s. By default, the range of the values less outliers, but at
            least a typical station's 90% interval, so that noise does not look like structure.

    Returns:
        The map's axes.

    Example:
        >>> profiles = pyglim.Database("database").invert("XA.S0[45]", interfaces=(1, 3), max_steps=50_000, jobs=1)
        >>> ax = pyglim.plot_vs_map(profiles, 20)
    """
    profiles, depths = _with_profiles(profiles), np.array([check_number(depth, "depth")])
    vs, low, high = (_vs_at(profiles, depths, name)[:, 0] for name in ("vs", "vs_low", "vs_high"))
    if np.isnan(vs).all():
        reached = float(profiles["depth"][-1])
        raise InputError(f"No profile holds {depth:g} km. They run from each sensor to {reached:g} km below it.")
    hollow, title = flagged(profiles), f"{depth:g} km below sea level"
    if (sound := ~hollow & np.isfinite(vs)).any():
        interval = float(np.median((high - low)[sound]))
        limits = colour_range(vs[sound], limits, max(interval, 0.05))[:2]
        title += f"; a typical 90% interval is {interval:.2f} km/s wide"
    places = profiles["latitude"].values, profiles["longitude"].values
    ax = map_values(*places, vs, hollow, ("Unflagged", "Flagged"), "vs", ax, limits)
    add_title(ax, title)
    return ax


def _with_profiles(profiles: xr.Dataset) -> xr.Dataset:
    """What these figures need, of the stations that have a result."""
    require(profiles, _NEEDED, SOURCE, over=("station", "depth"))
    profiles = profiles[list(_NEEDED)].transpose("station", "depth").compute()
    if not (found := profiles["vs"].notnull().any("depth").values).any():
        raise InputError("No station has a Vs profile. Run `pyglim invert` again.")
    return profiles.isel(station=found)


def _heights_km(profiles: xr.Dataset) -> Floats:
    return np.nan_to_num(profiles["elevation_m"].values) / 1000


def _vs_at(profiles: xr.Dataset, depths: Floats, name: str = "vs") -> Floats:
    """Each station's values at depths below sea level; NaN above its sensor and below its profile."""
    below, rows = profiles["depth"].values, zip(profiles[name].values, _heights_km(profiles), strict=True)
    return np.array([np.interp(depths + height, below, row, np.nan, np.nan) for row, height in rows])


def _nearest(places: Floats, path: Path, distances: Floats, reach: float | None) -> tuple[Integers, float]:
    """The nearest station to each place on a path, or -1 if none is in reach; and that reach."""
    from scipy.spatial import cKDTree

    tree = cKDTree(places)
    if reach is None:
        spacing = np.degrees(np.median(tree.query(places, 2)[0][:, 1])) * KM_PER_DEGREE
        reach = float(np.clip(0.75 * spacing, *_REACH_KM))
    reach = check_positive(reach, "reach in km", 0.001, 1000)
    away, nearest = tree.query(path.points(distances))
    if not (near := away <= chord(reach / KM_PER_DEGREE)).any():
        raise InputError(
            f"No station lies within {reach:.3g} km of the section; the nearest is "
            f"{path.project(places)[1].min():,.0f} km away. Check its ends, with latitude first, or raise --reach."
        )
    return np.where(near, nearest, -1), reach


def _draw_moho(ax: Any, profiles: xr.Dataset, along: Floats, doubted: Mask) -> list[Any]:
    moho, low, high = (profiles[f"moho{end}_km"].values - _heights_km(profiles) for end in ("", "_low", "_high"))
    if not (rows := ~doubted & np.isfinite(moho)).any():
        return []
    style = {"color": "black", "markerfacecolor": "white", "markeredgewidth": 0.7, "markersize": 3.5, "linewidth": 0.7}
    bars = np.abs([(moho - low)[rows], (high - moho)[rows]])
    marks = ax.errorbar(along[rows], moho[rows], bars, fmt="D", label="Moho, with its 90% interval", **style)
    marks[0].set_gid("moho")
    return [marks]


def _hatch(ax: Any, edges: Floats, columns: Mask, stations: int) -> list[Any]:
    """Hatch the columns of flagged stations, and give the legend's entry."""
    for start, end in edges[np.flatnonzero(np.diff(columns, prepend=False, append=False))].reshape(-1, 2):
        ax.axvspan(start, end, gid="flagged", **_HATCH)
    return [Patch(label=counted(stations, "flagged station"), **{**_HATCH, "facecolor": "0.5"})] if stations else []
