"""One station's page. Workers draw these."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from pyglim import plot
from pyglim.api.analysis import harmonics
from pyglim.api.database import Database
from pyglim.api.figure_data import kept_result, read_dataset, stacked_rfs
from pyglim.api.hk import hk_stack
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.jobs.pooling import Neighbourhood
from pyglim.jobs.provenance import in_words, ways_of
from pyglim.jobs.query import Query, StationReader
from pyglim.report.files import STATIONS, write_page
from pyglim.report.pictures import Gallery
from pyglim.report.sections import Result
from pyglim.report.tables import NUMBERS, cells, flag_meanings, outcome_rows
from pyglim.rf.dataset import columns
from pyglim.rf.reasons import ACCEPTED
from pyglim.station.hk.estimate import ALL_COLUMNS
from pyglim.store.index import RAW
from pyglim.store.rfs import RFStation

FIGURES = {
    "rfs": "Receiver functions",
    "hk": "H-κ stack",
    "split": "Splitting of Ps",
    "vs": "Vs profile",
    "harmonics": "Harmonics",
    "events": "Events",
    "record": "A rejected record",
}


@dataclass(frozen=True, eq=False)
class PageTask:
    """All that a worker needs for a page."""

    root: Path
    query: Query
    station: str
    latitude: float
    longitude: float
    segments: list[str]
    tally: dict[str, Counter[str]]  # by recipe
    reader: StationReader | None  # None if the station has no RFs
    kept: xr.Dataset | None  # its row of hk.csv, if that is current
    pool: Neighbourhood | None  # the stations that went into that row
    neighbours: tuple[str, str]  # the pages before and after
    results: Sequence[Result] = ()


@dataclass
class Page:
    """What a page shows, and what the index needs from it."""

    row: dict[str, Any]
    gallery: Gallery


def page_files(station: str) -> list[str]:
    """The files that a station's page may have."""
    return [f"{STATIONS}/{station}{end}" for end in (".html", *(f".{name}.png" for name in FIGURES))]


def write_station(task: PageTask) -> Page:
    """Draw a station's figures and write its page. A figure that cannot be drawn leaves a note in its place."""
    gallery = Gallery(task.root / STATIONS, task.station, f"{task.station}.")
    page = Page({"station": task.station, "latitude": task.latitude, "longitude": task.longitude, "n": 0}, gallery)

    def draw(name: str, figure: Callable[[], Any]) -> None:
        gallery.draw(name, FIGURES[name], figure)

    counts = task.tally.get(task.query.recipe, Counter())
    rfs = gallery.attempt("rfs", FIGURES["rfs"], lambda: _read(task))
    if rfs is not None:
        page.row["n"] = rfs.sizes["record"]
        draw("rfs", lambda: _with_margins(plot.plot_rfs(rfs)))
        if not is_shear(rfs.attrs["phase"]):
            draw("hk", lambda: _draw_hk(task, page, rfs))
        for result in task.results:
            draw(result.name, result.draw)
        draw("harmonics", lambda: _with_margins(plot.plot_harmonics(harmonics(rfs))))
    if task.segments:
        draw("events", lambda: plot.plot_events(_outcomes(task)))
    if counts.total() and not counts[ACCEPTED]:
        choice = {"recipe": task.query.recipe, "reason": counts.most_common(1)[0][0]}
        database = Database(task.query.folder.root)
        draw("record", lambda: plot.plot_record(database, task.station, **choice))  # type: ignore[arg-type]
    ways = ways_of(task.reader.read(())) if task.reader and rfs is not None else []
    write_page(
        task.root / page_files(task.station)[0],
        "station.html",
        task=task,
        page=page,
        results={FIGURES[result.name]: result for result in task.results},
        made="; ".join(map(in_words, ways)),
        facts=[(NUMBERS[name][0], text) for name, text in cells(page.row).items()],
        flags=flag_meanings([page.row]),
        outcomes=outcome_rows(counts),
        misses=outcome_rows(task.tally.get(RAW, Counter())),
    )
    return page


def _with_margins(figure: Any) -> Any:
    """Fixed margins, in inches, for figures whose labels hardly vary: a fitted layout takes as long as the drawing."""
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(1.1 / width, 0.7 / height, 1 - 0.2 / width, 1 - 0.7 / height, wspace=0.13, hspace=0.06)
    return figure


def _read(task: PageTask) -> Any:
    if task.reader is None:
        raise InputError(f"Recipe {task.query.recipe} has no receiver function at this station.")
    return read_dataset(task.reader)


def _draw_hk(task: PageTask, page: Page, rfs: Any) -> Any:
    table = task.query.result("hk", ".csv")
    result = hk_stack(rfs) if task.kept is None else kept_result(table, task.kept)
    page.row |= {name: result[name].item() for name in ALL_COLUMNS if name in result.variables and name not in page.row}
    if task.kept is not None and task.pool and (task.pool.others or task.kept.attrs["equal_weights"]):
        rfs = stacked_rfs(task.pool, task.kept)
    return plot.plot_hk(result, rfs)


def _outcomes(task: PageTask) -> Any:
    folder = task.query.folder.segments(task.station, task.query.recipe)
    return xr.Dataset(
        columns(RFStation.open(task.station, folder, task.segments).outcomes, ()), {"station": task.station}
    )
