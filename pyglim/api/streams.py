"""Receiver functions with no database: from an ObsPy Stream or from other programs' files, and back to a Stream."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pyglim.api.options import RecipeOptions
from pyglim.api.signatures import with_options
from pyglim.arrays import Table, blank
from pyglim.config.ready_made import Conventions
from pyglim.config.recipe import Recipe
from pyglim.config.settings import Raw, Settings
from pyglim.errors import InputError
from pyglim.formats.dialects import DIALECTS
from pyglim.formats.paths import ColumnNames, PathNames, as_paths, walk
from pyglim.formats.rf_writing import outgoing, rf_stats
from pyglim.formats.surface import at_station
from pyglim.formats.waveforms import forget_files
from pyglim.jobs.account import Account, refusal_lines
from pyglim.jobs.importing.notes import moved_notes, timing_notes
from pyglim.jobs.importing.rfs import list_rfs, nothing_read
from pyglim.parallel import Pool
from pyglim.parallel.processes import Processes
from pyglim.rf.channels import Channels
from pyglim.rf.dataset import columns, from_dataset, to_dataset, with_meaning
from pyglim.rf.metadata_notes import metadata_notes
from pyglim.rf.mixture import kinds_of, mixture
from pyglim.rf.overlap import crowded_events
from pyglim.rf.pipeline import BATCH, process
from pyglim.rf.plan import make_plan, predict
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import CORRECTION, EVENT, OUTCOME, Axis, Records, RFs, Traces
from pyglim.rf.regrid import join
from pyglim.sources import ready_made
from pyglim.sources.assemble import DISPUTED, Assembly, notes
from pyglim.sources.given import GivenMetadata
from pyglim.sources.identify import EventFinder, StationFinder
from pyglim.sources.local import entries_of
from pyglim.sources.matching import duplicate_notes, match_catalogue
from pyglim.sources.memory import StreamTraces
from pyglim.sources.timing import are_mistimed
from pyglim.sources.trace_index import TraceIndex
from pyglim.text import counted

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)
_REJECTED = ("reason", "event_time", "onset", "distance", "snr_vertical", "snr_radial", "coda_ratio")
_SAME_CUT_S = 5.0  # the components of a record start within this of each other


@with_options(Recipe, RecipeOptions)
def compute_rfs(
    stream: Any,
    stations: Any = None,
    events: Any = None,
    *,
    event_columns: ColumnNames = None,
    station_columns: ColumnNames = None,
    **recipe_settings: Unpack[RecipeOptions],
) -> "xr.Dataset":
    """Compute receiver functions from raw waveforms, as a database would. The stream is not changed.

    Args:
        stream: An ObsPy Stream of event cuts or continuous traces, from any number of stations.
        stations: An ObsPy Inventory, or station files. Without it the traces' headers place the stations.
        events: An ObsPy Catalog, or event files. Without it the traces' headers name the events.
        event_columns: The names of the columns, in order, of event tables that have no header, as
            "time,lat,lon,depth,mag" or as a list. "-" skips a column, and a last "..." all the rest.
        station_columns: The same for station tables, as "lon,lat,station".
        **recipe_settings: Any key of a recipe, such as `phase="S"` or `gauss=1.0`. `deconvolution` may also be
            a function `(response, source, sampling_rate, lags)` of one record's 1-D arrays. It returns a value
            for each lag, which is the time in seconds by which the response trails the source.

    Returns:
        `rf` and `transverse` over `record` and `time`, as from `Database.receiver_functions`; there may be no
        record. Those that gave no RF lie along `rejected`, in the coordinates `rejected_station`,
        `rejected_reason`, `rejected_event_time`, `rejected_onset`, `rejected_distance`, `rejected_snr_vertical`,
        `rejected_snr_radial` and `rejected_coda_ratio`. Traces that belong to no event have the reason `no_event`.

    References:
        Langston (1979), J. Geophys. Res. 84; Ligorría & Ammon (1999), Bull. Seismol. Soc. Am. 89.

    Example:
        >>> import obspy
        >>> rfs = pyglim.compute_rfs(obspy.read("records.mseed"), "stations.xml", "events.xml", gauss=1.0)
        >>> rfs.sizes["record"]
        4
    """
    recipe, held = Recipe.checked(recipe_settings), StreamTraces(stream)
    given = GivenMetadata.of(events, stations, event_columns, station_columns)
    for note in given.column_notes(ignoring=True):
        log.warning("%s", note)
    listing = held.listing()
    if not listing.rows:
        causes = (f"{trace}: {cause}." for trace, cause in islice(listing.skipped.items(), 3))
        raise InputError("\n".join(["The stream holds no raw traces.", *causes]))
    if not (len(given.events) or listing.origins):
        raise InputError("The traces name no events. Give `events`: an ObsPy Catalog, or the path of a file.")
    if not (given.placed or listing.sites):
        raise InputError("The traces place no stations. Give `stations`: an ObsPy Inventory, or the path of a file.")
    catalogue = match_catalogue(blank(EVENT, 0), given.events).new
    event_finder = EventFinder(catalogue, catalogue, listing.origins)
    crowded = crowded_events(np.concatenate([catalogue, event_finder.stated, event_finder.guessed]))
    station_finder = StationFinder(given.epochs, {}, listing.positions(listing.rows))
    kept, rejected, mistimed, assumptions = [], [], [], Counter[str]()
    refusals = Counter[tuple[str, str]]()
    for name, named in sorted(station_finder.sources(listing.rows).items()):
        entries, near = event_finder.tie(entries_of(row for one in named for row in listing.rows[one]))
        assembly = Assembly(
            entries,
            held,
            near,
            Channels.of(station_finder.epochs(name)),
            _settings(recipe),
            (),
            assumptions=assumptions,
        )
        for outcomes, traces in _processed(name, assembly, recipe, crowded):
            good = outcomes["reason"] == ACCEPTED
            if good.any():
                kept.append(RFs(name, recipe.phase, outcomes[good], traces))
            rejected.append(RFs(name, recipe.phase, outcomes[~good], {}))
        refusals += assembly.refusals_at(name)
        if are_mistimed(assembly.arrivals):
            mistimed.append(name)
    skipped = (f"{trace}: {cause}." for trace, cause in (listing.skipped | given.skipped).items())
    for line in [
        *skipped,
        *duplicate_notes(given.duplicates),
        *notes(listing.assumptions, assumptions),
        *moved_notes(station_finder),
        *timing_notes(mistimed),
        *refusal_lines(refusals),
    ]:
        log.warning("%s", line.removeprefix("Note: "))
    return _dataset(kept, rejected, recipe)


def to_stream(rfs: "xr.Dataset") -> Any:
    """Receiver functions as an ObsPy Stream with the rf package's header names, ready for `rf.RFStream`.

    Each RF is followed by its transverse one, and time that a record did not cover is cut off. S receiver functions
    take rf's sign, which is the opposite of pyglim's. An RF with no time starts around 1970.

    Args:
        rfs: Receiver functions over `time`.

    Returns:
        The Stream. Its headers have slowness in s/deg, depth in km and elevation in m.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> pyglim.to_stream(rfs)[0].stats.phase
        'P'
    """
    from obspy import Stream, Trace

    rfs = with_meaning(rfs)
    moveout = {"moveout": rfs.attrs["moveout"]} if getattr(rfs, "attrs", {}).get("moveout") else {}
    return Stream(
        [
            Trace(trace.data, {**rf_stats(station, trace), **moveout})
            for station in from_dataset(rfs)
            for trace in outgoing(station, DIALECTS["rf"])
        ]
    )


def read_rfs(
    paths: PathNames,
    dialect: str | None = None,
    *,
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
) -> "xr.Dataset":
    """Read other programs' receiver functions in pyglim's conventions. Files that are skipped are logged.

    Args:
        paths: SAC, Q or HDF5 files, or folders of them, with RFs of one phase.
        dialect: The program that wrote files which do not say: rf, pyglimer, seispy, ears, cps or zhu.
        gauss: The Gaussian's width a, for files that state none.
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

    Returns:
        The dataset that `Database.receiver_functions` would give after `pyglim rf import`.

    Example:
        >>> count = pyglim.Database("database").export_rfs("sac_rfs", station="XA.S01", jobs=1)
        >>> pyglim.read_rfs("sac_rfs").sizes["record"] == count
        True
    """
    given = Conventions.among(locals())
    files, stations = walk(as_paths(paths)), []
    with closing(TraceIndex()) as trace_index, Pool(Processes(0)) as pool:
        listing = list_rfs(pool, files, given, trace_index)
        if len(listing.phases) > 1:
            raise InputError(f"The files hold {' and '.join(sorted(listing.phases))} RFs. Read one phase at a time.")
        keys, _ = ready_made.event_keys(blank(EVENT, 0), listing)
        for name in sorted(trace_index.counts):
            loader = ready_made.Loader(
                name, ready_made.items_of(trace_index.get(name)), keys, given, listing.skipped, listing.assumptions
            )
            if parts := list(loader.batches()):
                stations.append(_in_order(parts))
    forget_files()
    if not stations:
        raise nothing_read(files, listing.skipped)
    remarks = ready_made.notes(listing.assumptions)
    if mixed := mixture(kind for rfs in stations for kind in kinds_of(rfs.table)):
        remarks.append(f"Note: the dataset {mixed}")
    if lines := Account(skipped=listing.skipped, notes=remarks).remarks():
        log.warning("%s", "\n".join(lines))
    return to_dataset(stations)


def _settings(recipe: Recipe) -> Settings:
    """Records are cut as a new database cuts them, unless the recipe needs them longer or finer."""
    usual = Raw()
    windows = recipe.window, recipe.min_window, recipe.noise_window, recipe.coda_window, recipe.precursor_window
    half_window = max(usual.half_window, float(np.abs(windows).max()))
    raw = Raw(half_window=min(half_window, 3600), sampling_rate=max(usual.sampling_rate or 0, recipe.sampling_rate))
    return Settings.model_construct(raw=raw, recipes={recipe.phase: recipe})


def _processed(
    station: str, assembly: Assembly, recipe: Recipe, catalogue: Table
) -> Iterator[tuple[Table, dict[str, Traces]]]:
    """Outcomes for all of a station's traces, and the RFs of the accepted ones."""
    pairs = np.sort(assembly.pairs(), order="event")
    if len(pairs):
        recipe = at_station(recipe, Path.cwd(), pairs["station_latitude"][-1], pairs["station_longitude"][-1])
    events, cut = np.sort(assembly.events, order="event"), assembly.records()
    flaws = Counter[str]()
    while some := list(islice(cut, BATCH)):
        records = Records.join(some)
        flaws += metadata_notes(records.table, assembly.channels)
        own = events[np.searchsorted(events["event"], records.table["event"])]
        plan = make_plan(records.table, own, assembly.channels, blank(CORRECTION, 0), recipe, catalogue)
        due = plan.outcomes["reason"] == ""
        yield plan.outcomes[~due], {}
        for outcomes, traces in process(
            station, records.take(due), plan.take(due), assembly.channels.responses, recipe
        ):
            yield outcomes, {name: part for name, part in traces.items() if name != "preprocessed"}
    for flaw, count in flaws.items():
        log.warning("%s, %s: %s.", station, counted(count, "record"), flaw)
    predict(pairs, recipe.phase, recipe.model)
    yield _uncut(assembly, pairs), {}


def _uncut(assembly: Assembly, pairs: Table) -> Table:
    """An outcome for each window that gave no record, and for each cut of traces that held no onset."""
    reasons = {event: reason for _, event, reason in assembly.misses}
    missing, loose, last = assembly.unused(), [], -np.inf
    for entry in assembly.entries:
        if (need := missing.get(entry.trace.file)) is None:
            continue
        if entry.event not in (None, DISPUTED):
            reasons.setdefault(entry.event or 0, "no_coordinates" if need == "stations" else "")
        elif entry.trace.start - last > _SAME_CUT_S:
            loose.append("no_coordinates" if need in ("stations", "both") else "no_event")
            last = entry.trace.start
    table = np.concatenate([pairs[np.searchsorted(pairs["event"], list(reasons))], blank(OUTCOME, len(loose))])
    table["reason"] = [*reasons.values(), *loose]
    uncovered = table["reason"] == ""
    table["reason"][uncovered] = np.where(np.isnan(table["onset"][uncovered]), "no_arrival", "too_short")
    return table


def _in_order(parts: Sequence[RFs]) -> RFs:
    rfs = join(parts)
    return rfs.take(np.argsort(rfs.table["event"], kind="stable"))


def _dataset(kept: list[RFs], rejected: list[RFs], recipe: Recipe) -> "xr.Dataset":
    axis = Axis.spanning(recipe.lags, recipe.sampling_rate)
    nothing = Traces(axis, np.empty((0, axis.count), np.float32))
    stations = [_in_order(list(parts)) for _, parts in groupby(kept, lambda rfs: rfs.station)]
    empty = RFs("", recipe.phase, blank(OUTCOME, 0), {"rf": nothing, "transverse": nothing})
    dataset = to_dataset(stations or [empty], rotation=recipe.rotation)
    table = np.concatenate([rfs.table for rfs in rejected])
    names = np.repeat([rfs.station for rfs in rejected], [len(rfs) for rfs in rejected])
    order = np.lexsort((table["event_time"], names))
    shown = columns(table[order], hidden=())
    coordinates = {f"rejected_{name}": ("rejected", *shown[name][1:]) for name in _REJECTED}
    if not stations:
        tally = ", ".join(f"{count} {reason}" for reason, count in Counter(shown["reason"][1].tolist()).items())
        log.warning("No record gave a receiver function: %s.", tally)
    return dataset.assign_coords({"rejected_station": ("rejected", names[order]), **coordinates})
