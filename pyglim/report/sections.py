"""The parts of the front page that come from the results folder: dips, splitting, Vs profiles and the CCP volume."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyglim import plot
from pyglim.arrays import Floats
from pyglim.ccp.pick_summary import summary
from pyglim.ccp.station_line import station_line
from pyglim.ccp.volume import Volume
from pyglim.config.selection import Selection
from pyglim.config.split import SplitSettings
from pyglim.earth.sphere import to_vectors
from pyglim.errors import InputError
from pyglim.formats.ccp import read_ccp
from pyglim.formats.results import read_picks, read_split_table
from pyglim.formats.split import SplitRun, read_split_run
from pyglim.formats.vs_profiles import open_profiles
from pyglim.jobs.pooling import Neighbourhood, neighbourhoods, read_pools
from pyglim.report.origins import Origin, Origins
from pyglim.report.pictures import Gallery
from pyglim.report.tables import Counted, flag_meanings
from pyglim.station.inversion.flags import MEANINGS as VS_FLAGS
from pyglim.station.splitting.estimate import SPLIT, estimate
from pyglim.station.splitting.flags import MEANINGS as SPLIT_FLAGS

FIGURES = ("dip", "split", "vs_map", "vs_moho", "vs_section", "ccp_slice", "ccp_picks", "ccp_section")
_MOHO_KM = (20.0, 70.0)  # nearly all continental crust
_ANY_MOHO_KM = (5.0, 85.0)  # the user's own picks are of the Moho if their median lies here
_NO_MOHO_MAP_KM = 15.0


class Result(NamedTuple):
    """What a station's page shows of a section. It goes to a worker."""

    name: str
    origin: Origin
    flags: Counted
    draw: Callable[[], Any]


@dataclass
class Section:
    """A heading of the front page, with what stands under it."""

    name: str
    title: str
    gallery: Gallery
    origin: Origin = field(default=Origin(""))
    flags: Counted = field(default_factory=list)
    stations: dict[str, Result] = field(default_factory=dict)


def _section(root: Path, name: str, title: str, fill: Callable[[Section], None]) -> Section:
    """A file that cannot be read costs its own section and no more."""
    section = Section(name, title, Gallery(root, "Front page"))

    def filled() -> None:
        try:
            fill(section)
        except InputError as error:
            raise RuntimeError(error) from None

    section.gallery.attempt(name, "", filled)
    return section


def dips(root: Path, origins: Origins, kept: xr.Dataset | None) -> Section:
    """The dips of hk.csv, which is `kept` if it is current."""

    def fill(section: Section) -> None:
        name, command = origins.query.result("hk", ".csv").name, origins.command("hk --dip")
        if kept is None or "dip_deg" not in kept:
            section.origin = Origin(f"There is no current results/{name} with dips. {command} makes it.")
            return
        section.origin = Origin(f"From results/{name}. It is current.")
        section.gallery.draw("dip", "The Moho's dip", lambda: plot.plot_hk_map(kept, "dip_deg"), kept)

    return _section(root, "dip", "Dip", fill)


def profiles(root: Path, origins: Origins) -> Section:
    """The Vs profiles of vs.nc."""

    def fill(section: Section) -> None:
        if not (path := origins.query.result("vs", ".nc")).exists():
            section.origin = origins.missing(path, "invert")
            return
        with open_profiles(path) as file:
            every = file.isel(station=file["n"].values > 0)
            section.origin = origins.of(path, every, every["station"].values.tolist(), "invert")
            if not (found := _ours(every, origins)).sizes["station"]:
                return
            _share(section, found, VS_FLAGS, lambda station: partial(_draw_profile, path, station))
            moho = (found["moho_km"] - found["elevation_m"].fillna(0) / 1000).values
            depth = round(np.nanmedian(moho) / 2) if np.isfinite(moho).any() else _NO_MOHO_MAP_KM
            draw = section.gallery.draw
            draw("vs_map", "Vs in the middle crust", lambda: plot.plot_vs_map(found, depth), found)
            draw("vs_moho", "The Moho, below the sensor", lambda: plot.plot_hk_map(found, "moho_km"), found)
            if found.sizes["station"] > 1:
                places = found["latitude"].values, found["longitude"].values
                draw("vs_section", "Section", lambda: plot.plot_vs_section(found, _line(*places)), wide=True)

    return _section(root, "vs", "Vs profiles", fill)


def _draw_profile(path: Path, station: str) -> Any:
    with open_profiles(path) as file:
        return plot.plot_vs(file, station)


def splitting(root: Path, origins: Origins) -> Section:
    """The fast axes of split.csv."""

    def fill(section: Section) -> None:
        if not (path := origins.query.result("split", ".csv")).exists():
            section.origin = origins.missing(path, "split")
            return
        table, run = read_split_table(path), read_split_run(path)
        if run is None or "n" not in table:
            unknown = "Its grids or its column n are gone, so it cannot be told whether it is current."
            section.origin = Origin(f"From results/{path.name}. {unknown} {origins.command('split')} remakes it.", True)
        else:
            table.attrs = {"recipe": run.recipe, "selection": json.dumps(run.selection)}
            table.attrs["settings"] = run.settings.model_dump_json()
            section.origin = origins.of(path, table, table["station"].values.tolist(), "split")
        if not (found := _ours(table, origins)).sizes["station"]:
            return
        pools = _pools(origins, run) if run and not section.origin.is_stale else {}
        settings = run.settings if run else SplitSettings()
        _share(section, found, SPLIT_FLAGS, lambda station: partial(_draw_splitting, pools.get(station), settings))
        section.gallery.draw("split", "Fast axes", lambda: plot.plot_split_map(found), found)

    return _section(root, "split", "Splitting of Ps", fill)


def _pools(origins: Origins, run: SplitRun) -> dict[str, Neighbourhood]:
    """What each station's row was measured from."""
    query = replace(origins.query, selection=Selection.checked(run.selection), equal_weights=run.settings.equal_weights)
    readers = [replace(reader, query=query) for reader in origins.readers]
    return {pool.own.station: pool for pool in neighbourhoods(readers, run.settings.pool)}


def _draw_splitting(pool: Neighbourhood | None, settings: SplitSettings) -> Any:
    """The figure needs the traces, which no file keeps, so the splitting is measured again."""
    if pool is None or (pooled := next(read_pools([pool], SPLIT.traces))) is None:
        raise InputError("There is no figure, since today's RFs might not give that result.")
    return plot.plot_split(estimate(pooled, settings).to_dataset())


def _ours(result: xr.Dataset, origins: Origins) -> xr.Dataset:
    """The rows of this report's stations."""
    return result.isel(station=np.isin(result["station"], [reader.station for reader in origins.readers]))


def _share(section: Section, result: xr.Dataset, meanings: Mapping[str, str], figure: Callable[[str], Any]) -> None:
    """Count the flags, and give each station its part."""
    rows = {
        str(name): {"flags": flags}
        for name, flags in zip(result["station"].values, result["flags"].values, strict=True)
    }
    section.flags = flag_meanings(rows.values(), meanings)
    for station, row in rows.items():
        section.stations[station] = Result(
            section.name, section.origin, flag_meanings([row], meanings), figure(station)
        )


def volume(root: Path, origins: Origins) -> Section:
    """A slice, the Moho's picks and a section of ccp.nc."""

    def fill(section: Section) -> None:
        if not (path := origins.query.result("ccp", ".nc")).exists():
            section.origin = origins.missing(path, "ccp")
            return
        with read_ccp(path) as stack:
            section.origin = origins.of(path, stack.dataset, stack.dataset["station"].values.tolist(), "ccp")
            _draw_volume(section.gallery, stack, _own_picks(origins.query.result("picks", ".csv"), path))

    return _section(root, "ccp", "The CCP volume", fill)


def _own_picks(path: Path, stack: Path) -> tuple[xr.Dataset, str] | None:
    """The user's picks and their file's name, if they are of this volume's Moho."""
    if not path.exists() or path.stat().st_mtime < stack.stat().st_mtime:
        return None
    try:
        picks = read_picks(path)
    except InputError:
        return None
    if not {"depth_km", "amplitude", "flags", "p_value", "lit_share"} <= set(picks.data_vars):
        return None
    is_moho = _ANY_MOHO_KM[0] < picks["depth_km"].median() < _ANY_MOHO_KM[1] and picks["amplitude"].median() > 0
    return (picks, path.name) if is_moho else None


def _draw_volume(gallery: Gallery, stack: Volume, own: tuple[xr.Dataset, str] | None) -> None:
    bins, title = stack.dataset, "The Moho's picks"
    depths = bins["depth"].values
    if own:
        picks, source = own[0].assign_attrs(spacing=bins.attrs["spacing"]), f"From results/{own[1]}."
    else:
        top, bottom = np.clip(depths[[0, -1]], *_MOHO_KM) if depths[0] < _MOHO_KM[1] else _MOHO_KM
        picks = gallery.attempt("ccp_picks", title, lambda: stack.pick(top, bottom))
        source = f"The strongest pulse from {top:g} to {bottom:g} km; `pyglim pick` makes others."
    depth = float(np.median(depths))
    if picks is not None:
        sound = picks["depth_km"].values[picks["flags"].values == ""]
        depth = float(np.median(sound if len(sound) else picks["depth_km"])) if picks.sizes["bin"] else depth
        note = " ".join([source, *summary(picks, bins.sizes["bin"])[:2]])
        gallery.draw("ccp_picks", title, lambda: plot.plot_picks(picks), note=note)
    gallery.draw("ccp_slice", "Slice", lambda: plot.plot_slice(stack.depth_slice(depth)))

    def draw_section() -> Any:
        places = bins["station_latitude"].values, bins["station_longitude"].values
        if np.ptp(places, axis=1).max() < bins.attrs["spacing"]:  # then the bins, around one site, give the line
            places = bins["latitude"].values, bins["longitude"].values
        return plot.plot_section(stack.section(_line(*places)), picks=picks)

    gallery.draw("ccp_section", "Section", draw_section, wide=True)


def _line(latitude: Floats, longitude: Floats) -> list[tuple[float, float]]:
    """Waypoints along the stations if they form a line; otherwise from edge to edge, through the middle one."""
    places = np.column_stack([latitude, longitude])
    if len(places := np.unique(places[np.isfinite(places).all(axis=1)], axis=0)) < 2:
        raise InputError("A section needs stations at two places or more.")
    try:
        return station_line(places[:, 0], places[:, 1], None, None)
    except InputError:
        vectors = to_vectors(places[:, 0], places[:, 1])
    middle = (vectors @ vectors.mean(axis=0)).argmax()
    offsets = vectors - vectors[middle]
    along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    merit = np.abs(along) - np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0)) / 2  # far, and near the axis
    ends = [np.where(side * along >= 0, merit, -np.inf).argmax() for side in (-1, 1)]
    west, east = sorted(ends, key=lambda end: (places[end, 1] - places[middle, 1] + 180) % 360)
    return [(places[i, 0], places[i, 1]) for i in dict.fromkeys([west, middle, east])]
