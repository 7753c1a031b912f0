"""The splitting of Ps: one station's fit, and a map of fast axes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from pyglim.arrays import Floats
from pyglim.earth.sphere import destination
from pyglim.plot.colours import DENSITY, RED
from pyglim.plot.figure import add_colorbar, add_legend, add_title, joined, panels, require, station_title
from pyglim.plot.maps import base_map, project
from pyglim.plot.station_maps import flagged
from pyglim.plot.wiggles import draw_wiggles
from pyglim.station.splitting.flags import NULL
from pyglim.station.splitting.summary import described
from pyglim.text import counted

_PS_DEGREES = 20.0  # the mean height of Ps, on the axis of back-azimuth
_FAINTEST = 0.2  # the opacity of a bin with no weight
_PREDICTION = {"colors": "#0b7a3b", "linewidths": 1.0, "linestyles": (0, (3, 1.2)), "zorder": 3}
_MARK, _GREY = "#e8590c", "0.55"
_BAR_SHARES = (0.02, 0.1)  # the least and the greatest length of a typical bar, over the map's width


def plot_split(result: xr.Dataset, *, figure: Figure | SubFigure | None = None) -> Figure | SubFigure:
    """Draw Ps by back-azimuth beside its prediction, the same with the splitting undone, and the search.

    Args:
        result: From `split_ps`.
        figure: The figure or subfigure to fill. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> figure = pyglim.plot_split(pyglim.split_ps(rfs))
    """
    names = ("observed", "predicted", "corrected", "bin_weight", "misfit", "fast_deg", "delay_s", "flags")
    require(result, names, "`split_ps`", over=("back_azimuth", "time"))
    figure = panels(figure, 12, 6)
    *traces, search = figure.subplots(1, 5, width_ratios=(1, 1, 1, 1, 1.6))
    near = result["corrected"].where(np.abs(result["time"] - result["ps_time_s"]) <= 1)
    height = float(result["bin_weight"] @ abs(near).max(("component", "time"))) or 1.0
    kinds = [(kind, component) for kind in ("observed", "corrected") for component in ("Radial", "Transverse")]
    for ax, (kind, component) in zip(traces, kinds, strict=True):
        _draw_bins(ax, result.sel(component=component[0]), kind, _PS_DEGREES / height)
        add_title(ax, f"{component}, {kind}")
        ax.tick_params(labelleft=ax is traces[0])
    traces[0].set_ylabel("Back-azimuth (°)")
    key = Line2D([], [], color=_PREDICTION["colors"], linestyle="--", linewidth=1, label="Predicted")  # type: ignore[arg-type]
    add_legend(traces[0], [key], below=30)
    _draw_search(search, result)
    figure.suptitle(_heading(result), fontsize="medium", parse_math=False)
    return figure


def _draw_bins(ax: Any, result: xr.Dataset, kind: str, scale: float) -> None:
    """One component. Bins with less weight are fainter, and time outside the window is shaded."""
    times, azimuth, weights = (result[name].values for name in ("time", "back_azimuth", "bin_weight"))
    opacity = _FAINTEST + (1 - _FAINTEST) * (weights / weights.max())
    draw_wiggles(ax, times, result[kind].values * scale, azimuth, opacity=opacity)
    centre, window = float(result["ps_time_s"]), result.attrs.get("window", np.inf)
    inside = np.abs(times - centre) <= window
    if kind == "observed":
        rows = azimuth[:, None] + scale * result["predicted"].values
        lines = [np.column_stack([times, row])[inside] for row in rows]
        ax.add_collection(LineCollection(lines, gid="predicted", **_PREDICTION))  # type: ignore[arg-type]
    for ends in ((times[0], times[inside][0]), (times[inside][-1], times[-1])):
        ax.axvspan(*ends, color="0.93", linewidth=0, zorder=0)
    ax.axvline(centre, color="0.4", linewidth=0.6, zorder=0.5)
    ax.set(xlim=times[[0, -1]], ylim=(-25, 390), yticks=range(0, 361, 45), xlabel="Time after P (s)")


def _draw_search(ax: Any, result: xr.Dataset) -> None:
    misfit = result["misfit"].transpose("grid_delay", "grid_fast")
    style = {"cmap": DENSITY.reversed(), "shading": "nearest", "rasterized": True}
    image = ax.pcolormesh(misfit["grid_fast"], misfit["grid_delay"], misfit.values, **style)
    add_colorbar(ax, image, "Misfit, over that with no splitting")
    fast, delay = float(result["fast_deg"]), float(result["delay_s"])
    errors = {"xerr": 2 * float(result["fast_std_deg"]), "yerr": 2 * float(result["delay_std_s"])}
    for turn in (-180, 0, 180):  # an error bar that leaves by one side comes back by the other
        ax.errorbar(fast + turn, delay, fmt="o", color=_MARK, markeredgecolor="white", markersize=5, **errors)
    ax.set(xlim=(0, 179.5), ylim=misfit["grid_delay"].values[[0, -1]], xticks=range(0, 180, 30))
    ax.set(xlabel="Fast axis (° east of north)", ylabel="Delay (s)")
    add_title(ax, "Best fit, and twice its errors")


def _heading(result: xr.Dataset) -> str:
    notes = [described(result), counted(int(result["n"]), "RF")]
    if (stations := int(result["n_stations"])) > 1:
        notes.append(f"{stations:,} stations pooled")
    if flags := str(result["flags"].item()).split():
        notes.append(f"flagged: {', '.join(flags)}")
    return joined(station_title(result), "; ".join(notes))


def plot_split_map(table: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Map the fast axes as bars that are as long as the delays.

    A station whose only flag is `null_split` is a ring. Any other flagged one is a grey dot, with a short bar if it
    has an axis. That bar says nothing of the delay.

    Args:
        table: From `Database.split`.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.

    Returns:
        The map's axes.

    Example:
        >>> db = pyglim.Database("database")
        >>> ax = pyglim.plot_split_map(db.split("XA.S0*", jobs=1))
    """
    names = ("latitude", "longitude", "fast_deg", "delay_s")
    require(table, (*names, "flags"), "`Database.split`")
    latitude, longitude, fast, delay = (np.ravel(table[name]).astype(float) for name in names)
    is_alone = len(np.unique(latitude + 1j * longitude)) == 1
    ax = base_map(latitude, longitude, ax, least_km=200 if is_alone else 2)
    assert ax is not None
    xy, along = _places_and_axes(ax, latitude, longitude, fast)
    placed = np.isfinite(xy).all(axis=1)
    flags = [str(words).split() for words in np.ravel(table["flags"])]
    null = placed & np.array([words == [NULL] for words in flags])
    has_axis = np.isfinite(fast + delay) & np.array([NULL not in words for words in flags])
    sound, doubtful = placed & has_axis & ~flagged(table), placed & ~null & flagged(table)

    typical = np.ptp(ax.get_xlim()) * np.clip(0.6 / np.sqrt(len(fast)), *_BAR_SHARES)
    thickness = float(np.clip(20 / np.sqrt(len(fast)), 0.8, 2.5))
    ring = {"marker": "o", "markersize": 2.5 * thickness, "markerfacecolor": "none", "markeredgewidth": 0.6}
    ax.plot(*xy[null].T, linestyle="none", color="0.25", zorder=3, gid="null", **ring)  # type: ignore[arg-type]
    grey: dict[str, Any] = {"color": _GREY, "linewidth": thickness / 2}
    ax.plot(*xy[doubtful].T, ".", markersize=2.5 * thickness, zorder=3, gid="flagged", **grey)
    _draw_bars(ax, xy[doubtful & has_axis], along[doubtful & has_axis] * typical / 2, gid="flagged axes", **grey)
    if sound.any():
        key_s = max(round(float(np.median(delay[sound])), 1), 0.1)
        bars = along[sound] * typical * delay[sound, None] / key_s
        _draw_bars(ax, xy[sound], bars, color=RED, linewidth=thickness, gid="sound")
        look = {"frameon": False, "color": RED, "size_vertical": typical / 20, "borderpad": 0.6}
        ax.add_artist(AnchoredSizeBar(ax.transData, typical, f"{key_s:g} s", "upper right", **look))
    kinds: list[Any] = [
        ("Unflagged", sound, {"color": RED, "linewidth": thickness}),
        ("Null", null, {"color": "0.25", "linestyle": "none", **ring}),
        ("Flagged", doubtful, {"marker": ".", **grey}),
        ("No position or value", ~(sound | null | doubtful), {"linestyle": "none"}),
    ]
    keys = [Line2D([], [], label=f"{name} ({rows.sum():,})", **style) for name, rows, style in kinds if rows.any()]
    add_legend(ax, keys, below=14)
    return ax


def _places_and_axes(ax: Any, latitude: Floats, longitude: Floats, azimuth: Floats) -> tuple[Floats, Floats]:
    """Each station on the map, and a unit vector along its azimuth there, since north is not up everywhere."""
    xy = project(ax.projection, latitude, longitude).T
    step = project(ax.projection, *destination(latitude, longitude, azimuth, 1e-3)).T - xy
    return xy, step / np.linalg.norm(step, axis=1, keepdims=True)


def _draw_bars(ax: Any, centres: Floats, bars: Floats, **style: Any) -> None:
    ends = np.stack([centres - bars / 2, centres + bars / 2], axis=1)
    ax.add_collection(LineCollection(list(ends), zorder=4, capstyle="butt", **style), autolim=False)
