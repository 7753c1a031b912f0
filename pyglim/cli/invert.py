"""`pyglim invert`."""

from pathlib import Path
from typing import Annotated, Any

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

commands = typer.Typer()


def _prior(text: str, metavar: str = "MIN MAX") -> Any:
    return option(text, metavar=metavar, rich_help_panel="The prior")


def _data(text: str, metavar: str) -> Any:
    return option(text, metavar=metavar, rich_help_panel="The data and their errors")


def _chains(text: str) -> Any:
    return option(text, metavar="N", rich_help_panel="The chains")


@commands.command()
def invert(
    context: typer.Context,
    dispersion: Annotated[
        Path | None, option("A table or SURF96 file of surface-wave velocities, to fit too.", metavar="FILE")
    ] = None,
    pool: Annotated[
        float | None, option("Stack each station with all others within this distance.", metavar="KM")
    ] = None,
    moho_range: Annotated[Pair | None, _prior("The Moho's depths in km, below any ice. By default 15 80.")] = None,
    max_depth: Annotated[float | None, _prior("The depth of the profile. By default 100.", "KM")] = None,
    interfaces: Annotated[tuple[int, int] | None, _prior("Their number, with the Moho. By default 1 20.")] = None,
    vs_range: Annotated[Pair | None, _prior("The crust's Vs; what is faster is mantle. By default 2.5 4.2.")] = None,
    crust_vs: Annotated[
        float | None, _prior("The mean Vs expected of the crust below its top quarter. By default 3.65.", "KM_S")
    ] = None,
    crust_vs_std: Annotated[float | None, _prior("Your doubt about it. By default 0.15.", "KM_S")] = None,
    mantle_vs_range: Annotated[Pair | None, _prior("The mantle's Vs. By default 4 4.9.")] = None,
    kappa_range: Annotated[Pair | None, _prior("The crust's Vp/Vs. By default 1.6 2.")] = None,
    crust_kappa: Annotated[float | None, _prior("The Vp/Vs expected of the crust. By default 1.75.", "RATIO")] = None,
    crust_kappa_std: Annotated[float | None, _prior("Your doubt about it. By default 0.08.", "RATIO")] = None,
    sediment_vs: Annotated[float | None, _prior("The lowest Vs at the surface. By default 0.2.", "KM_S")] = None,
    sediment_depth: Annotated[float | None, _prior("How deep sediment may reach. By default 15.", "KM")] = None,
    max_drop: Annotated[
        float | None, _prior("By how much a layer may be slower than the one above. By default 1.", "KM_S")
    ] = None,
    ice_km: Annotated[float | None, _prior("The known thickness of ice under the sensors.", "KM")] = None,
    ice_table: Annotated[
        Path | None, _prior("A table of station and ice_km, such as hk.csv. Other stations take --ice-km.", "FILE")
    ] = None,
    window: Annotated[Pair | None, _data("The seconds that are fitted. By default -5 30.", "START END")] = None,
    groups: Annotated[int | None, _data("Groups of slowness, each with one mean RF. By default 2.", "N")] = None,
    max_gauss: Annotated[float | None, _data("Smooth sharper RFs to this Gaussian. By default 2.5.", "A")] = None,
    rf_error: Annotated[
        float | None, _data("The least share of a mean RF that no flat layers explain. By default 0.2.", "SHARE")
    ] = None,
    fading: Annotated[float | None, _data("The expected loss of the multiples. By default 0.4.", "SHARE")] = None,
    amplitude_error: Annotated[float | None, _data("Your doubt about the RFs' scale. By default 0.1.", "SHARE")] = None,
    dispersion_error: Annotated[
        float | None, _data("An error that neighbouring periods share. By default 0.005.", "SHARE")
    ] = None,
    flat_earth: Annotated[bool, option("Compute dispersion for a flat Earth.", "--flat-earth")] = False,
    chains: Annotated[int | None, _chains("Independent runs. By default 4.")] = None,
    temperatures: Annotated[int | None, _chains("Tempered chains in each run. By default 6.")] = None,
    max_steps: Annotated[int | None, _chains("The most steps at a station, of all chains. By default 8000000.")] = None,
    seed: Annotated[int | None, _chains("Another number gives other random draws. By default 0.")] = None,
    equal_weights: EqualWeights = False,
    output: Annotated[Path | None, output_option("results/vs.nc in the database; vs_NAME.nc with --recipe")] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Find a profile of Vs under each station, with its errors. A run that was stopped goes on where it was."""

    def job(workers: Pool) -> list[str]:
        from pyglim.config.invert import InvertSettings
        from pyglim.jobs.invert import invert, table_beside
        from pyglim.station.inversion.summary import summary

        query = query_of(db, recipe, station, select)
        settings = InvertSettings.checked({name: context.params[name] for name in InvertSettings.model_fields})
        query.folder.require()
        path = output or query.result("vs", ".nc")
        return [
            *summary(invert(workers, query, settings, path)),
            f"Wrote {path}, and its table to {table_beside(path)}",
        ]

    run(job, jobs, output)
