"""Run a per-station method over a database: selection, exclusions, weights, pooling, workers, progress and files."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pyglim import progress
from pyglim.errors import InputError
from pyglim.formats.station_arrays import arrays_bytes, creating, grids_beside
from pyglim.formats.tables import write_table
from pyglim.jobs.pooling import Neighbourhood, as_tasks, check_pools, neighbourhoods, read_pools
from pyglim.jobs.provenance import recorded, settle, ways_as_text
from pyglim.jobs.query import Query, StationReader
from pyglim.parallel import Pool
from pyglim.resources import check_disk
from pyglim.station.method import Method, Result, Settings
from pyglim.store.atomic import output_file
from pyglim.store.guard import Inputs, check_output, is_stream
from pyglim.text import counted

log = logging.getLogger(__name__)
Task = TypeVar("Task")
Found = TypeVar("Found")
_FAILURES_SHOWN = 5
_FEW_STATIONS, _FEW_RFS = 200, 40_000  # for a quick method, under a second


class _Outcome(NamedTuple):
    """A station's result, or why its RFs give none. It has neither if none of them are selected."""

    result: Result | None
    failure: str
    ways: set[str]  # in which its RFs were made


def over_stations(
    pool: Pool, work: Callable[[Task], Iterable[Found]], tasks: Iterable[Task], stations: int, title: str
) -> Iterator[Found]:
    """What `work` finds at each station of its tasks, in any order and with a progress bar."""
    return progress.track(chain.from_iterable(pool.map(work, tasks)), stations, f"{title}, by station")


def run_method(
    pool: Pool,
    query: Query,
    method: Method[Settings],
    settings: Settings,
    table: Path | None = None,
    own_settings: Callable[[list[str]], list[Settings]] | None = None,
    inputs: Inputs = (),
    *,
    grids: Path | None = None,
    readers: Sequence[StationReader] = (),
) -> dict[str, list[Any]]:
    """The method's columns, with a row for each station that has selected RFs, in the order of their names.

    They are written to `table`, and the method's arrays to `grids`, or else beside it unless it is a pipe or a
    device. `own_settings` gives each of the named stations settings of its own. `inputs` are the files that the method
    reads. A caller that has made the query's `readers` hands them on, so that their warnings are given once.
    """
    query = replace(query, equal_weights=settings.equal_weights)
    inputs = [*query.inputs(), *inputs]
    if not grids and table and method.arrays and not is_stream(table):
        grids = grids_beside(table)
    for path in filter(None, (table, grids)):
        check_output(path, inputs)
    readers = [replace(reader, query=query) for reader in readers] or query.readers()
    if method.check:
        method.check(settings, readers[0].summary.phase, None)
    names = [reader.station for reader in readers]
    own = dict(zip(names, own_settings(names) if own_settings else [settings] * len(names), strict=True))
    stations = neighbourhoods(readers, settings.pool)
    check_pools(stations, pool.size)
    if grids:
        check_disk(len(names) * arrays_bytes(method, settings), grids, "Take a coarser grid, or another place with -o.")
    tasks = ([(station, own[station.own.station]) for station in share] for share in _shares(pool, method, stations))
    origin = {"recipe": query.recipe, "selection": query.selection.model_dump_json(exclude_none=True)}
    rows, failures, ways, arrays = [], [], set(), None
    with ExitStack() as files:  # opened first, so that a bad path is refused before the work
        table_file = files.enter_context(output_file(table)) if table else None
        if grids:
            arrays = files.enter_context(creating(grids, names, method, settings, origin))
        for result, failure, its_ways in over_stations(
            pool, partial(_estimate, method), tasks, len(names), method.title
        ):
            ways |= its_ways
            if failure:
                failures.append(failure)
            elif result:
                rows.append(result.row)
                if arrays:
                    arrays.write(result)
        if not rows:
            raise InputError(min(failures)) if failures else query.nothing_selected()
        rows.sort(key=lambda row: row["station"])
        columns = {name: [row[name] for row in rows] for name in method.columns}
        made = recorded(list(map(json.loads, sorted(ways)))) if method.models_mixtures else settle(ways, query.recipe)
        recipe_settings = json.dumps(made)
        if arrays:
            arrays.write_columns(columns, recipe_settings=recipe_settings)
        if table_file:
            write_table(table_file, columns)
    if failures:
        shown = "\n".join(sorted(failures)[:_FAILURES_SHOWN])
        log.warning("%s has no result for %s:\n%s", method.title, counted(len(failures), "station"), shown)
    return columns


def _shares(pool: Pool, method: Method[Settings], stations: list[Neighbourhood]) -> Sequence[Sequence[Neighbourhood]]:
    """The stations of each task. A lone task starts no other workers, which would only slow a small job."""
    if method.is_slow:
        return [[station] for station in stations]
    is_small = len(stations) <= _FEW_STATIONS and sum(station.own.summary.rfs for station in stations) <= _FEW_RFS
    return [stations] if method.is_quick and is_small and not pool.is_wanted else as_tasks(stations, pool.size)


def _estimate(method: Method[Settings], stations: Sequence[tuple[Neighbourhood, Settings]]) -> list[_Outcome]:
    outcomes = []
    known: dict[str, set[str]] = {}  # a station is in many pools
    pools = read_pools([station for station, _ in stations], method.traces)
    for pooled, (station, settings) in zip(pools, stations, strict=True):
        if pooled is None:
            outcomes.append(_Outcome(None, "", set()))
            continue
        known |= {rfs.station: ways_as_text(rfs) for rfs in pooled.members if rfs.station not in known}
        ways = {text for rfs in pooled.members for text in known[rfs.station]}
        if method.check:
            for way in map(json.loads, sorted(ways)):
                method.check(settings, way["phase"], way["rotation"])
        try:
            outcomes.append(_Outcome(method.estimate(pooled, settings), "", ways))
        except InputError as error:
            outcomes.append(_Outcome(None, f"{station.own.station}: {error}", set()))
    return outcomes
