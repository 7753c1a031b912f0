"""Base maps: a projection that fits the data, with land, a graticule and a scale bar."""

from collections.abc import Callable
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from pyglim.arrays import Floats, Numbers
from pyglim.ccp.grid import Region, region_of
from pyglim.earth.sphere import KM_PER_DEGREE, destination, distance_and_azimuth, to_coordinates, to_vectors, wrap
from pyglim.errors import InputError
from pyglim.plot import coast
from pyglim.plot.figure import HALO, check_axes, new_figure

WORLD = (-180.0, 180.0, -90.0, 90.0)
LAND, SEA = "#f1efe9", "#e1eaf0"
UNLIT_GROUND = "#d6d6d6", "#cdd2d6"  # land and sea under amplitudes, whose zero is nearly white
_WIDEST_REGION = 55.0  # degrees from the centre; beyond this, the map is of the globe
_SHAPES = (0.45, 1.15)  # the least and the greatest height of a regional map, over its width
_MOST_PADDED = 20_000  # with more points than this, the usual margin is wider than their cells
_PIXELS = 1000  # across a painted map


def base_map(
    latitude: Numbers,
    longitude: Numbers,
    ax: Axes | None,
    *,
    least_km: float = 20.0,
    pad_km: float = 0.0,
    locator: bool = False,
    ground: tuple[str, str] = (LAND, SEA),
) -> Any:
    """Map axes that show these points and `pad_km` around them, with coastlines and a graticule.

    Plain axes are replaced by map axes in their place. Cartopy axes keep their projection, and their extent if
    one was set; if they already hold one of our maps, they are only drawn over.
    """
    latitude, longitude = np.ravel(latitude), np.ravel(longitude)
    known = np.isfinite(latitude) & np.isfinite(longitude)
    if not known.any():
        raise InputError("There is nothing to map: no position is known. Import the stations' coordinates.")
    latitude, longitude = latitude[known], longitude[known]
    if pad_km and len(latitude) < _MOST_PADDED:
        around = destination(latitude[:, None], longitude[:, None], np.arange(0, 360, 90), pad_km / KM_PER_DEGREE)
        latitude, longitude = np.ravel(around[0]), np.ravel(around[1])
    if isinstance(ax, GeoAxes):
        _complete_given(ax, latitude, longitude, least_km)
        return ax
    centre = centre_of(latitude, longitude)
    projection = ccrs.Robinson() if centre is None else ccrs.LambertAzimuthalEqualArea(centre[1], centre[0])
    shapes = (0.8, 1.0) if locator else _SHAPES
    extent = _extent(project(projection, latitude, longitude), least_km * 1000, shapes, 1.4 if locator else 1.15)
    shape = 0.51 if centre is None else (extent[3] - extent[2]) / (extent[1] - extent[0])
    width = min(6.0, 4.8 / shape)
    ax = map_axes(ax, projection, (width + 1.8, width * shape + 1.0))
    if centre is None:
        ax.set_global()
    else:
        ax.set(xlim=extent[:2], ylim=extent[2:])
    region = WORLD if centre is None else _visible(ax)
    draw_land(ax, coast.window(region, centre), 3 if locator else 1, ground)
    _graticule(ax, region, centre is None, locator)
    if centre is not None and not locator:
        _scale_bar(ax)
    return ax


def centre_of(latitude: Floats, longitude: Floats) -> tuple[float, float] | None:
    """The middle of some points, or the pole if they lie around it; None if they are spread over the globe."""
    centre = to_coordinates(to_vectors(latitude, longitude).sum(axis=0))
    for _ in range(3):  # from the mean, which clusters pull aside, to the middle of the bounding box
        distance, azimuth = distance_and_azimuth(*centre, latitude, longitude)
        offsets = distance * np.exp(1j * np.radians(azimuth))
        north, east = ((part.min() + part.max()) / 2 for part in (offsets.real, offsets.imag))
        centre = destination(*centre, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    reach = distance_and_azimuth(*centre, latitude, longitude)[0].max()
    if reach > _WIDEST_REGION:
        return None
    if 90 - abs(centre[0]) < reach / 2:
        return float(np.copysign(90, centre[0])), 0.0
    return float(centre[0]), float(centre[1])


def map_axes(ax: Any, projection: Any, size: tuple[float, float]) -> Any:
    """Empty map axes in the place of plain ones, or in a new figure of this size."""
    check_axes(ax)
    if ax is None:
        return new_figure(*size).add_subplot(projection=projection)
    figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    return figure.add_subplot(place, projection=projection) if place else figure.add_axes(box, projection=projection)


def project(projection: Any, latitude: Numbers, longitude: Numbers) -> Floats:
    """The x and the y of points in a projection."""
    longitude = np.ravel(longitude).astype(float)
    longitude = np.where(np.abs(longitude) > 180, wrap(longitude), longitude)
    return projection.transform_points(projection.as_geodetic(), longitude, np.ravel(latitude).astype(float)).T[:2]


def draw_land(ax: Any, within: Any, coarser: float = 1.0, ground: tuple[str, str] = (LAND, SEA)) -> None:
    """Sea, land and shores. Rings are projected point by point, so the projection must not tear within the shape."""
    points, ring = coast.land_rings(within, np.ptp(ax.get_xlim()) / 1000 * coarser)
    xy = project(ax.projection, points[:, 1], points[:, 0]).T if len(points) else points
    codes = np.where(np.diff(ring, prepend=-1) != 0, Path.MOVETO, Path.LINETO)
    land, sea = ground
    ax.set_facecolor(sea)
    ax.add_artist(PathPatch(Path(xy, codes), facecolor=land, edgecolor="none", zorder=0, gid="land", in_layout=False))
    shore = np.insert(xy, coast.shore_breaks(points, ring), np.nan, axis=0)
    ax.plot(*shore.T, color="0.4", linewidth=0.45, zorder=2, gid="coast", scalex=False, scaley=False)


def paint(ax: Any, values_at: Callable[[Floats, Floats], Floats]) -> Floats:
    """What a function of latitude and longitude gives at each pixel of a map, for `show`.

    Going from pixels to the Earth is right for any projection, and its cost does not grow with the bins.
    """
    height = round(_PIXELS * np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim()))
    latitude, longitude = _pixel_positions(ax, _PIXELS, height)
    on_earth = np.isfinite(latitude) & np.isfinite(longitude)
    values = values_at(latitude[on_earth], longitude[on_earth])
    pixels = np.full((*latitude.shape, *values.shape[1:]), np.nan)
    pixels[on_earth] = values
    return pixels


def show(ax: Any, pixels: Floats, **style: Any) -> Any:
    """Put painted pixels on a map, under its shores."""
    extent = (*ax.get_xlim(), *ax.get_ylim())
    return Axes.imshow(ax, pixels, origin="lower", extent=extent, interpolation="nearest", zorder=1, **style)


def mark_stations(ax: Any, latitude: Numbers, longitude: Numbers, size: float = 36.0) -> Any:
    """Triangles that shrink as the stations grow many."""
    x, y = project(ax.projection, latitude, longitude)
    area = size * np.clip(50 / max(len(x), 1), 0.005, 1) ** 0.6
    style = {"color": "0.1", "edgecolors": "white", "linewidths": np.sqrt(area) / 18}
    return ax.scatter(x, y, area, marker="^", zorder=4, label="Station", gid="stations", **style)


def draw_line(ax: Any, latitude: Numbers, longitude: Numbers, **style: Any) -> Any:
    """A line through closely spaced points, broken where it leaves the map and comes back on the other side."""
    xy = project(ax.projection, latitude, longitude).T
    jumps = 1 + np.flatnonzero(np.abs(np.diff(xy[:, 0])) > np.ptp(ax.projection.x_limits) / 6)
    return ax.plot(*np.insert(xy, jumps, np.nan, axis=0).T, scalex=False, scaley=False, **style)[0]


def _complete_given(ax: Any, latitude: Floats, longitude: Floats, least_km: float) -> None:
    if any(child.get_gid() == "coast" for child in ax.get_children()):
        return
    full = np.ptp(ax.projection.x_limits)
    if ax.get_autoscalex_on() and centre_of(latitude, longitude) is None:
        ax.set_global()
    elif ax.get_autoscalex_on():
        extent = _extent(project(ax.projection, latitude, longitude), full * least_km / 40_000, _SHAPES, 1.15)
        ax.set(xlim=np.clip(extent[:2], *ax.projection.x_limits), ylim=np.clip(extent[2:], *ax.projection.y_limits))
    region = _visible(ax)
    points, ring = coast.land_rings(coast.window(region), 200 * (region[3] - region[2]))
    shores = [line for line in np.split(points, coast.shore_breaks(points, ring)) if len(line) > 1]
    style: dict[str, Any] = {"colors": "0.4", "linewidths": 0.45, "zorder": 2, "gid": "coast"}
    ax.add_collection(LineCollection(shores, transform=ccrs.PlateCarree(), **style), autolim=False)


def _extent(xy: Floats, least: float, shapes: tuple[float, float], spare: float) -> tuple[float, float, float, float]:
    low, high = np.nanmin(xy, axis=1), np.nanmax(xy, axis=1)
    (x, y), (width, height) = (low + high) / 2, np.maximum((high - low) * spare, least) / 2
    width, height = max(width, height / shapes[1]), max(height, width * shapes[0])
    return x - width, x + width, y - height, y + height


def _pixel_positions(ax: Any, width: int, height: int) -> tuple[Floats, Floats]:
    sides = (*ax.get_xlim(), width), (*ax.get_ylim(), height)
    x, y = np.meshgrid(*(np.linspace(low, high, 2 * count + 1)[1::2] for low, high, count in sides))
    points = ax.projection.as_geodetic().transform_points(ax.projection, x, y)
    return points[..., 1], points[..., 0]


def _visible(ax: Any) -> Region:
    """A box of longitude and latitude that holds the map with room to spare."""
    latitude, longitude = _pixel_positions(ax, 60, 60)
    on_earth = np.isfinite(latitude) & np.isfinite(longitude)
    if not on_earth.all():
        return WORLD
    west, east, south, north = region_of(latitude, longitude.ravel())
    across, up = 0.1 * (east - west), 0.1 * (north - south)
    if east - west > 180:  # a pole is on the map, or close to it
        west, east, across = -180, 180, 0
    return west - across, east + across, max(south - up, -90), min(north + up, 90)


def _graticule(ax: Any, region: Region, whole: bool, locator: bool) -> None:
    west, east, south, north = region
    polar = east - west >= 360 and not whole
    locate = MaxNLocator(5 if locator else 7, steps=[1, 2, 5, 10]).tick_values
    meridians = np.arange(-180, 180, 60 if whole or locator else 30) if east - west > 150 else locate(west, east)
    parallels = np.arange(-60, 61, 30) if whole else np.array(locate(south, north))
    sides = {"bottom": "x", "left": "x" if polar else "y", **({"right": "y", "geo": "y"} if whole else {})}
    lines = ax.gridlines(
        draw_labels=False if locator and (whole or polar) else sides,
        xlocs=np.unique(wrap(meridians).round(6)),
        ylocs=parallels[np.abs(parallels) < 90],
        x_inline=False,
        y_inline=polar and not locator,
        rotate_labels=False,
        ypadding=10 if whole else 5,
        color="0.5",
        alpha=0.4,
        linewidth=0.3,
    )
    lines.xlabel_style = {"size": "x-small" if locator or whole else "small"}
    lines.ylabel_style = {**lines.xlabel_style, "path_effects": HALO if polar else []}


def _scale_bar(ax: Any) -> None:
    metres = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, np.ptp(ax.get_xlim()))[1]
    style = {"size_vertical": np.ptp(ax.get_xlim()) / 300, "fontproperties": {"size": "small"}, "label_top": True}
    bar = AnchoredSizeBar(ax.transData, metres, f"{metres / 1000:g} km", "lower left", 0.3, borderpad=0.4, **style)
    bar.patch.set(alpha=0.7, linewidth=0)
    ax.add_artist(bar).set_gid("scale")
