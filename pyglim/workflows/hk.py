"""`pyglim hk`: the crust under every station of a database."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from pyglim import progress
from pyglim.arrays import Floats
from pyglim.config.hk import HKSettings
from pyglim.errors import InputError
from pyglim.formats.hk import creating, read_vp_table
from pyglim.parallel import Pool
from pyglim.stack.hk import COLUMNS, estimate
from pyglim.text import counted
from pyglim.workflows.pooling import Neighbourhood, as_tasks, neighbourhoods, read_pools
from pyglim.workflows.reading import Query

log = logging.getLogger(__name__)

Outcome = tuple[dict[str, Any], Floats] | None


def hk(pool: Pool, query: Query, settings: HKSettings, grids: Path | None = None) -> dict[str, list[Any]]:
    """The columns of hk.csv, with a row for each station that has selected RFs. The stacks go to `grids`."""
    readers = replace(query, equal_weights=settings.equal_weights).readers()
    recipe = query.folder.settings().recipes.get(query.recipe)
    if settings.sediment and recipe and recipe.rotation != "rtz":
        raise InputError(
            f"--sediment fits radial RFs, and recipe {query.recipe} is rotated to {recipe.rotation}. "
            'Choose a recipe with rotation = "rtz".'
        )
    names, rows = [reader.station for reader in readers], []
    vp = dict(zip(names, _velocities(names, settings), strict=True))
    shares = as_tasks(neighbourhoods(readers, settings.pool), pool.size)
    tasks = ((share, [vp[station.own.station] for station in share]) for share in shares)
    outcomes = chain.from_iterable(pool.map(partial(_stack_stations, settings), tasks))
    origin = {"recipe": query.recipe, "selection": query.selection.model_dump_json(exclude_none=True)}
    with creating(grids, names, settings, **origin) if grids else nullcontext() as file:
        for row, stack in filter(None, progress.track(outcomes, len(readers), "H-κ stations")):
            rows.append(row)
            if file:
                file.write(row["station"], stack)
        if not rows:
            raise query.nothing_selected()
        rows.sort(key=lambda row: row["station"])
        columns = {name: [row[name] for row in rows] for name in COLUMNS}
        if file:
            file.write_columns(columns)
    return columns


def _velocities(stations: list[str], settings: HKSettings) -> list[float]:
    if not settings.vp_table:
        return [settings.vp] * len(stations)
    path = settings.vp_table.expanduser()
    table = read_vp_table(path)
    missing = [station for station in stations if station not in table]
    if len(missing) == len(stations):
        raise InputError(f"{path} gives Vp for none of the stations. Name them as NET.STA, like {stations[0]}.")
    if missing:
        count = counted(len(missing), "station")
        log.warning("%s gives no Vp for %s, such as %s; %g km/s is used.", path, count, missing[0], settings.vp)
    return [table.get(station, settings.vp) for station in stations]


def _stack_stations(settings: HKSettings, task: tuple[Sequence[Neighbourhood], list[float]]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for pooled, vp in zip(read_pools(task[0]), task[1], strict=True):
        result = estimate(pooled, settings.model_copy(update={"vp": vp})) if pooled else None
        outcomes.append((result.row, result.stack) if result else None)
    return outcomes
