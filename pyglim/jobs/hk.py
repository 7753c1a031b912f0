"""`pyglim hk`: the crust under every station of a database."""

import logging
from collections.abc import Container
from functools import partial
from pathlib import Path
from typing import Any

from pyglim.config.hk import HKSettings
from pyglim.errors import InputError
from pyglim.formats.hk import read_ice_table, read_vp_table
from pyglim.formats.models_profiles import holds_profiles
from pyglim.formats.vs_profiles import is_table_of_profiles
from pyglim.jobs.query import Query
from pyglim.jobs.runner import run_method
from pyglim.parallel import Pool
from pyglim.station.hk.estimate import hk_method
from pyglim.text import counted

log = logging.getLogger(__name__)


def hk(pool: Pool, query: Query, settings: HKSettings, table: Path | None = None) -> dict[str, list[Any]]:
    """The columns of hk.csv. With `table` they are written there, and the stacks beside it."""
    tables = [settings.vp_table, settings.ice_table]
    own_settings = partial(station_settings, settings) if any(tables) else None
    columns = run_method(pool, query, hk_method(settings), settings, table, own_settings, tables)
    if settings.vp_table:
        _check_sediment_is_counted_once(settings.vp_table.expanduser(), settings.vp, columns)
    return columns


def station_settings(settings: HKSettings, stations: list[str]) -> list[HKSettings]:
    vp = _own_vp(settings.vp_table.expanduser(), stations, settings.vp) if settings.vp_table else {}
    ice = own_ice(settings.ice_table.expanduser(), stations, settings.ice_km) if settings.ice_table else {}
    return [
        settings.model_copy(update={"vp": vp.get(station, settings.vp), "ice_km": ice.get(station, settings.ice_km)})
        for station in stations
    ]


def _own_vp(path: Path, stations: list[str], otherwise: float) -> dict[str, float]:
    table, flagged = read_vp_table(path)
    instead = f"{otherwise:g} km/s is used"
    _check_names(path, "Vp", {*table, *flagged}, stations, instead)
    if doubted := [station for station in stations if station in flagged]:
        count = counted(len(doubted), "station")
        log.warning("%s flags the profile of %s, such as %s; %s there.", path, count, doubted[0], instead)
    return table


def _check_sediment_is_counted_once(path: Path, otherwise: float, columns: dict[str, list[Any]]) -> None:
    """A profile's mean Vp includes any sediment, but under measured sediment the stack needs that of the rock."""
    names = ("station", "vp_km_s", "sediment_km", "sediment_vp_km_s")
    too_thin = {
        station: km * (vp / slow - 1)
        for station, vp, km, slow in zip(*(columns[name] for name in names), strict=True)
        if km > 0 and vp != otherwise and vp > slow
    }
    if too_thin and (holds_profiles(path) or is_table_of_profiles(path)):
        worst = max(too_thin, key=too_thin.__getitem__)
        log.warning(
            "The Vp of %s is a mean with the sediment, and was taken for the rock under it. So H is too thin at %s, "
            "most at %s, by about %.1f km. Use the profiles' own moho_km there, or give the rock's Vp in a table.",
            *(path, counted(len(too_thin), "station"), worst, too_thin[worst]),
        )


def own_ice(path: Path, stations: list[str], otherwise: float | None) -> dict[str, float]:
    """A table's ice in km. A warning tells of the stations that it lacks, which get `otherwise`, or are measured."""
    table = read_ice_table(path)
    _check_names(path, "ice", table, stations, "it is measured" if otherwise is None else f"{otherwise:g} km is used")
    return table


def _check_names(path: Path, what: str, named: Container[str], stations: list[str], instead: str) -> None:
    missing = [station for station in stations if station not in named]
    if len(missing) == len(stations):
        raise InputError(
            f"{path} gives {what} for none of the stations. Name them as NET.STA, like {stations[0]}, with values."
        )
    if missing:
        count = counted(len(missing), "station")
        log.warning("%s gives no %s for %s, such as %s; %s.", path, what, count, missing[0], instead)
