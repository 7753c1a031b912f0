"""Cross-sections of a CCP volume."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from pyglim.arguments import check_range
from pyglim.arrays import Floats, Mask
from pyglim.earth.paths import Path
from pyglim.earth.sphere import KM_PER_DEGREE, to_vectors
from pyglim.errors import InputError
from pyglim.plot import amplitude
from pyglim.plot.colours import UNLIT
from pyglim.plot.figure import add_legend, check_axes, new_figure, require
from pyglim.plot.lines import draw_path, path_points, waypoint_names
from pyglim.plot.maps import base_map, mark_stations
from pyglim.plot.station_maps import flagged
from pyglim.plot.volume_maps import DOUBTFUL, FLAGGED, doubtful, flagged_picks, placed
from pyglim.text import counted

_CRUST_KM = 100.0
_DIRECT_PULSE_KM = (12.0, 30.0)  # the direct pulse and its side lobe end between these depths


def plot_section(
    section: xr.Dataset,
    *,
    ax: Axes | None = None,
    depth: tuple[float, float] | None = None,
    limit: float | None = None,
    fade_below: float | None = None,
    picks: xr.Dataset | None = None,
    name: str = "A",
    locator: bool | Axes = True,
    colorbar: bool = True,
    sigmas: float = 0.0,
) -> Axes:
    """Draw a cross-section: red for a velocity increase with depth, blue for a drop, and grey where no ray passed.

    Args:
        section: From `Volume.section`.
        ax: The axes to draw in. By default, those of a new figure.
        depth: The top and the bottom, in km. By default, all that rays reached; but a short section through
            a deep volume ends at half its length, or at 100 km, so that the crust can be seen.
        limit: The amplitude at the ends of the colour scale. By default, a little above that of the strongest
            conversion in a typical column; the direct pulse at the top does not count.
        fade_below: Fade where fewer RFs were stacked; 0 for no fading. By default 10, or the median if less.
        sigmas: Also fade amplitudes that lie within so many standard errors of zero; 2 is usual.
        picks: From `Volume.pick` or `Volume.thickness`, or a table from `Database.hk`. Those near the section
            are drawn: flagged picks small and grey, and flagged stations not at all.
        name: The section runs from this letter to its prime.
        locator: Whether a new figure gets a map of the section; or the axes to draw that map in.
        colorbar: Whether to add a colour bar.

    Returns:
        The section's axes.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> ax = pyglim.plot_section(volume.section([(46, 8), (46, 12)]), picks=volume.pick(25, 60))
    """
    require(section, ("amplitude", "hits", "waypoint_distance"), "`Volume.section`", over=("distance", "depth"))
    check_axes(ax)
    section, opacity, limit, fade_below = section_look(section, depth, limit, fade_below)
    distance, depths = section["distance"].values, section["depth"].values
    scale, values = amplitude.colours(limit), amplitude.paled(section, limit, sigmas)

    bar_place: dict[str, Any] = {}
    if ax is None:
        ax, locator, bar_place = section_layout(locator, colorbar)
    extent = (*_outer_edges(distance), *_outer_edges(depths)[::-1])
    image = ax.imshow(values, alpha=opacity, extent=extent, aspect="auto", interpolation="bilinear", **scale)
    ax.set(xlim=distance[[0, -1]], ylim=depths[[-1, 0]], facecolor=UNLIT, ylabel="Depth below sea level (km)")
    ax.set_xlabel("Distance (km)")
    mark_top(ax, section, name)
    amplitude.explain_grey(ax, opacity, fade_below, sigmas)
    if picks is not None:
        add_legend(ax, _draw_picks(ax, section, picks), below=30)
    if colorbar:
        amplitude.amplitude_bar(ax, image, section, **bar_place)
    if isinstance(locator, Axes):
        draw_locator(locator, section, name)
    return ax


def section_look(
    section: xr.Dataset, depth: tuple[float, float] | None, limit: float | None, fade_below: float | None
) -> tuple[xr.Dataset, Floats, float, float]:
    """The part of a section that is shown, over depth and distance; its opacity; and `limit` and `fade_below`."""
    start = _below_direct_pulse(section)
    section = _between(section, depth).transpose("depth", "distance", ...)
    values = section["amplitude"].values
    opacity, fade_below = amplitude.fading(section["hits"].values, fade_below)
    limit = _typical_peak(values, opacity, section["depth"].values >= start) if limit is None else limit
    return section, opacity, limit, fade_below


def section_layout(locator: bool | Axes, colorbar: bool) -> tuple[Axes, bool | Axes, dict[str, Any]]:
    """A new figure's main axes, those of its locator map, and where its colour bar goes."""
    if locator is not True:
        return new_figure(8, 4).add_subplot(), locator, {}
    figure = new_figure(9.5, 4)
    grid = figure.add_gridspec(2, 2, width_ratios=(3.7, 1), height_ratios=(3, 1))
    ax, beside = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    if not colorbar:
        return ax, beside, {}
    holder = figure.add_subplot(grid[1, 1])
    holder.set_axis_off()
    return ax, beside, {"cax": holder.inset_axes((0, 0.3, 1, 0.17)), "orientation": "horizontal"}


def _outer_edges(centres: Floats) -> tuple[float, float]:
    """The outer edges of a row of equal cells."""
    half = (centres[-1] - centres[0]) / max(len(centres) - 1, 1) / 2
    return centres[0] - half, centres[-1] + half


def _waypoints_of(section: xr.Dataset) -> Floats:
    """The (latitude, longitude) pairs that a section runs through."""
    return np.column_stack([section["waypoint_latitude"], section["waypoint_longitude"]])


def mark_top(ax: Any, section: xr.Dataset, name: str) -> None:
    """The stations and the waypoints' names, along the top edge."""
    top = ax.get_xaxis_transform()
    if "station_distance" in section.variables:
        along = section["station_distance"].values
        along = along[(along >= min(ax.get_xlim()) - 1e-6) & (along <= max(ax.get_xlim()) + 1e-6)]
        size = 7 if len(along) < 40 else 4.5
        lifted = offset_copy(top, ax.figure.figure, y=size / 2, units="points")
        style = {"color": "0.1", "markeredgecolor": "white", "markeredgewidth": 0.4, "clip_on": False}
        ax.plot(along, np.ones(len(along)), "v", markersize=size, transform=lifted, gid="stations", **style)
    corners = section["waypoint_distance"].values
    for along, text in zip(corners, waypoint_names(name, len(corners)), strict=True):
        place = {"xycoords": top, "textcoords": "offset points", "ha": "center", "va": "bottom"}
        ax.annotate(text, (along, 1), (0, 8), fontweight="bold", parse_math=False, **place)
    for along in corners[1:-1]:
        ax.axvline(along, color="0.2", linewidth=0.6, linestyle="--")


def draw_locator(ax: Axes, section: xr.Dataset, name: str) -> None:
    """A small map of where a section runs."""
    waypoints = _waypoints_of(section)
    length = float(section["waypoint_distance"][-1])
    ax = base_map(*path_points(waypoints), ax, least_km=min(3 * length, length + 3000), locator=True)
    if "station_latitude" in section.variables:
        mark_stations(ax, section["station_latitude"].values, section["station_longitude"].values, size=12)
    draw_path(ax, waypoints, name)


def _between(section: xr.Dataset, depth: tuple[float, float] | None) -> xr.Dataset:
    depths = section["depth"].values
    lit = (section["hits"] > 0).any("distance").values
    top, bottom = (-np.inf, _default_bottom(section, depths[lit])) if depth is None else check_range(depth, "depths")
    rows = (depths >= top) & (depths <= bottom)
    if rows.sum() < 2 or not lit[rows].any():
        reach = f"from {depths[lit].min():g} to {depths[lit].max():g} km only" if lit.any() else "nowhere"
        raise InputError(f"The section has nothing to show at these depths: rays passed {reach}.")
    return section.isel(depth=rows)


def _default_bottom(section: xr.Dataset, lit: Floats) -> float:
    deepest, enough = lit.max(initial=-np.inf), max(_CRUST_KM, 50 * np.ceil(float(section["distance"][-1]) / 100))
    return float(enough if deepest > 1.5 * enough and lit.min() < _DIRECT_PULSE_KM[1] else deepest)


def _below_direct_pulse(section: xr.Dataset) -> float:
    """The depth at which the mean column has stopped falling from the direct pulse, however wide that is."""
    depth, mean = section["depth"].values, section["amplitude"].fillna(0).mean("distance").values
    turns = depth[:-1][(np.diff(mean) >= 0) & (depth[:-1] > 3)]
    return float(np.clip(turns.min(initial=np.inf), *_DIRECT_PULSE_KM))


def _typical_peak(values: Floats, opacity: Floats, deep: Any) -> float:
    """A colour limit from the strongest pulse of each column, as far as it is not faded."""
    rows = deep if deep.sum() > 1 else slice(None)
    peaks = np.abs(np.nan_to_num(values) * opacity)[rows].max(axis=0)
    return amplitude.rounded(1.1 * np.percentile(peaks[peaks > 0], 60) if peaks.any() else 0)


def picks_near(section: xr.Dataset, picks: xr.Dataset) -> tuple[Floats, Mask, bool]:
    """Each pick's distance along a section, which are near enough to draw, and whether they are stations' H-κ."""
    along, away = Path.through(list(_waypoints_of(section))).project(to_vectors(picks["latitude"], picks["longitude"]))
    stations = {"moho_depth_km", "h_std_km", "flags"} <= set(picks.variables)
    reach = section.attrs.get("radius", 0) if stations else 0.6 * section.attrs.get("spacing", 0)
    near = np.isfinite(along) & (away <= section.attrs.get("width", 0) / 2 + reach * KM_PER_DEGREE)
    return along, near & ~flagged(picks) if stations else near, stations


def _draw_picks(ax: Any, section: xr.Dataset, picks: xr.Dataset) -> list[Any]:
    picks = placed(picks, "`Volume.pick` or `Database.hk`")
    along, near, stations = picks_near(section, picks)
    style = {"color": "black", "markerfacecolor": "white", "markeredgewidth": 0.7, "gid": "picks"}
    if stations:
        depth, error = picks["moho_depth_km"].values[near], picks["h_std_km"].values[near]
        label = f"Moho from H-κ ± 1σ, at {counted(len(depth), 'unflagged station')}"
        return [ax.errorbar(along[near], depth, error, fmt="D", markersize=3.5, linewidth=0.7, label=label, **style)]
    columns = ("top_km", "bottom_km") if "top_km" in picks.variables else ("depth_km",)
    require(picks, columns, "`Volume.pick`")
    depth = np.concatenate([picks[column].values[near] for column in columns])
    along, unsure, flags = (
        np.tile(values[near], len(columns)) for values in (along, doubtful(picks), flagged_picks(picks))
    )
    sure, unsure = ~flags & ~unsure, ~flags & unsure
    label = "Pick" if near.any() else "No pick lies near this section"
    if near.any() and flags.all():
        label = "No unflagged pick"
    handles = ax.plot(along[sure], depth[sure], "o", markersize=3.5, label=label, **style)
    if unsure.any():
        handles += ax.plot(along[unsure], depth[unsure], "x", markersize=3.5, label=DOUBTFUL, **style)
    if flags.any():
        grey = {"color": "0.45", "markersize": 3.5, "markeredgewidth": 0.6, "gid": "flagged"}
        handles += ax.plot(along[flags], depth[flags], "+", label=FLAGGED, **grey)
    return handles
