"""Maps of a CCP volume: a depth slice, its illumination, and its picks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter

from pyglim.arrays import Floats, Mask
from pyglim.ccp.grid import region_of
from pyglim.ccp.volume import Volume, nearest_row
from pyglim.earth.sphere import KM_PER_DEGREE, chord, to_vectors
from pyglim.errors import InputError, suggestion
from pyglim.plot import amplitude
from pyglim.plot.colours import COUNTS, SEQUENTIAL, UNLIT, colour_range
from pyglim.plot.figure import add_colorbar, add_legend, add_title, require
from pyglim.plot.lines import draw_path, line_name, path_points
from pyglim.plot.maps import UNLIT_GROUND, base_map, mark_stations, paint, project, show
from pyglim.plot.station_maps import flagged
from pyglim.text import counted

DOUBTFUL = "Pick in a partly unlit range"
FLAGGED = "Flagged pick, which may be noise"
_MOST_DOTS = 3000  # more bin centres would hide the colours
_CELL_REACH = 0.8  # spacings from a bin's centre to the farthest corner of its cell
_FLAGGED_GREY = 0.75
_OF_QUALITY = ("hits", "lit_share", "standard_error", "p_value")  # these mean as much at a flagged pick
_PICK_LABELS = {
    "depth_km": "Depth below sea level (km)",
    "thickness_km": "Thickness (km)",
    "top_km": "Depth of the upper pulse (km)",
    "bottom_km": "Depth of the lower pulse (km)",
    "amplitude": "RF amplitude",
    "standard_error": "Standard error of the amplitude",
    "hits": "Receiver functions",
    "lit_share": "Lit share of the depth range",
    "p_value": "Chance of such a pulse in noise",
}


def plot_slice(
    depth_slice: xr.Dataset,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    fade_below: float | None = None,
    sigmas: float = 0.0,
) -> Axes:
    """Map the amplitude at one depth: red for a velocity increase, blue for a drop, and grey where no ray passed.

    Args:
        depth_slice: From `Volume.depth_slice`, or one depth of `Volume.grid`.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        limit: The amplitude at the ends of the colour scale. By default, the 98th percentile.
        fade_below: Fade where fewer RFs were stacked; 0 for no fading. By default 10, or the median if less.
        sigmas: Also fade amplitudes that lie within so many standard errors of zero; 2 is usual.

    Returns:
        The map's axes.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> ax = pyglim.plot_slice(volume.depth_slice(35))
    """
    require(depth_slice, ("amplitude", "hits", "latitude", "longitude", "depth"), "`Volume.depth_slice`")
    if depth_slice["depth"].size != 1 or not {"latitude", "longitude"} <= set(depth_slice.dims):
        raise InputError("A slice is one depth over latitude and longitude. Take it with `Volume.depth_slice`.")
    layer = depth_slice.squeeze("depth") if "depth" in depth_slice.dims else depth_slice
    layer = layer.sortby(["latitude", "longitude"])
    layer = layer.transpose("latitude", "longitude", ...)
    values, latitude, longitude = (layer[name].values for name in ("amplitude", "latitude", "longitude"))
    rows, columns = np.nonzero(np.isfinite(values))
    if not len(rows) or min(values.shape) < 2:
        raise InputError("The slice is empty, or a single row of nodes. Choose another depth or a finer spacing.")
    opacity, limit, fade_below = slice_look(layer, limit, fade_below)
    scale, values = amplitude.colours(limit), amplitude.paled(layer, limit, sigmas)
    ax = base_map(latitude[rows], longitude[columns], ax, ground=UNLIT_GROUND)
    pixels = paint(ax, lambda *at: _between_nodes(latitude, longitude, (values, opacity), *at))
    ground = show(ax, 0 * pixels[..., 0], cmap="gray", vmin=-float(UNLIT), vmax=1 - float(UNLIT))
    ground.set_gid("lit ground")
    image = show(ax, pixels[..., 0], alpha=np.nan_to_num(pixels[..., 1]).clip(0, 1), **scale)
    if "station_latitude" in layer.variables:
        mark_stations(ax, layer["station_latitude"].values, layer["station_longitude"].values)
    add_title(ax, f"{float(layer['depth']):g} km below sea level")
    amplitude.explain_grey(ax, opacity, fade_below, sigmas)
    amplitude.amplitude_bar(ax, image, layer)
    return ax


def slice_look(layer: xr.Dataset, limit: float | None, fade_below: float | None) -> tuple[Floats, float, float]:
    """The opacity of a slice's nodes; and `limit` and `fade_below`, with their defaults settled."""
    values = layer["amplitude"].values
    opacity, fade_below = amplitude.fading(layer["hits"].values, fade_below)
    if limit is None:
        limit = amplitude.rounded(np.percentile(np.abs(values * opacity)[np.isfinite(values)], 98))
    return opacity, limit, fade_below


def figure_slice(volume: Volume, depth: float) -> xr.Dataset:
    """A slice whose nodes are closer than the default, as far as a picture can show them, for smooth edges."""
    bins = volume.dataset
    west, east, south, north = region_of(bins["latitude"].values, bins["longitude"].values)
    spacing = np.clip(max(east - west, north - south) / 500, bins.spacing / 8, bins.spacing / 2)
    return volume.depth_slice(depth, spacing=float(spacing))


def plot_illumination(
    volume: Volume, depth: float, *, ax: Axes | None = None, sections: Sequence[Sequence[Sequence[float]]] = ()
) -> Axes:
    """Map how many receiver functions reach each bin at one depth, with the stations and the lines of sections.

    Args:
        volume: From `read_ccp`.
        depth: In km below sea level.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        sections: The (latitude, longitude) waypoints of each section. They are named A, B, C and so on.

    Returns:
        The map's axes.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> ax = pyglim.plot_illumination(volume, 35, sections=[[(46, 8), (46, 12)]])
    """
    if not isinstance(volume, Volume):
        raise InputError("Illumination is drawn from a volume. Open one with `read_ccp`.")
    bins, depths = volume.dataset, volume.dataset["depth"].values
    row = nearest_row(depths, depth)
    hits, latitude, longitude = bins["hits"].variable[:, row].values, bins["latitude"].values, bins["longitude"].values
    if not (lit := hits > 0).any():
        raise InputError(f"No ray reached {depths[row]:g} km. Choose another depth.")
    stations = bins["station_latitude"].values, bins["station_longitude"].values
    places = [(latitude[lit], longitude[lit]), stations, *map(path_points, sections)]
    spacing = float(bins.attrs["spacing"])
    everything = np.concatenate(places, axis=1)
    ax = base_map(everything[0], everything[1], ax, pad_km=0.6 * spacing * KM_PER_DEGREE)
    pixels = _cells(ax, latitude, longitude, np.where(lit, hits, np.nan), spacing)
    most = max(hits.max(), 10)
    image = show(ax, pixels, cmap=COUNTS, norm=LogNorm(1, most))
    handles = [mark_stations(ax, *stations)]
    if lit.sum() <= _MOST_DOTS:
        dots = project(ax.projection, latitude[lit], longitude[lit])
        style = {"color": "white", "edgecolors": "0.3", "linewidths": 0.3, "zorder": 3, "gid": "bins"}
        handles.append(ax.scatter(*dots, 5 if lit.sum() < 500 else 1.5, label="Bin centre", **style))
    for number, waypoints in enumerate(sections):
        draw_path(ax, waypoints, line_name(number))
    ticks = LogLocator(subs=(1, 2, 5) if most < 1000 else (1,))
    bar = add_colorbar(ax, image, "Receiver functions in the bin", ticks=ticks, format="%g")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    add_title(ax, f"{counted(int(lit.sum()), 'bin')} lit at {depths[row]:g} km")
    add_legend(ax, handles, below=14)
    return ax


def plot_picks(
    picks: xr.Dataset, column: str | None = None, *, ax: Axes | None = None, limits: tuple[float, float] | None = None
) -> Axes:
    """Map the picks of a volume, each over the cell of its bin.

    Flagged picks are grey, and a cross marks the others whose `lit_share` is under 1.

    Args:
        picks: From `Volume.pick` or `Volume.thickness`.
        column: The variable to colour by. By default `depth_km` or `thickness_km`.
        ax: Cartopy axes to draw in, or plain axes for the map to replace. By default, a new figure.
        limits: The ends of the colour scale. By default, the 2nd and 98th percentiles.

    Returns:
        The map's axes.

    Example:
        >>> volume = pyglim.read_ccp("database/results/ccp.nc")
        >>> ax = pyglim.plot_picks(volume.pick(25, 60))
    """
    picks = placed(picks, "`Volume.pick`")
    column = column or ("thickness_km" if "thickness_km" in picks else "depth_km")
    if column not in (numbers := [str(name) for name in picks.data_vars if name != "flags"]):
        raise InputError(f"The picks have no column of numbers '{column}'. {suggestion(column, numbers)}")
    latitude, longitude, values = (picks[name].values.astype(float) for name in ("latitude", "longitude", column))
    if not np.isfinite(values).any():
        raise InputError(f"No pick has a {column}. Pick again with a wider range of depths, or fewer hits.")
    flags = flagged_picks(picks) & np.isfinite(values)
    grey = flags & (column not in _OF_QUALITY)
    unsure, coloured = doubtful(picks) & ~flags, np.where(grey, np.nan, values)
    choices = coloured[~unsure | (column == "lit_share")], coloured, values
    scaled = next(some for some in choices if np.isfinite(some).any())
    low, high, _ = colour_range(scaled, limits, 2.0 if column.endswith("_km") else 1e-3)
    extend = colour_range(values if grey.all() else coloured, (low, high), 0)[2]
    spacing = float(picks.attrs.get("spacing") or _spacing_of(latitude, longitude))
    ax = base_map(latitude, longitude, ax, pad_km=0.6 * spacing * KM_PER_DEGREE)
    image = show(ax, _cells(ax, latitude, longitude, coloured, spacing), cmap=SEQUENTIAL, vmin=low, vmax=high)
    add_colorbar(ax, image, _PICK_LABELS.get(column, column.replace("_km", " (km)").replace("_", " ")), extend=extend)
    title = counted(int(np.isfinite(values).sum()), "pick")
    add_title(ax, f"{title}, {flags.sum():,} flagged" if flags.any() else title)
    handles = []
    if grey.any():
        shades = _cells(ax, latitude, longitude, np.where(grey, _FLAGGED_GREY, np.nan), spacing)
        show(ax, shades, cmap="gray", vmin=0, vmax=1).set_gid("flagged")
        handles.append(Patch(color=str(_FLAGGED_GREY), label=FLAGGED))
    if unsure.any():
        size = np.clip(70 / np.sqrt(len(values)), 0.5, 4)
        style = {"color": "black", "markersize": size, "markeredgewidth": size / 6, "zorder": 3, "gid": "doubtful"}
        style["path_effects"] = [withStroke(linewidth=size / 2.2, foreground="white")]
        xy = project(ax.projection, latitude[unsure], longitude[unsure])
        handles += ax.plot(*xy, "x", label=DOUBTFUL, rasterized=unsure.sum() > _MOST_DOTS, **style)
    if handles:
        add_legend(ax, handles, below=14)
    return ax


def placed(picks: xr.Dataset, source: str) -> xr.Dataset:
    """The picks that have a position, along one dimension, even if a single one was chosen."""
    require(picks, ("latitude", "longitude"), source)
    if picks["latitude"].dims != picks["longitude"].dims:
        raise InputError(f"Picks are the points that {source} returns, not a grid.")
    if not picks["latitude"].ndim:
        picks = picks.drop_dims(list(picks.dims)).reset_coords().expand_dims("pick")
    return picks.isel({picks["latitude"].dims[0]: (picks["latitude"] + picks["longitude"]).notnull().values})


def doubtful(picks: xr.Dataset) -> Any:
    """Which picks may have a stronger pulse unseen in their range."""
    return picks["lit_share"].values < 1 if "lit_share" in picks else np.zeros(picks["latitude"].size, bool)


def flagged_picks(picks: xr.Dataset) -> Mask:
    """Which picks have a flag. Older tables have none."""
    return flagged(picks) if "flags" in picks else np.zeros(picks["latitude"].size, bool)


def _between_nodes(rows: Floats, columns: Floats, fields: Sequence[Floats], latitude: Floats, longitude: Floats) -> Any:
    """Fields of a regular grid at some points, from the lit nodes only; NaN where the nearest node is unlit."""
    from scipy.ndimage import map_coordinates

    step = columns[1] - columns[0]
    east = (longitude - columns[0] + step / 2) % 360 - step / 2
    at = np.array([(latitude - rows[0]) / (rows[1] - rows[0]), east / step])
    lit = np.isfinite(fields[0])
    inside = map_coordinates(lit.astype(np.uint8), at, order=0, mode="grid-constant") > 0
    weight, *sums = (
        map_coordinates(np.where(lit, field, 0.0), at[:, inside], order=1, mode="nearest") for field in (lit, *fields)
    )
    result = np.full((len(latitude), len(fields)), np.nan)
    result[inside] = np.transpose(sums / weight)
    return result


def _tree(latitude: Floats, longitude: Floats) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(to_vectors(latitude, longitude))


def _cells(ax: Any, latitude: Floats, longitude: Floats, values: Floats, spacing: float) -> Floats:
    """Pixels that each hold the value of the nearest bin, if they lie in its cell."""
    tree, padded, reach = _tree(latitude, longitude), np.append(values, np.nan), chord(_CELL_REACH * spacing)
    return paint(ax, lambda *at: padded[tree.query(to_vectors(*at), distance_upper_bound=reach)[1]])


def _spacing_of(latitude: Floats, longitude: Floats) -> float:
    """The spacing of the lattice that some bins are from. Its neighbours lie about 1.1 spacings apart."""
    tree = _tree(latitude, longitude)
    gaps = tree.query(tree.data, 2)[0][:, 1]
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
    return float(np.degrees(np.percentile(gaps, 25)) / 1.05) if len(gaps) else 0.1
