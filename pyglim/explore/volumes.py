"""Sections and slices of a volume, as the page draws them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from pyglim.arrays import Floats
from pyglim.ccp.grid import region_of
from pyglim.ccp.interpolate import FIELDS
from pyglim.ccp.volume import Volume, nearest_row
from pyglim.earth.sphere import to_coordinates, to_vectors
from pyglim.errors import InputError
from pyglim.explore.latest import Latest, stamp
from pyglim.explore.results import Results, named
from pyglim.explore.views import SectionView, SliceView
from pyglim.explore.wire import Answer
from pyglim.formats.ccp import read_ccp
from pyglim.plot.amplitude import grey_note, paled
from pyglim.plot.section import picks_near, section_look
from pyglim.plot.volume_maps import doubtful, flagged_picks, slice_look

_HELD_CELLS = 10_000_000  # 120 MB: a continent at 0.58°, to the bottom of the transition zone
_SLICE_NODES = (40_000, 300_000)  # as many as keep the slider quick, and the most that a map can show
_MOHO_KM = (25.0, 80.0)  # below the side lobes of the direct pulse
_MOST_SECTION_CELLS = 4_000_000  # 64 MB; half round the Earth at 0.25° takes 2.2 million


class Volumes:
    """The volume that is being looked at. It is opened anew when `pyglim ccp` replaces it."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._open: Latest[Volume] = Latest()
        self._held: Latest[Volume] = Latest()

    def path(self, name: str) -> Path:
        return named(self._results.volumes(), name)

    def volume(self, name: str) -> Volume:
        path = self.path(name)
        return self._open.get(stamp(path), lambda: read_ccp(path))

    def describe(self, name: str) -> Answer:
        """A volume's depths, and what to show of it at first."""
        volume = self._whole(name)
        bins, depths = volume.dataset, volume.dataset["depth"].values
        waypoints = np.round(_first_line(volume), 3).tolist()
        own_picks = Path(name).with_suffix(".csv").name.replace("ccp", "picks", 1)
        return {
            "depths": depths.tolist(),
            "waypoints": waypoints,
            "bright_depth": _bright_depth(volume, waypoints),
            "picks": own_picks if own_picks in self._results.pick_files() else "",
            "about": f"{bins.attrs.get('phase', '')} RFs in {bins.attrs.get('model', '')}, "
            f"bins {bins.attrs['spacing']:g}° apart",
        }

    def depth_slice(self, view: SliceView) -> Answer:
        """The nodes of `Volume.depth_slice`, over latitude and longitude."""
        volume = self._around(view.volume, view.depth)
        bins = volume.dataset
        west, east, south, north = region_of(bins["latitude"].values, bins["longitude"].values)
        quick, finest = np.sqrt((east - west) * (north - south) / np.array(_SLICE_NODES))
        spacing = max(np.clip(quick, bins.spacing / 8, bins.spacing / 2), finest)
        layer = volume.depth_slice(view.depth, spacing=float(spacing))
        return _image(layer, *slice_look(layer, view.limit, None), view.sigmas)

    def cut(self, view: SectionView) -> tuple[xr.Dataset, tuple[float, float] | None]:
        """A view's whole section, and the depths to show if it sets any."""
        section = self._whole(view.volume).section(view.waypoints, width=view.width)
        if view.top is None and view.bottom is None:
            return section, None
        depths = section["depth"].values
        top, bottom = depths[0] if view.top is None else view.top, depths[-1] if view.bottom is None else view.bottom
        return section, (float(top), float(bottom))

    def section(self, view: SectionView) -> Answer:
        """The cells of `Volume.section`, over depth and distance, with the stations and picks along it."""
        section, opacity, limit, fade_below = section_look(*self.cut(view), view.limit, None)
        if section["hits"].size > _MOST_SECTION_CELLS:
            raise InputError("This section is too large for the page. Shorten the line, or show fewer depths.")
        names = ("distance", "station", "station_distance", "waypoint_distance")
        return {
            **_image(section, opacity, limit, fade_below, view.sigmas),
            **{name: section[name].values for name in names},
            "picks": _picks_along(section, self._results.picks(view.picks)) if view.picks else None,
        }

    def _whole(self, name: str) -> Volume:
        """A volume at all its depths: in memory, if it is small enough."""
        bins = (volume := self.volume(name)).dataset
        return self._around(name, bins["depth"].values[0]) if bins["hits"].size <= _HELD_CELLS else volume

    def _around(self, name: str, depth: float) -> Volume:
        """The depths around one, in memory. On disk, each slice would unpack hundreds of depths."""
        bins = self.volume(name).dataset
        count = max(_HELD_CELLS // bins.sizes["bin"], 2)
        first = min(nearest_row(bins["depth"].values, depth) // count * count, bins.sizes["depth"] - 2)
        others = [name for name in bins.data_vars if name not in FIELDS]
        stop = min(first + count, bins.sizes["depth"])  # some versions of xarray misread a slice that runs past the end
        part = bins.drop_vars(others).isel(depth=slice(first, stop))
        return self._held.get((stamp(self.path(name)), first, count), lambda: Volume(part.compute()))


def _image(stack: xr.Dataset, opacity: Floats, limit: float, fade_below: float, sigmas: float) -> Answer:
    arrays = {name: stack[name].values for name in (*FIELDS, "latitude", "longitude", "depth")}
    return {
        **arrays,
        "paled": paled(stack, limit, sigmas),
        "opacity": opacity,
        "limit": limit,
        "note": grey_note(fade_below, sigmas),
    }


def _picks_along(section: xr.Dataset, picks: xr.Dataset) -> Answer:
    """Those that `plot_section` draws."""
    along, near, of_stations = picks_near(section, picks)
    columns = ["moho_depth_km"] if of_stations else ["top_km", "bottom_km"] if "top_km" in picks else ["depth_km"]
    kinds = np.select([flagged_picks(picks), doubtful(picks)], ["flagged", "doubtful"], "sound")
    errors = picks["h_std_km"].values if of_stations else np.full(len(near), np.nan)
    each = {"distance": along, "kind": np.full(len(near), "station") if of_stations else kinds, "error": errors}
    return {
        "depth": np.concatenate([picks[column].values[near] for column in columns]),
        **{name: np.tile(values[near], len(columns)) for name, values in each.items()},
    }


def _bright_depth(volume: Volume, waypoints: list[list[float]]) -> float:
    """Where the first slice is taken: through the strongest pulse under a line, which is usually the Moho's."""
    with suppress(InputError):
        section = volume.section(waypoints).sel(depth=slice(*_MOHO_KM))
        if section["hits"].any():
            return float((section["amplitude"] * section["hits"]).sum("distance").idxmax())
    return float(volume.dataset["depth"].median())


def _first_line(volume: Volume) -> Floats:
    """Along the stations if they form a line; else along their longest axis, through the middlemost."""
    with suppress(InputError):
        return np.array(volume.station_line())
    bins = volume.dataset
    vectors = to_vectors(bins["station_latitude"].values, bins["station_longitude"].values)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    middle = vectors[(vectors @ vectors.sum(axis=0)).argmax()]
    flat = vectors - np.outer(vectors @ middle, middle)
    east = np.cross([1e-9, 0, 1], middle)
    axis = np.linalg.eigh(flat.T @ flat + 1e-12 * np.outer(east, east))[1][:, -1]
    angles = np.arctan2(vectors @ axis, vectors @ middle)
    ends = np.radians(bins.attrs["radius"] / 2) * np.array([-1, 1]) + np.clip([angles.min(), angles.max()], -0.5, 0.5)
    ends = ends if axis @ east > 0 else ends[::-1]
    return np.transpose(to_coordinates(np.outer(np.cos(ends), middle) + np.outer(np.sin(ends), axis)))
