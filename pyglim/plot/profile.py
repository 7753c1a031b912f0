"""Piercing points, and the profile in time that is stacked from them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyglim.arguments import check_positive
from pyglim.errors import InputError
from pyglim.plot.colours import BLUE, RED
from pyglim.plot.figure import HALO, add_legend, add_title, check_axes, new_figure, require
from pyglim.plot.lines import path_points
from pyglim.plot.maps import base_map, draw_line, mark_stations, project
from pyglim.plot.wiggles import draw_wiggles, in_window, row_height, time_label
from pyglim.text import counted

_MOST_VECTOR_POINTS = 20_000  # more make a PDF too slow to open, so they become a picture in it


def plot_piercing_points(points: xr.Dataset, *, ax: Axes | None = None, profile: xr.Dataset | None = None) -> Axes:
    """Map where the converted rays cross a depth, with the stations and the boxes of a profile.

    Args:
        points: From `piercing_points`.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        profile: From `profile`.

    Returns:
        The map's axes.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions()
        >>> ax = pyglim.plot_piercing_points(pyglim.piercing_points(rfs, 35))
    """
    names = ("piercing_latitude", "piercing_longitude", "station_latitude", "station_longitude")
    require(points, (*names, "piercing_depth"), "`piercing_points`")
    columns = np.array(np.broadcast_arrays(*(np.ravel(points[name]) for name in names)))
    pierced, depth = columns[:2, np.isfinite(columns[:2]).all(axis=0)], float(points["piercing_depth"])
    if not pierced.size:
        raise InputError(
            f"No ray has a piercing point at {depth:g} km: each turns above it, starts below it, or has no "
            "station position or back-azimuth. Choose another depth."
        )
    stations, boxes = np.unique(columns[2:], axis=1), np.empty((2, 0, 4))
    if profile is not None:
        require(profile, ("box_latitude", "box_longitude"), "`profile`")
        boxes = np.array([profile["box_latitude"], profile["box_longitude"]])
    latitude, longitude = np.hstack([pierced, stations, boxes.reshape(2, -1)])
    ax = base_map(latitude, longitude, ax)
    count = pierced.shape[1]
    style = {"color": BLUE, "markeredgewidth": 0, "zorder": 3, "rasterized": count > _MOST_VECTOR_POINTS}
    size, label = np.clip(4 * (100 / count) ** 0.25, 0.6, 4), "Piercing point"
    handles = ax.plot(*project(ax.projection, *pierced), "o", markersize=size, label=label, gid="points", **style)
    handles.append(mark_stations(ax, *stations))
    if profile is not None:
        handles.append(_draw_boxes(ax, boxes))
    lost = f"; {columns.shape[1] - count:,} more have none" if count < columns.shape[1] else ""
    add_title(ax, f"Piercing points of {counted(count, 'ray')} at {depth:g} km{lost}")
    add_legend(ax, handles, below=14)
    return ax


def plot_profile(
    profile: xr.Dataset, *, ax: Axes | None = None, window: tuple[float, float] | None = None, gain: float = 1.0
) -> Axes:
    """Draw the stack of each box of a profile as a filled wiggle, under a bar that gives its fold.

    Args:
        profile: From `profile`.
        ax: The axes to draw in; the fold goes above them. By default, those of a new figure.
        window: The first and the last second. By default -2 to 20.
        gain: Multiplies the width of the wiggles.

    Returns:
        The wiggles' axes.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions()
        >>> ax = pyglim.plot_profile(pyglim.profile(rfs, [(46, 8), (46, 12)], depth=35, width=60, step=15))
    """
    require(profile, ("rf", "n", "piercing_depth"), "`profile`", over=("distance", "time"))
    check_axes(ax)
    profile = in_window(profile, window or (-2, 20))
    distance, times, count = (profile[name].values for name in ("distance", "time", "n"))
    traces = profile["rf"].transpose("distance", "time").values
    step = distance[1] - distance[0] if len(distance) > 1 else 2 * distance[0]
    height = row_height(times, 1.4 * traces, 2 * len(distance)) / check_positive(gain, "gain")
    if ax is None:
        fold, ax = new_figure(8, 5).subplots(2, sharex=True, height_ratios=(1, 5))
    else:
        fold = ax.inset_axes((0, 1.03, 1, 0.18), sharex=ax)
    assert ax is not None
    draw_wiggles(ax, times, traces[count > 0] / height * step, distance[count > 0], upright=True)
    ax.set(xlim=(distance[0] - step, distance[-1] + 1.5 * step), ylim=times[[-1, 0]], ylabel=time_label(profile))
    ax.set_xlabel(f"Distance from A (km); amplitude {height:.2g} per box")
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    fold.bar(distance, count, 0.85 * step, color="0.5", gid="fold")
    fold.set(ylabel="Fold", label="fold")
    fold.tick_params(labelbottom=False)
    fold.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    stacked = f"{counted(int(count.sum()), 'RF')} after {profile.attrs.get('moveout', 'no')} moveout"
    add_title(fold, f"{stacked}, by piercing point at {float(profile['piercing_depth']):g} km")
    return ax


def _draw_boxes(ax: Any, boxes: Any) -> Any:
    outlines = [np.array(path_points([*corners, corners[0]], 20)) for corners in boxes.transpose(1, 2, 0)]
    broken = np.hstack([np.pad(outline, ((0, 0), (0, 1)), constant_values=np.nan) for outline in outlines])
    first, last = (project(ax.projection, *boxes[:, end]).T for end in (0, -1))
    ends = {"A": (first[[0, 3]].mean(axis=0), first), "A′": (last[[1, 2]].mean(axis=0), last)}
    for name, (point, box) in ends.items():
        away = point - box.mean(axis=0)
        place = {"textcoords": "offset points", "ha": "center", "va": "center", "zorder": 6}
        ax.annotate(name, point, 9 * away / np.hypot(*away), fontweight="bold", path_effects=HALO, **place)
    return draw_line(ax, *broken, color=RED, linewidth=0.7, zorder=3.5, label="Profile box", gid="boxes")
