"""What each station of a CCP stack has of its own: velocities under it, and a cover whose echoes are taken out."""

import json
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyglim.config.hk import HKSettings
from pyglim.config.recipe import is_shear
from pyglim.earth.columns import Column
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.formats.covers import Cover, read_covers
from pyglim.formats.models_profiles import Profiles
from pyglim.jobs.provenance import ways_as_text
from pyglim.jobs.query import StationReader
from pyglim.jobs.runner import over_stations
from pyglim.parallel import Pool
from pyglim.rf.records import RFs
from pyglim.station.hk.estimate import grid_axes
from pyglim.station.hk.ice import Sounding
from pyglim.station.hk.ice_fit import Ground
from pyglim.station.hk.ice_stack import without_ice
from pyglim.station.hk.surface import SIGNS, Search
from pyglim.text import counted, some_of

log = logging.getLogger(__name__)
_ROCK_VP = 6.3  # under a cover
_FLATTEST = 0.11  # s/km: flatter P waves hardly cross the mantle's top, and no cover is fitted to them


class SiteModel(NamedTuple):
    """A station's own velocities, and what rings under it."""

    column: Column | None = None
    ringing: Ground | None = None
    description: str = ""

    def prepared(self, rfs: RFs) -> RFs:
        """The RFs without the cover's own pulses and echoes. Deeper conversions keep their times."""
        if self.ringing is None:
            return rfs
        slowness = np.minimum(np.abs(rfs.table["slowness"]) / KM_PER_DEGREE, _FLATTEST)
        return replace(rfs, traces={"rf": without_ice(rfs.traces["rf"], slowness, self.ringing, _ROCK_VP, True)[0]})


def site_models(
    pool: Pool,
    readers: Sequence[StationReader],
    profiles: Profiles | None,
    table: Path | None,
    reference: str,
    notes: list[str],
) -> dict[str, SiteModel]:
    """Each reader's, in their order. A sound profile holds the station's cover, so it takes that one's place."""
    names = [reader.station for reader in readers]
    models = dict.fromkeys(names, SiteModel())
    if table:
        covers = _covers(table, names)
        tasks = [(reader, covers[reader.station]) for reader in readers if reader.station in covers]
        ringing = dict(over_stations(pool, _ringing, tasks, len(tasks), "Fitting echoes"))
        for name, cover in covers.items():
            words = [*cover.kinds, "echoes"] if ringing[name] else cover.kinds
            models[name] = SiteModel(cover.column(), ringing[name], " ".join(words))
        notes += _cover_notes(table, covers, sum(map(bool, ringing.values())), len(names))
    if profiles:
        for line in profiles.shortfall(names, reference):
            log.warning("%s", line)
        used = [name for name in names if name in profiles.columns]
        for name in used:
            ground = models[name].ringing
            models[name] = SiteModel(profiles.columns[name], ground, "profile echoes" if ground else "profile")
        notes.append(
            f"{len(used):,} of {counted(len(names), 'station')} were migrated with their profile in {profiles.name}, "
            f"over {reference}."
        )
    return models


def _covers(table: Path, names: list[str]) -> dict[str, Cover]:
    """Those of the named stations that have one. A cover that fits poorly is used too: its delay is still far nearer
    the truth than none, as the level Moho under the Qaidam basin shows."""
    covers = read_covers(table)
    missing = [name for name in names if name not in covers]
    if len(missing) == len(names):
        raise InputError(f"{table} has none of the stations. Name them as NET.STA, like {names[0]}.")
    doubted = [name for name in names if name in covers and covers[name].is_doubted]
    unmeasured = [name for name in doubted if not covers[name].kinds]
    for problem, outcome, some in (
        ("has no row for", "are not corrected", missing),
        ("flags sediment or water, but gives no cover, at", "are not corrected", unmeasured),
        ("flags the cover's fit as poor at", "are corrected roughly", sorted(set(doubted) - set(unmeasured))),
    ):
        if some:
            count = counted(len(some), "station")
            log.warning("%s %s %s, whose depths %s: %s.", table.name, problem, count, outcome, some_of(some, 5))
    return {name: covers[name] for name in names if name in covers and covers[name].kinds}


def _cover_notes(table: Path, covers: dict[str, Cover], ringing: int, stations: int) -> list[str]:
    if not covers:
        log.warning("%s gives no ice and no sediment. Make it with `pyglim hk --ice` or --sediment.", table.name)
        return []
    kinds = Counter(kind for cover in covers.values() for kind in cover.kinds)
    found = " and ".join(f"{kind} at {count:,}" for kind, count in sorted(kinds.items()))
    return [
        f"Of {counted(stations, 'station')}, {table.name} gives {found}. Their delays were corrected, and the echoes "
        f"were taken out at {ringing:,}."
    ]


def _ringing(task: tuple[StationReader, Cover]) -> list[tuple[str, Ground | None]]:
    """Only radial P RFs are fitted."""
    reader, cover = task
    rfs, usual = reader.read(), HKSettings()
    rfs = rfs.take(np.abs(rfs.table["slowness"]) < _FLATTEST * KM_PER_DEGREE)
    rotations = {json.loads(way)["rotation"] for way in ways_as_text(rfs)}
    if not len(rfs) or is_shear(rfs.phase) or not rotations <= {None, "rtz"}:
        return [(reader.station, None)]
    search = Search(*grid_axes(usual), _ROCK_VP, SIGNS * usual.weights, 0.0)
    return [(reader.station, Sounding(rfs, search).ringing(Ground.of(cover.ice, cover.sediment, cover.vp, cover.vs)))]
