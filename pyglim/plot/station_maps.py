"""Maps with a value at each station."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyglim.arrays import Floats, Mask
from pyglim.earth.sphere import destination
from pyglim.errors import InputError, suggestion
from pyglim.plot.colours import CYCLIC, SEQUENTIAL, VELOCITY, colour_range
from pyglim.plot.figure import add_colorbar, add_legend, add_title, require
from pyglim.plot.maps import base_map, project

# Each column's label, and the narrowest colour scale: one narrower would make noise look like structure.
_COLUMNS = {
    "h_km": ("Crustal thickness H (km)", 4.0),
    "h_std_km": ("Standard deviation of H (km)", 0.1),
    "h_total_std_km": ("Standard deviation of H, with that of Vp (km)", 0.1),
    "h_ps_km": ("Crustal thickness from Ps alone (km)", 4.0),
    "kappa": ("κ = Vp/Vs", 0.1),
    "kappa_std": ("Standard deviation of κ", 0.01),
    "moho_depth_km": ("Moho depth below sea level (km)", 4.0),
    "poisson_ratio": ("Poisson's ratio", 0.04),
    "sediment_km": ("Sediment thickness (km)", 0.2),
    "dip_deg": ("Dip of the Moho (°)", 10.0),
    "dip_direction_deg": ("Direction in which the Moho deepens (°)", 10.0),
    "fast_deg": ("Fast direction (°)", 10.0),
    "delay_s": ("Delay of the slow wave (s)", 0.1),
    "moho_km": ("Moho depth below the sensor (km)", 4.0),
    "vp_km_s": ("Vp (km/s)", 0.1),
    "vs": ("Median Vs (km/s)", 0.05),
    "n": ("Receiver functions", 2.0),
}
_TURNS = {"fast_deg": 180.0, "dip_direction_deg": 360.0}  # after which a direction repeats
_UNITS = {"_km_s": "km/s", "_km": "km", "_deg": "°", "_s": "s", "_m": "m"}


def plot_hk_map(
    table: xr.Dataset, column: str = "h_km", *, ax: Axes | None = None, limits: tuple[float, float] | None = None
) -> Axes:
    """Map H, κ or another result at each station. Flagged stations are hollow, and do not set the colour scale.

    Args:
        table: From `Database.hk`, or another table with a row for each station.
        column: Such as `h_km`, `kappa`, `moho_depth_km`, `h_ps_km`, `poisson_ratio` or `sediment_km`.
            `dip_deg` also has an arrow that points down-dip.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        limits: The ends of the colour scale. By default, the range of the values less outliers.

    Returns:
        The map's axes.

    Example:
        >>> db = pyglim.Database("database")
        >>> ax = pyglim.plot_hk_map(db.hk(jobs=1), "kappa")
    """
    require(table, ("latitude", "longitude", "flags"), "`Database.hk`")
    if column not in (known := mappable(table)):
        raise InputError(f"The table has no column '{column}' to map. {suggestion(column, known)}")
    latitude, longitude, values = (np.ravel(table[name]).astype(float) for name in ("latitude", "longitude", column))
    if not np.isfinite(values).any():
        raise InputError(f"No station has a value of {column}. Choose another column, or run `pyglim hk` again.")
    hollow, names = distrusted(table, column)
    ax = map_values(latitude, longitude, values, hollow, names, column, ax, limits)
    if column == "dip_deg" and "dip_direction_deg" in table.variables:
        direction = np.ravel(table["dip_direction_deg"]).astype(float)
        shown = ~hollow & np.isfinite(direction + latitude + longitude)
        _draw_arrows(ax, latitude[shown], longitude[shown], direction[shown], len(values))
    return ax


def _draw_arrows(ax: Any, latitude: Floats, longitude: Floats, azimuth: Floats, stations: int) -> None:
    """An arrow from each of some stations, towards where its Moho deepens."""
    if not len(azimuth):
        return
    xy = project(ax.projection, latitude, longitude)
    ahead = project(ax.projection, *destination(latitude, longitude, azimuth, 0.01)) - xy
    points = float(np.clip(22 * (20 / stations) ** 0.25, 7, 22))
    size = {"units": "inches", "scale_units": "inches", "scale": 72 / points, "width": points / 1400}
    ax.quiver(*xy, *ahead / np.hypot(*ahead), color="0.1", zorder=3.5, gid="down-dip", **size)
    add_title(ax, "Arrows point down-dip")


def mappable(table: xr.Dataset) -> list[str]:
    """The columns of numbers, besides the position."""
    numbers = [str(name) for name, values in table.data_vars.items() if values.dtype.kind in "iuf"]
    return [name for name in numbers if name not in ("latitude", "longitude")]


def distrusted(table: xr.Dataset, column: str) -> tuple[Mask, tuple[str, str]]:
    """The stations whose value of a column is not to be trusted, and what the others and they are called."""
    if column == "h_ps_km":  # the flags judge H-κ; this column is empty where it is not to be trusted
        return np.isnan(np.ravel(table[column]).astype(float)), ("Clear Ps", "No clear Ps")
    return flagged(table), ("Unflagged", "Flagged")


def column_label(column: str) -> str:
    """A column's name in words, with its unit."""
    if column in _COLUMNS:
        return _COLUMNS[column][0]
    ending = next((ending for ending in _UNITS if column.endswith(ending)), "")
    words = column.removesuffix(ending).replace("_", " ").capitalize()
    return f"{words} ({_UNITS[ending]})" if ending else words


def column_scale(column: str, values: Floats, limits: tuple[float, float] | None) -> tuple[Any, float, float, str]:
    """A column's colour map, the ends of its scale, and which of them are exceeded."""
    if column in _TURNS and limits is None:
        return CYCLIC, 0.0, _TURNS[column], "neither"
    if column == "dip_deg" and limits is None:
        limits = 0.0, max(values.max(), _COLUMNS[column][1])
    colours = VELOCITY if column == "vs" else SEQUENTIAL
    return colours, *colour_range(values, limits, _COLUMNS[column][1] if column in _COLUMNS else 0.01)


def flagged(table: xr.Dataset) -> Mask:
    """Which stations have a flag. pandas reads an empty cell as NaN."""
    return np.array([isinstance(flags, str) and bool(flags.strip()) for flags in np.ravel(table["flags"])], bool)


def map_values(
    latitude: Floats,
    longitude: Floats,
    values: Floats,
    hollow: Mask,
    names: tuple[str, str],
    column: str,
    ax: Axes | None = None,
    limits: tuple[float, float] | None = None,
) -> Any:
    """A coloured dot at each station, or a ring. `names` says what the two mean."""
    ax = base_map(latitude, longitude, ax, least_km=200 if np.ptp(latitude) + np.ptp(longitude) == 0 else 2)
    assert ax is not None
    xy = project(ax.projection, latitude, longitude)
    placed = np.isfinite(xy).all(axis=0)
    filled, hollow = placed & ~hollow & np.isfinite(values), placed & hollow
    area = float(np.clip(70 * (20 / len(values)) ** 0.5, 3, 70))
    style = {"edgecolors": "0.15", "linewidths": np.sqrt(area) / 16}
    ax.scatter(*xy[:, hollow], area, facecolors="none", zorder=3, gid="hollow", **style)
    if filled.any():
        colours, low, high, extend = column_scale(column, values[filled], limits)
        scale = {"cmap": colours, "vmin": low, "vmax": high}
        dots = ax.scatter(*xy[:, filled], area, values[filled], zorder=4, gid="filled", **scale, **style)
        add_colorbar(ax, dots, column_label(column), extend=extend)
    kinds: list[Any] = [(names[0], filled, "o", "0.55"), (names[1], hollow, "o", "none")]
    kinds += [("No value", placed & ~filled & ~hollow, "+", "none"), ("No position", ~placed, "", "none")]
    ax.plot(*xy[:, kinds[2][1]], "+", color="0.15", markersize=np.sqrt(area) * 0.7, zorder=3, gid="no value")
    key = {"linestyle": "none", "color": "0.15", "markeredgewidth": 0.6}
    handles = [
        Line2D([], [], marker=marker, markerfacecolor=face, label=f"{name} ({rows.sum():,})", **key)  # type: ignore[arg-type]
        for name, rows, marker, face in kinds
        if rows.any()
    ]
    add_legend(ax, handles, below=14)
    return ax
