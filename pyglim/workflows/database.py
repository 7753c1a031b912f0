"""The database as Python users hold it."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyglim import parallel
from pyglim.config.selection import Selection
from pyglim.errors import InputError
from pyglim.formats.paths import PathName, PathNames, as_path, as_paths
from pyglim.store.folder import Folder

if TYPE_CHECKING:
    import xarray as xr
    from obspy import Catalog, Inventory, Stream

    from pyglim.stack.volume import Volume
    from pyglim.workflows.account import Account
    from pyglim.workflows.reading import Query

log = logging.getLogger(__name__)
Patterns = str | Iterable[str]
Ranges = dict[str, tuple[Any, Any]]


class Database:
    """A folder of raw records and receiver functions, with its settings in pyglim.toml.

    Methods that take `jobs` use that many processes, by default one for each CPU. Under an MPI launcher
    they use its ranks instead; every rank must then make the call, and gets the same result.

    `station` is a pattern for NET.STA, or several. `select` gives ranges that RFs must lie in, such as
    `{"distance": (30, 90), "time": ("2015-01-01", None)}`.

    Args:
        path: The folder. By default `PYGLIM_DB`, else `./database`.
        create: Make the database if it is not there.
    """

    def __init__(self, path: PathName | None = None, *, create: bool = False) -> None:
        self._folder = Folder.at(as_path(path) if path else None)
        if create:
            self._folder.create()
        self._folder.require()

    def __repr__(self) -> str:
        return f"pyglim.Database({str(self.path)!r})"

    @property
    def path(self) -> Path:
        """The database's folder."""
        return self._folder.root

    def status(self) -> dict[str, Any]:
        """The counts that `pyglim db status --json` prints."""
        from pyglim.workflows.status import status

        return status(self._folder)

    def stations(self, station: Patterns = "*") -> list[str]:
        """The stations' names, as NET.STA."""
        with self._folder.index() as index:
            return index.stations(_patterns(station))

    def update(self, *, offline: bool = False, recheck: bool = False, jobs: int | None = None) -> dict[str, Any]:
        """Do what `pyglim db update` does, and return the counts of what was done."""
        from pyglim.workflows.update import update

        return _told(parallel.run(partial(update, folder=self._folder, offline=offline, recheck=recheck), jobs))

    def calibrate(self, station: Patterns = "*", *, dry_run: bool = False, jobs: int | None = None) -> dict[str, Any]:
        """Do what `pyglim db calibrate` does. Return each of the `stations`' verdicts, and the `corrections`."""
        from pyglim.workflows.calibrate import calibrate

        job = partial(calibrate, folder=self._folder, patterns=_patterns(station), dry_run=dry_run)
        return parallel.run(job, jobs).as_dict()

    def import_files(
        self, paths: PathNames = (), *, events: Any = None, stations: Any = None, jobs: int | None = None
    ) -> dict[str, Any]:
        """Do what `pyglim db import` does, and return the counts of what was done.

        `events` and `stations` are files or folders, or an ObsPy Catalog and Inventory.
        """
        from pyglim.workflows.import_raw import import_raw

        files = as_paths(paths)
        return _told(parallel.run(lambda pool: import_raw(pool, self._folder, files, events, stations), jobs))

    def import_waveforms(self, waveforms: Any, *, events: Any = None, stations: Any = None) -> dict[str, Any]:
        """Store and process records that are not in files, and return the counts of what was done.

        Args:
            waveforms: An ObsPy Stream; or a function `(network, station, location, channel, starttime, endtime)`
                that returns one, as `get_waveforms` of ObsPy's clients does. It is called in this process, for
                each window that a recipe wants and the database lacks, with wildcards in the last two codes.
                It may return None for no data. What it raises is listed under `unfinished`.
            events: An ObsPy Catalog, or event files. A function needs them.
            stations: An ObsPy Inventory, or station files. A function needs them.
        """
        from pyglim.workflows.import_memory import import_waveforms

        return _told(parallel.run(lambda pool: import_waveforms(pool, self._folder, waveforms, events, stations), 1))

    def import_rfs(
        self,
        paths: PathNames,
        *,
        recipe: str = "P",
        dialect: str | None = None,
        gauss: float | None = None,
        jobs: int | None = None,
    ) -> dict[str, Any]:
        """Do what `pyglim rf import` does, and return the counts of what was done."""
        from pyglim.workflows.import_rfs import import_rfs

        files = as_paths(paths)
        return _told(parallel.run(lambda pool: import_rfs(pool, self._folder, files, recipe, dialect, gauss), jobs))

    def export_rfs(
        self,
        folder: PathName,
        *,
        dialect: str = "rf",
        format: str = "sac",
        station: Patterns = "*",
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
    ) -> int:
        """Do what `pyglim rf export` does, and return the number of receiver functions that were written."""
        from pyglim.workflows.export import export

        query, path = self._query(station, recipe, select), as_path(folder)
        return parallel.run(lambda pool: export(pool, query, path, dialect, format), jobs)

    def waveforms(
        self, station: str, *, recipe: str | None = None, select: Ranges | None = None
    ) -> "tuple[Stream, Inventory, Catalog]":
        """One station's raw records, as an ObsPy Stream with its Inventory and Catalog."""
        from pyglim.workflows.export_raw import nothing_selected, raw_readers

        first, *others = raw_readers(self._query(station, "P", select), recipe)
        if others:
            raise InputError(
                f"This gives one station's records, and {1 + len(others):,} match. Name one: {first.station}."
            )
        if (found := first.read()) is None:
            raise nothing_selected()
        return found.stream, found.inventory, found.catalog

    def export_waveforms(
        self,
        output: PathName,
        *,
        format: str = "asdf",
        station: Patterns = "*",
        recipe: str | None = None,
        select: Ranges | None = None,
        jobs: int | None = None,
    ) -> int:
        """Do what `pyglim db export` does, and return the number of raw records that were written."""
        from pyglim.workflows.export_raw import export_raw, raw_readers

        query, path = self._query(station, "P", select), as_path(output)
        return parallel.run(lambda pool: export_raw(pool, raw_readers(query, recipe), path, format), jobs)

    def receiver_functions(
        self, station: Patterns = "*", *, recipe: str = "P", select: Ranges | None = None
    ) -> "xr.Dataset":
        """`rf` and `transverse` over `record` and `time`, with each record's event, ray, quality and `weight`.

        Time that a record did not cover is NaN.
        """
        return self._traces(("rf", "transverse", "variance"), self._query(station, recipe, select))

    def preprocessed(self, station: Patterns = "*", *, recipe: str = "P", select: Ranges | None = None) -> "xr.Dataset":
        """The filtered Z, R and T motion behind those RFs, over `record`, `component` and `time`."""
        return self._traces(("preprocessed",), self._query(station, recipe, select))

    def outcomes(self, station: Patterns = "*", *, recipe: str = "P") -> "xr.Dataset":
        """What became of each raw record, over `record`: its `reason`, and the ratios that were measured."""
        from pyglim.workflows.status import outcomes

        return outcomes(self._folder, _patterns(station), recipe)

    def hk(
        self,
        station: Patterns = "*",
        *,
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> "xr.Dataset":
        """The table of `pyglim hk`, over `station`. The options are that command's, such as `vp=6.5`."""
        import xarray as xr

        from pyglim.config.hk import HKSettings
        from pyglim.stack.hk import with_units
        from pyglim.workflows.hk import hk

        job = partial(hk, query=self._query(station, recipe, select), settings=HKSettings.checked(options))
        return xr.Dataset(with_units(parallel.run(job, jobs), ("station",)))

    def ccp(
        self,
        output: PathName | None = None,
        *,
        station: Patterns = "*",
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> "Volume":
        """Do what `pyglim ccp` does, and open the volume. The options are that command's, such as `spacing=0.5`."""
        from pyglim.config.ccp import CCPSettings
        from pyglim.formats.ccp import read_ccp
        from pyglim.workflows.ccp import ccp

        query, settings = self._query(station, recipe, select), CCPSettings.checked(options)
        path = query.result("ccp", ".nc") if output is None else as_path(output)
        for note in parallel.run(partial(ccp, query=query, settings=settings, output=path), jobs).notes:
            log.warning("%s", note)
        return read_ccp(path)

    def _query(self, station: Patterns, recipe: str, select: Ranges | None) -> "Query":
        from pyglim.workflows.reading import Query

        return Query(self._folder, recipe, _patterns(station), Selection.checked(select or {}, "select"))

    def _traces(self, names: tuple[str, ...], query: "Query") -> "xr.Dataset":
        from pyglim.workflows.figure_data import dataset_of

        stations = query.read(names)
        if not any(names[0] in rfs.traces for rfs in stations):
            raise InputError(
                f"The receiver functions of recipe {query.recipe} were imported, so they have no {names[0]} traces."
            )
        return dataset_of(query, stations)


def _patterns(station: Patterns) -> list[str]:
    patterns = list(station) if isinstance(station, Iterable) and not isinstance(station, str) else [station]
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError('`station` takes a pattern for NET.STA, such as "IU.HRV" or "IU.*", or a list of them.')
    return patterns


def _told(account: "Account") -> dict[str, Any]:
    """A job's counts. What it skipped, assumed or left to do is logged, since a caller may never look at those."""
    if lines := account.remarks():
        log.warning("%s", "\n".join(lines))
    return account.as_dict()
