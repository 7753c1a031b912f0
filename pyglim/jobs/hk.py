"""`pyglim hk`: the crust under every station of a database."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from pyglim.config.hk import HKSettings
from pyglim.errors import InputError
from pyglim.formats.hk import read_vp_table
from pyglim.jobs.query import Query
from pyglim.jobs.runner import run_method
from pyglim.parallel import Pool
from pyglim.station.hk.estimate import hk_method
from pyglim.text import counted

log = logging.getLogger(__name__)


def hk(pool: Pool, query: Query, settings: HKSettings, table: Path | None = None) -> dict[str, list[Any]]:
    """The columns of hk.csv. With `table` they are written there, and the stacks beside it."""
    own_settings = partial(_with_own_vp, settings, settings.vp_table.expanduser()) if settings.vp_table else None
    return run_method(pool, query, hk_method(settings), settings, table, own_settings, [settings.vp_table])


def _with_own_vp(settings: HKSettings, path: Path, stations: list[str]) -> list[HKSettings]:
    table = read_vp_table(path)
    missing = [station for station in stations if station not in table]
    if len(missing) == len(stations):
        raise InputError(f"{path} gives Vp for none of the stations. Name them as NET.STA, like {stations[0]}.")
    if missing:
        count = counted(len(missing), "station")
        log.warning("%s gives no Vp for %s, such as %s; %g km/s is used.", path, count, missing[0], settings.vp)
    return [settings.model_copy(update={"vp": table.get(station, settings.vp)}) for station in stations]
