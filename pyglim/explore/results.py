"""The volumes and tables that a database has. The page knows them by name, and can ask for no other file."""

import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyglim.errors import InputError
from pyglim.explore.latest import Latest, stamp
from pyglim.explore.views import ColumnView
from pyglim.explore.wire import Answer, palette
from pyglim.formats.ccp import read_ccp
from pyglim.formats.results import read_picks
from pyglim.formats.station_results import read_station_table
from pyglim.jobs.query import Query
from pyglim.plot.station_maps import column_label, column_scale, distrusted, mappable
from pyglim.plot.volume_maps import placed
from pyglim.text import decode

log = logging.getLogger(__name__)
_START_BYTES = 20_000  # hold a table's headings


class Results:
    """What lies in results/ now: commands may add to it while the page is open."""

    def __init__(self, query: Query) -> None:
        self._query, self._folder = query, query.folder.results
        self._read: dict[tuple[Path, Any], Latest[xr.Dataset]] = defaultdict(Latest)

    def volumes(self) -> dict[str, Path]:
        """Those in results/ and in the database's own folder. The recipe's own comes first."""
        beside = {f"../{path.name}": path for path in sorted(self._query.folder.root.glob("[!.]*.nc"))}
        return {name: path for name, path in (self._files("ccp", ".nc") | beside).items() if _is_volume(*stamp(path))}

    def tables(self) -> dict[str, xr.Dataset]:
        """The tables with a row for each station. One that cannot be read is left out, with a warning."""
        found = {}
        for name, path in self._with_headings("hk", "station", "flags").items():
            try:
                found[name] = self._cached(path, read_station_table)
            except InputError as error:
                log.warning("%s", error)
        return found

    def pick_files(self) -> dict[str, Path]:
        """The tables whose depths can be drawn on a section."""
        return self._with_headings("picks", "depth_km") | self._with_headings("picks", "top_km")

    def picks(self, name: str) -> xr.Dataset:
        return placed(self._cached(named(self.pick_files(), name), read_picks), "`pyglim pick`")

    def table(self, name: str) -> xr.Dataset:
        return self._cached(self.table_file(name), read_station_table)

    def table_file(self, name: str) -> Path:
        return named(self._files("hk", ".csv"), name)

    def columns(self) -> Answer:
        """For each table, the columns that have a value somewhere, with their labels."""
        return {
            name: {column: column_label(column) for column in mappable(table) if np.isfinite(table[column]).any()}
            for name, table in self.tables().items()
        }

    def colours(self, view: ColumnView) -> Answer:
        """A column at each of its table's stations, on the scale that `plot_hk_map` gives it."""
        table = self.table(view.table)
        values = named({name: table[name].values for name in mappable(table)}, view.column)
        hollow, (_, called) = distrusted(table, view.column)
        sound = values[~hollow & np.isfinite(values)]
        colours, low, high, _ = column_scale(view.column, sound if len(sound) else values, None)
        return {
            **{name: table[name].values for name in ("station", "flags")},
            **{"value": values, "hollow": hollow, "hollow_means": called, "label": column_label(view.column)},
            **{"palette": palette(colours), "low": low, "high": high},
        }

    def rows(self, station: str) -> dict[str, dict[str, Any]]:
        """A station's row of each table that has one."""
        return {
            name: {str(column): table[column].values[place] for column in table.variables}
            for name, table in self.tables().items()
            for place in np.flatnonzero(table["station"].values == station)[:1]
        }

    def _files(self, stem: str, suffix: str) -> dict[str, Path]:
        first = self._query.result(stem, suffix)
        paths = sorted(self._folder.glob(f"[!.]*{suffix}"), key=lambda path: (path != first, path))
        return {path.name: path for path in paths if path.is_file()}

    def _with_headings(self, stem: str, *headings: str) -> dict[str, Path]:
        found = {}
        for name, path in self._files(stem, ".csv").items():
            with suppress(OSError), path.open("rb") as file:
                start = decode(file.read(_START_BYTES)).lower()
                if all(heading in start for heading in headings):
                    found[name] = path
        return found

    def _cached(self, path: Path, read: Callable[[Path], xr.Dataset]) -> xr.Dataset:
        return self._read[path, read].get(stamp(path), lambda: read(path))


def named(known: dict[str, Any], name: str) -> Any:
    """What the page asks for by name."""
    if name not in known:
        raise InputError(f"The database has no {name} now. Reload the page.")
    return known[name]


@lru_cache(maxsize=256)
def _is_volume(path: Path, *_stamp: Any) -> bool:
    try:
        read_ccp(path).close()
    except InputError:
        return path.stem.startswith("ccp")  # so that opening it says what is wrong
    return True
