"""`pyglim db status`: what a database holds, and where every record went."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyglim.errors import InputError, no_station_matches
from pyglim.jobs.account import tally_lines
from pyglim.jobs.excluded import count_excluded
from pyglim.rf.reasons import ACCEPTED
from pyglim.store.folder import Folder
from pyglim.store.index import RAW, Index, among
from pyglim.text import counted, iso_time

if TYPE_CHECKING:
    import xarray as xr

_WAITING = "SELECT count(*) FROM waiting_files WHERE reason IN ('events', 'stations', 'both', 'disputed')"


def status(folder: Folder, patterns: Sequence[str] = ()) -> dict[str, Any]:
    """Counts of stations, events, raw records, RFs by recipe and outcomes by reason.

    With patterns, those of the stations that match; and if only one does, each of its candidates too.
    """
    settings = folder.settings()
    recipes = settings.recipes
    with folder.index() as index:
        names = _matching(index, patterns) if patterns else []
        tally = index.tally(*names)
        stations, records = index.rows(*among("SELECT count(*), total(records) FROM stations", names))[0]
        events = index.value("SELECT count(*) FROM events")
        by_recipe = {name: tally.get(name, Counter()) for name in (*recipes, *tally) if name != RAW}
        details: dict[str, Any] = {
            "excluded": {name: count_excluded(folder, index, name, names or None) for name in by_recipe},
            "waiting_files": index.value(_WAITING),
            "quality": {name: recipe.quality for name, recipe in recipes.items()},
            "kept_ladders": list(settings.kept_ladders),
        }
        if len(names) == 1:
            details["candidates"] = _candidates(index, names[0])
    return {
        "stations": stations,
        "events": events,
        "records": int(records),
        "receiver_functions": {name: counts[ACCEPTED] for name, counts in by_recipe.items()},
        "outcomes": dict(sum(tally.values(), Counter[str]())),
        "outcomes_by_recipe": {name: dict(counts) for name, counts in by_recipe.items()},
        **details,
    }


def _matching(index: Index, patterns: Sequence[str]) -> list[str]:
    if not (names := index.stations(patterns, empty_too=True)):
        raise InputError(no_station_matches(patterns, index.stations(empty_too=True)))
    return names


def _candidates(index: Index, station: str) -> list[dict[str, Any]]:
    """What became of each, in the order of time. A raw record has a row for each recipe that took it up."""
    query = "SELECT event, phase, recipe, reason FROM rf_sets JOIN outcomes USING (station, recipe) WHERE station = ?"
    rows: list[Any] = [(*row, "", 0) for row in index.rows(query, station)]
    taken = {(phase, event) for event, phase, *_ in rows}
    rows += [(event, phase, RAW, "stored", "", 0) for phase, event in set(index.records(station)) - taken]
    rows += [(miss.event, miss.phase, RAW, miss.reason, miss.centre, miss.asked) for miss in index.misses(station)]
    origins = {key: (time, size) for key, time, size in index.rows("SELECT event, time, magnitude FROM events")}
    return [
        {
            "event_time": iso_time(origins[event][0]) if event in origins else None,
            "magnitude": origins[event][1] if event in origins else None,
            "phase": phase,
            "recipe": recipe or None,
            "reason": reason,
            "centre": centre or None,
            "asked": iso_time(asked) if asked else None,
        }
        for event, phase, recipe, reason, centre, asked in sorted(rows)
    ]


def _candidate_lines(candidates: list[dict[str, Any]]) -> Iterator[str]:
    yield f"{'origin time':<19}  {'M':>3}  {'phase':<5}  {'recipe':<8}  outcome"
    for one in candidates:
        size = "" if one["magnitude"] is None else f"{one['magnitude']:.1f}"
        asked = f" ({one['centre']}, asked {one['asked'][:10]})" if one["asked"] else ""
        time = (one["event_time"] or "unknown")[:19]
        yield f"{time:<19}  {size:>3}  {one['phase']:<5}  {one['recipe'] or '':<8}  {one['reason']}{asked}"


def status_lines(counts: dict[str, Any]) -> list[str]:
    """The same for reading."""
    held = (counted(counts[f"{noun}s"], noun) for noun in ("station", "event", "record"))
    lines = [*_candidate_lines(counts["candidates"]), ""] if "candidates" in counts else []
    lines.append(", ".join(held) + ".")
    misses = Counter(counts["outcomes"])
    for name, tally in counts["outcomes_by_recipe"].items():
        left_out = counts["excluded"][name]
        excluded = f", {left_out:,} of them excluded by exclusions.csv" if left_out else ""
        lines += [f"Recipe {name}: {counted(counts['receiver_functions'][name], 'receiver function')}{excluded}."]
        lines += tally_lines(Counter(tally))
        if name in counts["kept_ladders"]:
            lines += [
                f"Recipe {name} keeps the ladder of checks and equal weights, so that its results stay as they are.",
                f'To use far more records, weighted by their noise, add quality = "weighted" under [recipes.{name}] in '
                "pyglim.toml, and run `pyglim db update --offline`. Its receiver functions and stacks then change.",
            ]
        misses -= Counter(tally)
    if misses:
        lines += ["Candidates that gave no raw record:", *tally_lines(misses)]
    if counts["waiting_files"]:
        lines += [
            f"Waiting for `pyglim db import --events` or `--stations`: {counted(counts['waiting_files'], 'file')}."
        ]
    return lines


def outcomes(folder: Folder, patterns: list[str], recipe: str) -> "xr.Dataset":
    """The outcome of every record of some stations, with all that was measured on the way."""
    import xarray as xr

    from pyglim.jobs.query import Query
    from pyglim.rf.dataset import columns
    from pyglim.store.rfs import RFStation

    with folder.index() as index:
        names, files = index.stations(patterns), index.recipe_segments(recipe)
        if not files.keys() & names:
            raise InputError(Query(folder, recipe, patterns).why_empty(index, names))
    tables = {
        name: RFStation.open(name, folder.segments(name, recipe), files[name]).outcomes
        for name in names
        if name in files
    }
    stations = np.repeat(list(tables), [len(table) for table in tables.values()])
    return xr.Dataset(
        columns(np.concatenate(list(tables.values())), ["fingerprint"]), {"station": ("record", stations)}
    )
