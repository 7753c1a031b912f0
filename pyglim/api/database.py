"""The database as Python users hold it."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from pyglim import parallel
from pyglim.api.options import CCPOptions, HKOptions, InvertOptions, SplitOptions
from pyglim.api.signatures import with_options
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.config.invert import InvertSettings
from pyglim.config.selection import Selection
from pyglim.config.split import SplitSettings
from pyglim.errors import InputError
from pyglim.formats.paths import ColumnNames, PathName, PathNames, as_path, as_paths
from pyglim.store.folder import Folder

if TYPE_CHECKING:
    import xarray as xr
    from obspy import Catalog, Inventory, Stream

    from pyglim.ccp.volume import Volume
    from pyglim.explore.server import Explorer
    from pyglim.jobs.account import Account
    from pyglim.jobs.query import Query

log = logging.getLogger(__name__)
Patterns = str | Iterable[str]
Ranges = Mapping[str, Sequence[Any]]


class Database:
    """A folder of raw records and receiver functions, with its settings in pyglim.toml.

    Methods that take `jobs` use that many processes, by default one for each CPU. Under an MPI launcher
    they use its ranks instead; every rank must then make the call, and gets the same result.

    `station` is a pattern for NET.STA, or several. `select` gives ranges that RFs must lie in, such as
    `{"distance": (30, 90), "time": ("2015-01-01", None)}`.

    Args:
        path: The folder. By default `PYGLIM_DB`, else `./database`.
        create: Make the database if it is not there.

    Example:
        >>> db = pyglim.Database("database")
        >>> db.stations()[:2]
        ['XA.S01', 'XA.S02']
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
        """Count what the database holds, as `pyglim db status --json` does.

        Returns:
            The numbers of `stations`, `events` and `records`, of `receiver_functions` by recipe, and of `outcomes` by
            reason.

        Example:
            >>> db = pyglim.Database("database")
            >>> db.status()["stations"]
            21
        """
        from pyglim.jobs.status import status

        return status(self._folder)

    def stations(self, station: Patterns = "*") -> list[str]:
        """List the stations that have raw records or receiver functions.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.

        Returns:
            Their names as NET.STA, in order.

        Example:
            >>> db = pyglim.Database("database")
            >>> db.stations("XB.S2*")
            ['XB.S20', 'XB.S21']
        """
        with self._folder.index() as index:
            return index.stations(_patterns(station))

    def update(self, *, offline: bool = False, recheck: bool = False, jobs: int | None = None) -> dict[str, Any]:
        """Download what is new, and process what is new or stale, as `pyglim db update` does.

        Args:
            offline: Fetch nothing; only process.
            recheck: Ask again for records that centres lacked or denied, and for all responses.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The counts of `records`, `receiver_functions` and `outcomes`, and what was `skipped`, found as `damage` or
            left `unfinished`.

        Example:
            >>> db = pyglim.Database("database")
            >>> db.update(offline=True, jobs=1)["records"]
            0
        """
        from pyglim.jobs.update import update

        return _told(parallel.run(partial(update, folder=self._folder, offline=offline, recheck=recheck), jobs))

    def calibrate(self, station: Patterns = "*", *, dry_run: bool = False, jobs: int | None = None) -> dict[str, Any]:
        """Find sensors that are turned, from the polarisation of P waves, and write corrections.csv.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            dry_run: Only report, and write nothing.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            A verdict for each of the `stations`, and the `corrections` as rows, with azimuths in degrees and velocities
            in km/s. `update` applies them.

        Example:
            >>> db = pyglim.Database("database")
            >>> db.calibrate("XA.S01", dry_run=True, jobs=1)["stations"]
            {'XA.S01': 'sound'}
        """
        from pyglim.jobs.calibrate import calibrate

        job = partial(calibrate, folder=self._folder, patterns=_patterns(station), dry_run=dry_run)
        return parallel.run(job, jobs).as_dict()

    def import_files(
        self,
        paths: PathNames = (),
        *,
        events: Any = None,
        stations: Any = None,
        event_columns: ColumnNames = None,
        station_columns: ColumnNames = None,
        jobs: int | None = None,
    ) -> dict[str, Any]:
        """Store and process the records in your own files, as `pyglim db import` does.

        Args:
            paths: Waveform files, or folders of them.
            events: Event files or folders, or an ObsPy Catalog.
            stations: Station files or folders, or an ObsPy Inventory.
            event_columns: The names of the columns, in order, of event tables that have no header, as
                "time,lat,lon,depth,mag" or as a list. "-" skips a column, and a last "..." all the rest.
            station_columns: The same for station tables, as "lon,lat,station".
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The counts of `records`, `receiver_functions` and `outcomes`, and what was `skipped`, found as `damage` or
            left `unfinished`.

        Example:
            >>> db = pyglim.Database("mine", create=True)
            >>> db.import_files("waveforms", jobs=1)["receiver_functions"]
            {'P': 4}
        """
        from pyglim.jobs.importing.raw import import_raw

        files = as_paths(paths)
        columns = {"event_columns": event_columns, "station_columns": station_columns}
        return _told(
            parallel.run(lambda pool: import_raw(pool, self._folder, files, events, stations, **columns), jobs)
        )

    def import_waveforms(
        self,
        waveforms: Any,
        *,
        events: Any = None,
        stations: Any = None,
        event_columns: ColumnNames = None,
        station_columns: ColumnNames = None,
    ) -> dict[str, Any]:
        """Store and process records that are not in files.

        Args:
            waveforms: An ObsPy Stream; or a function `(network, station, location, channel, starttime, endtime)`
                that returns one, as `get_waveforms` of ObsPy's clients does. It is called in this process, for
                each window that a recipe wants and the database lacks, with wildcards in the last two codes.
                It may return None for no data. What it raises is listed under `unfinished`.
            events: An ObsPy Catalog, or event files. A function needs them.
            stations: An ObsPy Inventory, or station files. A function needs them.
            event_columns: As for `import_files`.
            station_columns: As for `import_files`.

        Returns:
            The counts of `records`, `receiver_functions` and `outcomes`, and what was `skipped`, found as `damage` or
            left `unfinished`.

        Example:
            >>> import obspy
            >>> db = pyglim.Database("streamed", create=True)
            >>> stream = obspy.read("records.mseed")
            >>> db.import_waveforms(stream, events="events.xml", stations="stations.xml")["records"]
            4
        """
        from pyglim.jobs.importing.memory import import_waveforms

        columns = {"event_columns": event_columns, "station_columns": station_columns}
        return _told(
            parallel.run(lambda pool: import_waveforms(pool, self._folder, waveforms, events, stations, **columns), 1)
        )

    def restore(self, number: int | None = None, *, station: Patterns = "*", jobs: int | None = None) -> dict[str, Any]:
        """Put back the raw records that an import replaced, and process them, as `pyglim db restore` does.

        The records that give way are set aside in turn, so nothing is lost.

        Args:
            number: A set in the database's `replaced/`, as the import named it. By default, the newest that is yet
                to be restored.
            station: A pattern for NET.STA, such as "IU.*", or several.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The counts of `records` that were restored and of those that they `replaced`, and the rest as `update` does.

        Example:
            >>> import obspy
            >>> db = pyglim.Database("filtered", create=True)
            >>> stream, metadata = obspy.read("records.mseed"), {"events": "events.xml", "stations": "stations.xml"}
            >>> db.import_waveforms(stream, **metadata)["replaced"]
            0
            >>> db.import_waveforms(stream.filter("lowpass", freq=1), **metadata)["replaced"]
            4
            >>> db.restore(jobs=1)["records"]
            4
        """
        from pyglim.jobs.maintenance.restore import restore

        return _told(parallel.run(lambda pool: restore(pool, self._folder, number, _patterns(station)), jobs))

    def import_rfs(
        self,
        paths: PathNames,
        *,
        recipe: str = "P",
        dialect: str | None = None,
        gauss: float | None = None,
        phase: str | None = None,
        frame: str | None = None,
        slowness_header: str | None = None,
        slowness_unit: str | None = None,
        time_direction: str | None = None,
        flip_sign: bool = False,
        zero_lag_header: str | None = None,
        gauss_header: str | None = None,
        unit_area: bool = False,
        jobs: int | None = None,
    ) -> dict[str, Any]:
        """Store receiver functions that another program made, as `pyglim rf import` does.

        Args:
            paths: SAC, Q or HDF5 files, or folders of them.
            recipe: The recipe to put them in. It may be a new name.
            dialect: The program that wrote files which do not say: rf, pyglimer, seispy, ears, cps or zhu.
            gauss: The Gaussian's width a in 1/s, for files that state none.
            phase: P, PP, S, SKS or ScS, for files that state none.
            frame: rtz, lqt or psvsh. By default the channel's letter tells.
            slowness_header: For the SAC files of an unlisted program, in place of `dialect`: the header of the
                slowness, such as "user0". The arguments below describe such files, and need it.
            slowness_unit: "s/km", "s/deg", "s/rad" or "s/m".
            time_direction: "natural" if time and sign are as recorded, so that Sp lies before S; "reversed" if time
                runs backwards, and the Moho's Sp is positive. S RFs need it.
            flip_sign: Their sign is the opposite of that.
            zero_lag_header: The header of the zero lag, such as "a". By default it is time 0.
            gauss_header: The header of the Gaussian's width a, in 1/s.
            unit_area: Their Gaussian has unit area, not unit peak.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The counts of `records`, `receiver_functions` and `outcomes`, and what was `skipped`, found as `damage` or
            left `unfinished`.

        Example:
            >>> db = pyglim.Database("database")
            >>> count = db.export_rfs("some_rfs", station="XA.S01", jobs=1)
            >>> db.import_rfs("some_rfs", recipe="theirs", jobs=1)["receiver_functions"] == {"theirs": count}
            True
        """
        from pyglim.config.ready_made import Conventions
        from pyglim.jobs.importing.rfs import import_rfs

        given, files = Conventions.among(locals()), as_paths(paths)
        return _told(parallel.run(lambda pool: import_rfs(pool, self._folder, files, recipe, given), jobs))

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
        """Write receiver functions in another program's conventions, as `pyglim rf export` does.

        Args:
            folder: The folder to write in.
            dialect: The program to write for: rf, seispy, zhu or cps.
            format: "sac"; or for the rf dialect, "q" or "h5".
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The number of receiver functions that were written.

        Example:
            >>> db = pyglim.Database("database")
            >>> count = db.export_rfs("for_seispy", dialect="seispy", station="XA.S01", jobs=1)
        """
        from pyglim.jobs.exporting.rfs import export

        query, path = self._query(station, recipe, select), as_path(folder)
        return parallel.run(lambda pool: export(pool, query, path, dialect, format), jobs)

    def waveforms(
        self, station: str, *, recipe: str | None = None, select: Ranges | None = None
    ) -> "tuple[Stream, Inventory, Catalog]":
        """Give one station's raw records back as ObsPy objects.

        Args:
            station: Its NET.STA.
            recipe: Only the records of this recipe's phase. By default, all.
            select: Ranges of the events, rays or stations, such as `{"magnitude": (6, None)}`.

        Returns:
            A Stream of the stored samples, an Inventory and a Catalog. Each trace's `stats` has its `event_id`, the
            `phase` that it was cut around, its `original_rate` in Hz, and whether the record is `clipped`.

        Example:
            >>> db = pyglim.Database("database")
            >>> stream, inventory, catalog = db.waveforms("XA.S01")
            >>> len(stream) == 3 * len(catalog)
            True
        """
        from pyglim.jobs.exporting.raw import nothing_selected, raw_readers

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
        """Write raw records with their metadata and events, as `pyglim db export` does.

        Args:
            output: The folder to write in, or one ASDF file that ends in .h5.
            format: "asdf"; or "mseed", with StationXML and QuakeML.
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: Only the records of this recipe's phase. By default, all.
            select: Ranges of the events, rays or stations, such as `{"magnitude": (6, None)}`.
            jobs: The number of processes. By default, one for each CPU.

        Returns:
            The number of three-component records that were written.

        Example:
            >>> db = pyglim.Database("database")
            >>> count = db.export_waveforms("raw_copy", format="mseed", station="XA.S01", jobs=1)
        """
        from pyglim.jobs.exporting.raw import export_raw, raw_readers

        query, path = self._query(station, "P", select), as_path(output)
        return parallel.run(lambda pool: export_raw(pool, raw_readers(query, recipe), path, format), jobs)

    def receiver_functions(
        self, station: Patterns = "*", *, recipe: str = "P", select: Ranges | None = None
    ) -> "xr.Dataset":
        """Read receiver functions into memory.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.

        Returns:
            `rf` and `transverse` over `record` and `time` (s), with each record's event, ray, quality and `weight`.
            Time that a record did not cover is NaN.

        Example:
            >>> db = pyglim.Database("database")
            >>> db.receiver_functions("XA.S01", select={"distance": (30, 60)}).rf.dims
            ('record', 'time')
        """
        return self._traces(("rf", "transverse", "variance"), self._query(station, recipe, select))

    def preprocessed(self, station: Patterns = "*", *, recipe: str = "P", select: Ranges | None = None) -> "xr.Dataset":
        """Read the filtered ground motion from which receiver functions were made.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.

        Returns:
            `preprocessed` over `record`, `component` (Z, R and T) and `time` (s). It is in m/s where a response was
            removed to velocity.

        Example:
            >>> db = pyglim.Database("database")
            >>> vertical = db.preprocessed("XA.S01").preprocessed.sel(component="Z")
        """
        return self._traces(("preprocessed",), self._query(station, recipe, select))

    def outcomes(self, station: Patterns = "*", *, recipe: str = "P") -> "xr.Dataset":
        """Tell what became of each raw record.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.

        Returns:
            Over `record`: its `reason`, its event and ray, and the ratios that were measured.

        Example:
            >>> db = pyglim.Database("database")
            >>> outcomes = db.outcomes("XA.S01")
            >>> rejected = outcomes.isel(record=outcomes.reason != "accepted")
        """
        from pyglim.jobs.status import outcomes

        return outcomes(self._folder, _patterns(station), recipe)

    @with_options(HKSettings, HKOptions)
    def hk(
        self,
        station: Patterns = "*",
        *,
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Unpack[HKOptions],
    ) -> "xr.Dataset":
        """Find the crust's thickness H and its ratio κ = Vp/Vs under each station, as `pyglim hk` does.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            jobs: The number of processes. By default, one for each CPU.
            **options: The H-κ settings, such as `vp=6.5`.

        Returns:
            The columns of hk.csv over `station`, each with its unit. Trust a row only if its `flags` are empty.

        References:
            Zhu & Kanamori (2000), J. Geophys. Res. 105.

        Example:
            >>> db = pyglim.Database("database")
            >>> round(db.hk("XA.S01", vp=6.1, jobs=1).h_km.item())
            32
        """
        import xarray as xr

        from pyglim.jobs.hk import hk
        from pyglim.station.hk.estimate import hk_method

        query, settings = self._query(station, recipe, select), HKSettings.checked(options)
        return xr.Dataset(
            hk_method(settings).variables(parallel.run(partial(hk, query=query, settings=settings), jobs))
        )

    @with_options(SplitSettings, SplitOptions)
    def split(
        self,
        station: Patterns = "*",
        *,
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Unpack[SplitOptions],
    ) -> "xr.Dataset":
        """Find the crust's fast axis and the delay of its split Ps at each station, as `pyglim split` does.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            jobs: The number of processes. By default, one for each CPU.
            **options: The settings of the splitting, such as `pool=25`.

        Returns:
            The columns of split.csv over `station`, each with its unit. Trust a row only if its `flags` are empty.

        References:
            Liu & Niu (2012), Geophys. J. Int. 188.

        Example:
            >>> db = pyglim.Database("database")
            >>> "null" in db.split("XA.S01", jobs=1).flags.item()
            True
        """
        import xarray as xr

        from pyglim.jobs.split import split
        from pyglim.station.splitting.estimate import SPLIT

        job = partial(split, query=self._query(station, recipe, select), settings=SplitSettings.checked(options))
        return xr.Dataset(SPLIT.variables(parallel.run(job, jobs)))

    @with_options(InvertSettings, InvertOptions)
    def invert(
        self,
        station: Patterns = "*",
        *,
        output: PathName | None = None,
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Unpack[InvertOptions],
    ) -> "xr.Dataset":
        """Find a profile of Vs under each station, with its errors, as `pyglim invert` does.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            output: The netCDF file to write, with its table beside it. By default results/vs.nc in the database.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            jobs: The number of processes. By default, one for each CPU.
            **options: The inversion's settings, such as `dispersion="curves.csv"`.

        Returns:
            What the file holds: `vs`, `vs_low` and `vs_high` (km/s) over `station` and `depth` (km below the sensor),
            `moho_km`, `kappa`, the fits and samples of the models. Trust a station only if its `flags` are empty.

        References:
            Bodin et al. (2012), J. Geophys. Res. 117.

        Example:
            >>> db = pyglim.Database("database")
            >>> profiles = db.invert("XA.S01", interfaces=(1, 3), max_steps=200_000, jobs=1)
            >>> 29 < profiles.moho_km.item() < 37
            True
        """
        from pyglim.formats.vs_profiles import open_profiles
        from pyglim.jobs.invert import invert

        query, settings = self._query(station, recipe, select), InvertSettings.checked(options)
        path = query.result("vs", ".nc") if output is None else as_path(output)
        parallel.run(partial(invert, query=query, settings=settings, output=path), jobs)
        with open_profiles(path) as profiles:
            return profiles.load()

    @with_options(CCPSettings, CCPOptions)
    def ccp(
        self,
        output: PathName | None = None,
        *,
        station: Patterns = "*",
        recipe: str = "P",
        select: Ranges | None = None,
        jobs: int | None = None,
        **options: Unpack[CCPOptions],
    ) -> "Volume":
        """Stack receiver functions at their conversion points into a volume, as `pyglim ccp` does.

        Args:
            output: The netCDF file to write. By default results/ccp.nc in the database.
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            jobs: The number of processes. By default, one for each CPU.
            **options: The CCP settings, such as `spacing=0.5`.

        Returns:
            The volume, open.

        References:
            Dueker & Sheehan (1997), J. Geophys. Res. 102.

        Example:
            >>> db = pyglim.Database("database")
            >>> volume = db.ccp("crust.nc", max_depth=60, spacing=0.2, jobs=1)
        """
        from pyglim.formats.ccp import read_ccp
        from pyglim.jobs.ccp import ccp

        query, settings = self._query(station, recipe, select), CCPSettings.checked(options)
        path = query.result("ccp", ".nc") if output is None else as_path(output)
        for note in parallel.run(partial(ccp, query=query, settings=settings, output=path), jobs).notes:
            log.warning("%s", note)
        return read_ccp(path)

    def explore(
        self,
        station: Patterns = "*",
        *,
        recipe: str = "P",
        select: Ranges | None = None,
        port: int | None = None,
        browser: bool = True,
        wait: bool = True,
    ) -> "Explorer":
        """Open a page on which to draw sections and to reject receiver functions, as `pyglim explore` does.

        Args:
            station: A pattern for NET.STA, such as "IU.*", or several.
            recipe: The name of the recipe whose RFs are used.
            select: Ranges that the RFs must lie in, such as `{"distance": (30, 90)}`, in degrees, s/deg, km or UTC.
            port: The port on 127.0.0.1. By default, a free one.
            browser: Open the page in a browser.
            wait: Print the address, and serve until Ctrl-C. Otherwise return at once, as suits a notebook.

        Returns:
            The server, with the page's address as `url`. Without `wait` it runs until its `close()`, or the end of a
            `with` block or of Python.

        Example:
            >>> db = pyglim.Database("database")
            >>> with db.explore(browser=False, wait=False) as server:
            ...     server.url.startswith("http://127.0.0.1:")
            True
        """
        from pyglim.explore.server import explore

        return explore(self._query(station, recipe, select), port, browser, wait)

    def _query(self, station: Patterns, recipe: str, select: Ranges | None) -> "Query":
        from pyglim.jobs.query import Query

        return Query(self._folder, recipe, _patterns(station), Selection.checked(select or {}, "select"))

    def _traces(self, names: tuple[str, ...], query: "Query") -> "xr.Dataset":
        from pyglim.api.figure_data import dataset_of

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
