"""A CCP volume, and the sections, slices and picks that are taken from it."""

import logging
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from pyglim.arguments import check_number, check_positive, check_range
from pyglim.arrays import Floats, batches
from pyglim.ccp import grid, picks
from pyglim.ccp.interpolate import FIELDS, Interpolator, weighted_mean
from pyglim.ccp.station_line import station_line
from pyglim.earth.paths import Path
from pyglim.earth.sphere import KM_PER_DEGREE, check_point, to_coordinates, to_vectors
from pyglim.errors import InputError
from pyglim.resources import check_memory, check_work

log = logging.getLogger(__name__)

_MOST_CELLS = 500_000_000
_POINT_BYTES, _CELL_BYTES = 80, 24  # while a result is made: a place and its nearest bin; three fields, twice
_STATION_COLUMNS = ("station", "station_latitude", "station_longitude", "station_elevation")
_KM = {"units": "km"}


class Volume:
    """A common-conversion-point stack, as `read_ccp` opens it. Its values stay on disk until they are used.

    Attributes:
        dataset: The file as a lazy `xarray.Dataset` over `bin` and `depth`.

    Example:
        >>> with pyglim.read_ccp("database/results/ccp.nc") as volume:
        ...     column = volume.column(46, 10)
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._values = Interpolator(dataset)
        self._spacing = float(dataset.attrs["spacing"])
        self._depth = dataset["depth"].values

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<pyglim.Volume: {self.dataset.sizes['bin']:,} bins, {self._depth[0]:g} to {self._depth[-1]:g} km>"

    def close(self) -> None:
        """Close the file.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> volume.close()
        """
        self.dataset.close()

    def section(
        self, waypoints: Sequence[Sequence[float]], *, width: float = 0.0, step: float | None = None
    ) -> xr.Dataset:
        """A vertical section along great circles through (latitude, longitude) waypoints.

        Args:
            waypoints: Two or more.
            width: Average over a swath this wide, in km, weighted by hits.
            step: Kilometres between columns. By default, a quarter of the bin spacing.

        Returns:
            `amplitude`, `hits` and `standard_error` over `distance` (km) and `depth`, and the stations near
            the path, at `station_distance`.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> volume.section([(46, 8), (46, 12)], width=30).amplitude.dims
            ('distance', 'depth')
        """
        path, bin_km = Path.through(waypoints), self._spacing * KM_PER_DEGREE
        if not 0 <= (width := check_number(width, "width")) <= 10_000:
            raise InputError(f"A section's width must be from 0 to 10,000 km, not {width:g}.")
        columns = (
            np.ceil(path.ends[-1] / (bin_km / 4 if step is None else check_positive(step, "step in km", 0.001, 40_000)))
            + 1
        )
        asides = np.linspace(-width / 2, width / 2, 2 * int(np.ceil(width / bin_km)) + 1)
        _check_size(columns * len(asides) * len(self._depth), "a larger step or a narrower swath")
        check_memory(columns * (_POINT_BYTES + len(self._depth) * _CELL_BYTES), "The section", "Ask for a larger step.")
        distance = np.linspace(0, path.ends[-1], int(columns))
        parts = [
            self._swath(path, distance[part], asides) for part in batches(len(distance), max(4096 // len(asides), 1))
        ]
        fields = {name: np.concatenate([part[name] for part in parts]) for name in FIELDS}
        self._require_lit(fields, "The section")
        latitude, longitude = to_coordinates(path.points(distance))
        corners = np.array(waypoints, float).T
        return (
            self._result(fields, ("distance", "depth"))
            .assign_coords(
                distance=("distance", distance, {"long_name": "distance along the section", **_KM}),
                latitude=("distance", latitude, self.dataset["latitude"].attrs),
                longitude=("distance", longitude, self.dataset["longitude"].attrs),
                waypoint_distance=("waypoint", path.ends, _KM),
                waypoint_latitude=("waypoint", corners[0]),
                waypoint_longitude=("waypoint", corners[1]),
                **self._stations_along(path, width / 2 + self.dataset.attrs["radius"] * KM_PER_DEGREE),
            )
            .assign_attrs(width=width)
        )

    def station_line(
        self, start: Sequence[float] | None = None, end: Sequence[float] | None = None
    ) -> list[tuple[float, float]]:
        """Waypoints for `section` that follow a line of stations. Stations that form no line are refused.

        Args:
            start: The (latitude, longitude) to start at. By default, the line's west or south end.
            end: Where to end. Give both or neither.

        Returns:
            (latitude, longitude) pairs, in degrees.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> section = volume.section(volume.station_line())
        """
        return station_line(
            self.dataset["station_latitude"].values, self.dataset["station_longitude"].values, start, end
        )

    def column(self, latitude: float, longitude: float) -> xr.Dataset:
        """The stack under one point.

        Args:
            latitude: In degrees north.
            longitude: In degrees east.

        Returns:
            `amplitude`, `hits` and `standard_error` over `depth` (km).

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> moho_km = volume.column(46, 10).amplitude.sel(depth=slice(25, 60)).idxmax()
        """
        latitude, longitude = check_number(latitude, "latitude"), check_number(longitude, "longitude")
        check_point(latitude, longitude, "The column")
        fields = self._values.at(to_vectors(latitude, longitude)[None])
        self._require_lit(fields, "The column")
        result = self._result({name: values[0] for name, values in fields.items()}, ("depth",))
        return result.assign_coords(latitude=latitude, longitude=longitude)

    def depth_slice(self, depth: float, *, spacing: float | None = None) -> xr.Dataset:
        """The stack at one depth.

        Args:
            depth: In km below sea level. The nearest stored depth is used.
            spacing: Degrees between nodes. By default, half of the bin spacing.

        Returns:
            `amplitude`, `hits` and `standard_error` over `latitude` and `longitude`.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> volume.depth_slice(35).amplitude.dims
            ('latitude', 'longitude')
        """
        nearest = self._depth[nearest_row(self._depth, depth)]
        return self.grid(spacing=spacing, depth=(nearest, nearest)).isel(depth=0)

    def grid(
        self,
        *,
        spacing: float | None = None,
        region: tuple[float, float, float, float] | None = None,
        depth: tuple[float, float] | None = None,
        smooth: float = 0.0,
        kernel: str = "gaussian",
    ) -> xr.Dataset:
        """The fields on a regular grid over `depth`, `latitude` and `longitude`.

        Args:
            spacing: Degrees between nodes. By default, half of the bin spacing.
            region: West, east, south and north, in degrees. By default, all that has bins. Across the
                dateline, longitudes run on past 180.
            depth: The top and the bottom, in km. By default, all.
            smooth: Smooth the amplitude sideways, within lit ground, over this many km.
            kernel: `smooth` is the standard deviation of a "gaussian", or the width of a running "mean".

        Returns:
            `amplitude`, `hits` and `standard_error`. Where no ray passed the amplitude is NaN.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> cube = volume.grid(depth=(20, 60), smooth=10)
        """
        rows = slice(0, len(self._depth)) if depth is None else self._rows_between(depth)
        spacing = self._spacing / 2 if spacing is None else check_positive(spacing, "spacing in degrees", 1e-5, 180)
        edges = self._region if region is None else grid.check_region(region)
        if (smooth := check_number(smooth, "length to smooth over")) > 0:
            check_number(smooth, "length to smooth over, in km,", 0.001, 40_000)
        nodes, depths = grid.node_count(edges, spacing), rows.stop - rows.start
        remedy = "a larger spacing, or a smaller region or depth range"
        _check_size(nodes * depths, remedy)
        check_memory(nodes * (_POINT_BYTES + depths * _CELL_BYTES), "The grid", f"Ask for {remedy}.")
        steps = nodes * depths * grid.smoothing_steps(edges, spacing, smooth, kernel)
        check_work(steps, "The smoothing", f"Ask for a shorter length, {remedy}.")
        latitude, longitude = grid.axes(edges, spacing)
        fields = self._values.at(to_vectors(latitude[:, None], longitude).reshape(-1, 3), rows)
        self._require_lit(
            fields, "The grid", "A region is west, east, south and north; check the depths and the spacing too."
        )
        cubes = {name: values.T.reshape(-1, len(latitude), len(longitude)) for name, values in fields.items()}
        cubes["amplitude"] = grid.smoothed(cubes["amplitude"], latitude, longitude, smooth, kernel)
        return (
            self._result(cubes, ("depth", "latitude", "longitude"), rows)
            .assign_coords(
                latitude=("latitude", latitude, self.dataset["latitude"].attrs),
                longitude=("longitude", longitude, self.dataset["longitude"].attrs),
            )
            .assign_coords({name: ("station", self.dataset[name].values) for name in _STATION_COLUMNS})
            .assign_attrs({"smooth": smooth, "kernel": kernel} if smooth else {})
        )

    def pick(
        self, min_depth: float, max_depth: float, *, negative: bool = False, min_hits: int = 1, follow: bool = False
    ) -> xr.Dataset:
        """The strongest pulse of each bin in a range of depths (km), placed between samples.

        Args:
            min_depth: The top of the range.
            max_depth: Its bottom.
            negative: Pick troughs, which mark a drop in velocity.
            min_hits: Ignore depths that fewer RFs reach.
            follow: Follow one horizon from bin to bin, also where another pulse is stronger.

        Returns:
            `latitude`, `longitude`, `depth_km`, `amplitude`, `hits` and `standard_error` for each `bin` that
            has such a pulse. `lit_share` is the part of the range that had enough hits: where it is under 1,
            a stronger pulse may lie unseen. A bootstrap adds the 68% interval `depth_low_km` to `depth_high_km`.
            `p_value` is the chance that noise has such a pulse somewhere in the range. `flags` is empty for a
            sound pick, and else has some of the words `few`, `weak` and `jump`.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> picks = volume.pick(25, 60)
            >>> moho = picks.isel(bin=picks["flags"] == "")
        """
        return picks.pick(self.dataset, self._rows_to_search((min_depth, max_depth)), negative, min_hits, follow)

    def thickness(
        self,
        top: tuple[float, float] = (380, 450),
        bottom: tuple[float, float] = (630, 700),
        *,
        min_hits: int = 1,
        follow: bool = False,
    ) -> xr.Dataset:
        """The distance between the positive pulses in two ranges; by default, across the transition zone.

        Args:
            top: The range of depths that holds the upper pulse, in km.
            bottom: That of the lower pulse.
            min_hits: Ignore depths that fewer RFs reach.
            follow: Follow each horizon from bin to bin.

        Returns:
            `latitude`, `longitude`, `thickness_km`, `top_km`, `bottom_km`, and the lesser `hits` and
            `lit_share`, for each `bin` that has both. With a bootstrap, also `thickness_low_km` and
            `thickness_high_km`. `p_value` is the larger of the two, and `flags` has the words of both.

        Example:
            >>> volume = pyglim.read_ccp("database/results/ccp.nc")
            >>> layer = volume.thickness(top=(25, 50), bottom=(55, 80))
        """
        upper, lower = self._rows_to_search(top), self._rows_to_search(bottom)
        if top[1] > bottom[0]:
            raise InputError("The first range of depths must lie above the second.")
        return picks.thickness(self.dataset, upper, lower, min_hits, follow)

    @property
    def _step(self) -> float:
        return float(self._depth[1] - self._depth[0])

    @property
    def _region(self) -> tuple[float, float, float, float]:
        return grid.region_of(self.dataset["latitude"].values, self.dataset["longitude"].values)

    def _rows_between(self, depths: tuple[float, float]) -> slice:
        top, bottom = check_range(depths, "depths", or_equal=True)
        rows = np.flatnonzero((self._depth >= top - 1e-9) & (self._depth <= bottom + 1e-9))
        if not len(rows):
            raise InputError(
                f"The volume has no depth from {top:g} to {bottom:g} km. It spans {self._depth[0]:g} to "
                f"{self._depth[-1]:g} km, in steps of {self._step:g}."
            )
        return slice(int(rows[0]), int(rows[-1]) + 1)

    def _rows_to_search(self, depths: tuple[float, float]) -> slice:
        rows, (first, last) = self._rows_between(depths), self._depth[[0, -1]]
        if depths[0] <= first - self._step or depths[1] >= last + self._step:
            log.warning(
                "The volume spans %g to %g km, so only part of the range from %g to %g km was searched. "
                "A stronger pulse may lie in the rest.",
                first,
                last,
                *depths,
            )
        return rows

    def _swath(self, path: Path, distance: Floats, asides: Floats) -> dict[str, Floats]:
        fields = self._values.at(np.concatenate([path.points(distance, aside) for aside in asides]))
        lines = {name: values.reshape(len(asides), len(distance), -1) for name, values in fields.items()}
        means = {name: weighted_mean(values, lines["hits"], 0) for name, values in lines.items()}
        return {**means, "hits": lines["hits"].mean(axis=0)}

    def _stations_along(self, path: Path, within: float) -> dict[str, Any]:
        columns = {name: self.dataset[name].values for name in _STATION_COLUMNS}
        along, away = path.project(to_vectors(columns["station_latitude"], columns["station_longitude"]))
        near = np.isfinite(along) & (away <= within)
        return {name: ("station", values[near]) for name, values in {**columns, "station_distance": along}.items()}

    def _result(self, fields: dict[str, Floats], dimensions: tuple[str, ...], rows: slice = slice(None)) -> xr.Dataset:
        variables = {name: (dimensions, values, self.dataset[name].attrs) for name, values in fields.items()}
        result = xr.Dataset(variables, {"depth": self.dataset["depth"].variable[rows]}, self.dataset.attrs)
        result.encoding["source"] = self.dataset.encoding.get("source")  # so that no export replaces that file
        return result

    def _require_lit(self, fields: dict[str, Floats], what: str, hint: str = "Latitude comes first.") -> None:
        if not fields["hits"].any():
            west, east, south, north = self._region
            raise InputError(
                f"{what} lies where no ray passed. The volume spans latitudes {south:.2f} to {north:.2f} and "
                f"longitudes {west:.2f} to {east:.2f}. {hint}"
            )


def nearest_row(depths: Floats, depth: float) -> int:
    """Which of a volume's depths is nearest to one that lies within it."""
    gaps = np.abs(depths - check_number(depth, "depth"))
    if gaps.min() > (depths[1] - depths[0]) / 2 + 1e-9:
        raise InputError(f"The volume spans {depths[0]:g} to {depths[-1]:g} km. Choose a depth between them.")
    return int(gaps.argmin())


def _check_size(cells: float, remedy: str) -> None:
    if cells > _MOST_CELLS:
        raise InputError(
            f"That takes {cells * 12 / 1e9:,.0f} GB, and the most is {_MOST_CELLS * 12 / 1e9:g}. Ask for {remedy}."
        )
