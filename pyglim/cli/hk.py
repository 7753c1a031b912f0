"""`pyglim hk`."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim.cli.common import (
    Db,
    EqualWeights,
    Jobs,
    Pair,
    RecipeName,
    Select,
    Stations,
    option,
    output_option,
    query_of,
    run,
)
from pyglim.parallel import Pool
from pyglim.store.guard import is_stream

commands = typer.Typer()


@commands.command()
def hk(
    context: typer.Context,
    vp: Annotated[float | None, option("The crust's mean P velocity. By default 6.3.", metavar="KM_S")] = None,
    vp_table: Annotated[
        Path | None, option("A table of station and vp_km_s, or vs.nc. Other stations take --vp.", metavar="FILE")
    ] = None,
    vp_std: Annotated[
        float | None, option("Your doubt about Vp, for h_total_std_km. By default 0.2.", metavar="KM_S")
    ] = None,
    pool: Annotated[
        float | None, option("Stack each station with all others within this distance.", metavar="KM")
    ] = None,
    sediment: Annotated[
        bool, option("Where sediment rings, measure it and stack the crust below it.", "--sediment")
    ] = False,
    dip: Annotated[bool, option("Search the Moho's dip and its direction too.", "--dip")] = False,
    ice: Annotated[bool, option("Where ice rings, measure it and stack the crust below it.", "--ice")] = False,
    ice_km: Annotated[float | None, option("Take the ice to be so thick.", metavar="KM")] = None,
    ice_table: Annotated[
        Path | None, option("A table of station and ice_km. Stations that it lacks are measured.", metavar="FILE")
    ] = None,
    h_range: Annotated[Pair | None, option("Thicknesses in km. By default 20 80.", metavar="MIN MAX")] = None,
    h_step: Annotated[float | None, option("By default 0.25.", metavar="KM")] = None,
    kappa_range: Annotated[Pair | None, option("Ratios Vp/Vs. By default 1.55 2.05.", metavar="MIN MAX")] = None,
    kappa_step: Annotated[float | None, option("By default 0.01.", metavar="STEP")] = None,
    weights: Annotated[
        tuple[float, float, float] | None,
        option("Of Ps, PpPs and PpSs; the last is subtracted. By default 0.7 0.2 0.1.", metavar="W1 W2 W3"),
    ] = None,
    coherence: Annotated[
        float | None, option("Weight by phase coherence to this power; 2 is usual.", metavar="POWER")
    ] = None,
    bootstrap: Annotated[int | None, option("Draws that give the errors. By default 200.", metavar="DRAWS")] = None,
    assumed_kappa: Annotated[
        float | None, option("The Vp/Vs for h_ps_km, the thickness from Ps alone. By default 1.75.", metavar="RATIO")
    ] = None,
    assumed_kappa_std: Annotated[
        float | None, option("Your doubt about it, for h_ps_std_km. By default 0.06.", metavar="RATIO")
    ] = None,
    equal_weights: EqualWeights = False,
    output: Annotated[Path | None, output_option("results/hk.csv in the database; hk_NAME.csv with --recipe")] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Find the crust's thickness and Vp/Vs under each station, and flag the results that are not to be trusted."""

    def job(workers: Pool) -> list[str]:
        from pyglim.config.hk import HKSettings
        from pyglim.formats.station_arrays import grids_beside
        from pyglim.jobs import hk
        from pyglim.station.hk.summary import summary

        query = query_of(db, recipe, station, select)
        settings = HKSettings.checked({name: context.params[name] for name in HKSettings.model_fields})
        query.folder.require()
        path = output or query.result("hk", ".csv")
        columns = hk.hk(workers, query, settings, path)
        if is_stream(path):
            return [*summary(columns, settings), f"Wrote {path}. It is no plain file, so no grids are kept beside it."]
        return [*summary(columns, settings), f"Wrote {path}, and each station's grid to {grids_beside(path)}"]

    run(job, jobs, output)
