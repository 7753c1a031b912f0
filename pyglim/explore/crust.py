"""A station's H-κ, just as `pyglim hk` will give it once the rejections are saved."""

import json
from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np
import xarray as xr

from pyglim.config.hk import HKSettings
from pyglim.config.selection import Selection
from pyglim.errors import InputError
from pyglim.explore.commands import changed, command, query_options
from pyglim.explore.latest import Latest
from pyglim.explore.stations import Stations
from pyglim.explore.summaries import explained, main_values
from pyglim.explore.views import StationView
from pyglim.explore.wire import Answer
from pyglim.formats.station_arrays import grids_beside
from pyglim.jobs.hk import station_settings
from pyglim.jobs.pooling import Neighbourhood, check_pools, neighbourhoods, read_pools
from pyglim.jobs.query import Query
from pyglim.plot.hk import error_ellipse
from pyglim.rf.moveout import REFERENCE_SLOWNESS
from pyglim.station.hk.estimate import check_rfs, estimate, hk_method, predicted_times
from pyglim.station.hk.flags import MEANINGS
from pyglim.station.pooling import Pooled


class Run(NamedTuple):
    """A run of `pyglim hk`."""

    query: Query
    settings: HKSettings

    def command(self, **more: object) -> str:
        return command("hk", **changed(self.settings), **query_options(self.query), **more)


class Crust:
    """H-κ with the settings that made the database's hk.csv, or with the defaults."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._pools: Latest[dict[str, Neighbourhood]] = Latest()

    def run(self, default: bool = False) -> Run:
        """Ranges that were given to `pyglim explore` take the place of those that made hk.csv."""
        query, settings = self._stations.query, HKSettings()
        if not default and (grids := grids_beside(query.result("hk", ".csv"))).exists():
            try:
                with h5py.File(grids, "r", locking=False) as file:
                    kept, ranges = (json.loads(file.attrs[name]) for name in ("settings", "selection"))
            except (OSError, KeyError, ValueError):
                raise InputError(f"{grids} does not say how hk.csv was made. Run `pyglim hk` again.") from None
            settings = HKSettings.checked(kept)
            if not query.selection.ranges():
                query = replace(query, selection=Selection.checked(ranges))
        return Run(replace(query, patterns=["*"], equal_weights=settings.equal_weights), settings)

    def stacked(self, run: Run, station: str) -> tuple[xr.Dataset, Pooled]:
        """The result, as `hk_stack` returns it, and the RFs that went into it."""
        query, settings = run
        pools = self._pools.get(
            (self._stations.state(), query.selection, settings),
            lambda: {pool.own.station: pool for pool in neighbourhoods(query.readers(), settings.pool)},
        )
        pooled = None
        if pool := pools.get(station):
            own, *others = map(self._stations.after_saving, pool.readers)
            check_rfs(settings, own.summary.phase, None)
            check_pools([pool], 1)
            pooled = next(read_pools([pool._replace(own=own, others=others)], hk_method(settings).traces))
        if pooled is None:
            raise InputError(f"No receiver function of {station} is left to stack.")
        for frame in set(pooled.rfs.table["frame"].tolist()):
            check_rfs(settings, pooled.rfs.phase, frame or None)
        if settings.vp_table or settings.ice_table:
            settings = station_settings(settings, list(pools))[list(pools).index(station)]
        return estimate(pooled, settings).to_dataset(), pooled

    def answer(self, view: StationView) -> Answer:
        run = self.run(view.default_hk)
        result, _ = self.stacked(run, view.station)
        row = {str(name): values.item() for name, values in result.data_vars.items() if not values.ndim}
        is_flat_and_bare = not (row.get("dip_deg", 0) > 0 or row.get("ice_km", 0) > 0)
        phases = predicted_times(result, REFERENCE_SLOWNESS) if is_flat_and_bare else {}
        return {
            **{name: result[name].values for name in ("grid_h", "grid_kappa")},
            "amplitude": result["amplitude"].transpose("grid_kappa", "grid_h").values,
            "row": row,
            "main": main_values(row),
            "flags": explained(row, MEANINGS),
            "ellipse": list(error_ellipse(result)),
            "phases": {wave: np.ravel(time)[0] for wave, time in phases.items()},
            "command": run.command(),
        }
