"""`pyglim invert`: a profile of Vs under every station of a database."""

import logging
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyglim.config.invert import InvertSettings
from pyglim.errors import InputError
from pyglim.formats.dispersion import curves_by_station
from pyglim.formats.models_profiles import holds_profiles
from pyglim.formats.vs_profiles import is_table_of_profiles, open_profiles
from pyglim.forward.curves import Curves
from pyglim.jobs.finished import FinishedStations
from pyglim.jobs.hk import own_ice
from pyglim.jobs.query import Query
from pyglim.jobs.runner import run_method
from pyglim.parallel import Pool
from pyglim.resources import check_memory
from pyglim.station.inversion.dispersion_fit import PERIOD_PER_KM
from pyglim.station.inversion.estimate import StationInputs, curves_of, method
from pyglim.store.guard import check_output
from pyglim.text import counted, some_of

log = logging.getLogger(__name__)
_COVARIANCE_COPIES = 5  # that are held while a curve's errors are whitened


def table_beside(output: Path) -> Path:
    """Where the columns of a file of profiles are kept too: vs.nc has vs.csv."""
    return output.with_suffix(".csv")


def invert(pool: Pool, query: Query, settings: InvertSettings, output: Path) -> dict[str, list[Any]]:
    """Write the profiles to a netCDF file, and its columns beside it, and return those."""
    inputs = [settings.dispersion, settings.ice_table]
    check_output(output, [*query.inputs(), *inputs], streams=False)
    if output.suffix.lower() == ".csv":
        raise InputError(f"The profiles are netCDF, and their table is put beside them. Name {output.stem}.nc.")
    readers = query.readers()
    own = own_settings(settings, [reader.station for reader in readers])
    check_output(table := table_beside(output), [*query.inputs(), *inputs])
    if table.is_file() and table.stat().st_size and not (holds_profiles(output) or is_table_of_profiles(table)):
        raise InputError(f"The table of {output} would replace {table}, which holds other data. Choose another name.")
    _warn_of_dropped(output, own)
    inversion = method(max(len(curves_of(one)) for one in own.values()))
    finished = FinishedStations.beside(output)
    resuming = replace(inversion, estimate=finished.keeping(inversion))
    columns = run_method(
        pool, query, resuming, settings, table, lambda _: list(own.values()), inputs, grids=output, readers=readers
    )
    finished.forget(columns["station"])
    return columns


def _warn_of_dropped(output: Path, stations: Container[str]) -> None:
    """Profiles take long to make, and whoever redoes one station may expect the file to keep the others."""
    if not holds_profiles(output):
        return
    with suppress(InputError, KeyError), open_profiles(output) as old:
        profiled = old["station"].values[old["n"].values > 0].tolist()
        if dropped := [name for name in profiled if name not in stations]:
            log.warning(
                "This run replaces %s, and drops the profiles of %s: %s. "
                "To keep them, stop it now, and name another output.",
                *(output, counted(len(dropped), "other station"), some_of(dropped, 3)),
            )


def own_settings(settings: InvertSettings, stations: list[str]) -> dict[str, InvertSettings]:
    """Each station's settings, with its ice and its dispersion in place of the files that hold them."""
    ice = own_ice(settings.ice_table.expanduser(), stations, settings.ice_km) if settings.ice_table else {}
    curves = _curves(settings, settings.dispersion.expanduser(), stations) if settings.dispersion else {}
    shared = StationInputs.checked({**dict(settings), "dispersion": None, "ice_table": None})
    return {
        name: shared.model_copy(update={"ice_km": ice.get(name, settings.ice_km), "curves": curves.get(name)})
        for name in stations
    }


def _curves(settings: InvertSettings, path: Path, stations: list[str]) -> dict[str, Curves]:
    curves, longest = curves_by_station(path, stations), PERIOD_PER_KM * settings.max_depth
    periods = [period for part in curves.values() for period in part.period_s.tolist()]
    most = max(map(len, curves.values()))
    check_memory(8 * _COVARIANCE_COPIES * most**2, f"A station's {most:,} velocities", f"Thin out {path}.")
    if min(periods) > longest:
        raise InputError(f"Every period of {path} is over {longest:g} s, too long for the profile. Raise max_depth.")
    if beyond := sum(period > longest for period in periods):
        log.warning(
            "%s: left out %s over %g s, too long for a profile of %g km. A larger max_depth takes them in.",
            *(path, counted(beyond, "period"), longest, settings.max_depth),
        )
    return curves
