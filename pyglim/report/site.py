"""Plan the report, deal out the stations' pages, and write its front page."""

from collections import Counter
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyglim import progress
from pyglim.api.figure_data import current_hk
from pyglim.config.recipe import is_shear
from pyglim.formats.station_arrays import grids_beside
from pyglim.jobs.pooling import neighbourhoods
from pyglim.jobs.query import Query, StationReader
from pyglim.parallel import Pool
from pyglim.plot.station_maps import map_values, plot_hk_map
from pyglim.report import sections
from pyglim.report.files import STATIONS, claim, settle, write_page, write_text
from pyglim.report.origins import Origins
from pyglim.report.pictures import Gallery
from pyglim.report.station import PageTask, page_files, write_station
from pyglim.report.tables import NUMBERS, cells, flag_meanings, outcome_rows
from pyglim.store.index import RAW
from pyglim.text import counted

_ASSETS = ("style.css", "sort.js")
_MAPS = {"n": "Stations", "h_km": "Crustal thickness", "kappa": "Vp/Vs", "ice_km": "Ice"}
_RESULTS = (("hk", ".csv"), ("split", ".csv"), ("vs", ".nc"), ("ccp", ".nc"), ("picks", ".csv"))
_MOST_FAILURES_SHOWN = 10


class Report(NamedTuple):
    """What was written."""

    front_page: Path
    stations: int
    hk_source: str
    failures: list[str]

    def lines(self) -> list[str]:
        """What the command prints."""
        failed = [f"{counted(len(self.failures), 'figure')} failed:"] if self.failures else []
        failed += [f"  {failure}" for failure in self.failures[:_MOST_FAILURES_SHOWN]]
        written = f"Wrote a report on {counted(self.stations, 'station')}. Open {self.front_page} in a browser."
        return [*filter(None, [self.hk_source]), *failed, written]


def write_report(pool: Pool, query: Query, root: Path | None = None) -> Report:
    """Write the site of a query's stations."""
    root, readers = root or query.result("report"), _readers(query)
    table = query.result("hk", ".csv")
    stackable = bool(readers) and not is_shear(readers[0].summary.phase)
    kept = current_hk(table, readers) if stackable else None
    tasks = _tasks(root, query, readers, kept)
    fixed = ["index.html", *_ASSETS]
    planned = [*fixed, *(f"{name}.png" for name in (*_MAPS, *sections.FIGURES))]
    planned += [file for task in tasks for file in page_files(task.station)]
    results = [query.result(*name) for name in _RESULTS]
    claim(root, planned, [*query.inputs(), *results, *map(grids_beside, results)])
    for name in _ASSETS:
        write_text(root / name, (files("pyglim.report") / name).read_text("utf-8").rstrip())

    origins, parts = Origins(query, readers), []
    if stackable:
        parts += [
            sections.dips(root, origins, kept),
            sections.splitting(root, origins),
            sections.profiles(root, origins),
        ]
    if readers:
        parts.insert(0, sections.volume(root, origins))
    tasks = [
        replace(task, results=[p.stations[task.station] for p in parts if task.station in p.stations]) for task in tasks
    ]
    pages = list(progress.track(pool.map(write_station, tasks), len(tasks), "Drawing stations"))
    pages.sort(key=lambda page: page.row["station"])
    rows = [page.row for page in pages]
    maps, source = _maps(root, rows), _hk_source(table, kept) if stackable else ""
    shown = [cells(row) for row in rows]
    write_page(
        root / "index.html",
        "index.html",
        query=query,
        rows=list(zip(rows, shown, strict=True)),
        headings={name: NUMBERS[name][0] for name in NUMBERS if any(name in row for row in shown)},
        summary=f"{counted(len(rows), 'station')}, {counted(sum(row['n'] for row in rows), 'receiver function')}",
        maps=maps.pictures,
        sections=parts,
        hk_source=source,
        flags=flag_meanings(rows),
        outcomes=outcome_rows(sum((task.tally.get(query.recipe, Counter()) for task in tasks), Counter())),
        misses=outcome_rows(sum((task.tally.get(RAW, Counter()) for task in tasks), Counter())),
    )
    written = [page_files(row["station"])[0] for row in rows]
    written += [f"{STATIONS}/{file}" for page in pages for file in page.gallery.files()]
    front = [maps, *(part.gallery for part in parts)]
    settle(root, [*fixed, *(file for gallery in front for file in gallery.files()), *written])
    failures = [failure for gallery in (*front, *(page.gallery for page in pages)) for failure in gallery.failures]
    return Report(root / "index.html", len(rows), source, failures)


def _readers(query: Query) -> list[StationReader]:
    """Stations whose records were all rejected still get a report: it shows why. Any other emptiness is an error."""
    with query.folder.index() as index:
        rf_sets = index.rf_sets(query.recipe)
        counts = [rf_sets[name].rfs for name in index.stations(query.patterns) if name in rf_sets]
        processed = query.recipe in index.tally()
    return [] if processed and counts and not any(counts) else query.stations()


def _tasks(root: Path, query: Query, readers: list[StationReader], kept: xr.Dataset | None) -> list[PageTask]:
    by_name, tasks = {reader.station: reader for reader in readers}, []
    rows = {} if kept is None else {name: kept.isel(station=i) for i, name in enumerate(kept["station"].values)}
    pools = {} if kept is None else {one.own.station: one for one in neighbourhoods(readers, kept.attrs["pool"])}
    with query.folder.index() as index:
        names = index.stations(query.patterns)
        places = {name: place for name, *place in index.rows("SELECT station, latitude, longitude FROM stations")}
        for number, name in enumerate(names):
            reader, neighbours = by_name.get(name), (names[number - 1], names[(number + 1) % len(names)])
            place = np.array((reader.summary.latitude, reader.summary.longitude) if reader else places[name], float)
            records = index.segments(name).get(query.recipe, []), index.tally(name)
            stack = rows.get(name), pools.get(name)
            tasks.append(PageTask(root, query, name, place[0], place[1], *records, reader, *stack, neighbours))
    return tasks


def _hk_source(table: Path, kept: xr.Dataset | None) -> str:
    if kept is not None:
        pooled = f", where each station is pooled with those within {km:g} km" if (km := kept.attrs["pool"]) else ""
        return f"The H-κ results are those of results/{table.name}{pooled}."
    cause = "is not current for these stations and this recipe" if table.exists() else "does not exist"
    return f"H-κ was stacked with the default settings, since results/{table.name} {cause}. `pyglim hk` makes it."


def _maps(root: Path, rows: list[dict[str, Any]]) -> Gallery:
    columns = {name: np.array([row.get(name) for row in rows], float) for name in ("latitude", "longitude", *_MAPS)}
    latitude, longitude, count = columns["latitude"], columns["longitude"], columns["n"]
    columns |= {name: np.array([row.get(name, "") for row in rows]) for name in ("station", "flags")}
    table = xr.Dataset({name: ("station", values) for name, values in columns.items()})

    def draw(column: str) -> Any:
        if column == "n":
            scale = 0, max(float(np.percentile(count, 98)), 5)
            return map_values(latitude, longitude, count, count == 0, ("With RFs", "With none"), column, None, scale)
        return plot_hk_map(table, column)

    gallery = Gallery(root, "Front page")
    for name, title in _MAPS.items():
        if np.isfinite(latitude + longitude + columns[name]).any():
            gallery.draw(name, title, partial(draw, name), table)
    return gallery
