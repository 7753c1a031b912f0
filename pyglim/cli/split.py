"""`pyglim split`."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim.cli.common import Db, EqualWeights, Jobs, RecipeName, Select, Stations, option, output_option, query_of, run
from pyglim.parallel import Pool
from pyglim.store.guard import is_stream

commands = typer.Typer()


@commands.command()
def split(
    context: typer.Context,
    pool: Annotated[
        float | None, option("Measure each station with all others within this distance.", metavar="KM")
    ] = None,
    ps_time: Annotated[
        float | None, option("When Ps comes after P, at 6.4 s/deg. By default H-κ finds it.", metavar="SECONDS")
    ] = None,
    window: Annotated[
        float | None, option("What is fitted on either side of Ps. By default 1.5.", metavar="SECONDS")
    ] = None,
    max_delay: Annotated[
        float | None, option("The longest that is searched. By default 1.5.", metavar="SECONDS")
    ] = None,
    equal_weights: EqualWeights = False,
    output: Annotated[
        Path | None, output_option("results/split.csv in the database; split_NAME.csv with --recipe")
    ] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Find the crust's fast axis and the delay of its split Ps at each station, and flag what is not to be trusted."""

    def job(workers: Pool) -> list[str]:
        from pyglim.config.split import SplitSettings
        from pyglim.formats.station_arrays import grids_beside
        from pyglim.jobs import split
        from pyglim.station.splitting.summary import summary

        settings = SplitSettings.checked({name: context.params[name] for name in SplitSettings.model_fields})
        query = query_of(db, recipe, station, select)
        query.folder.require()
        path = output or query.result("split", ".csv")
        lines = summary(split.split(workers, query, settings, path), settings)
        grids = "" if is_stream(path) else f", and each station's misfit to {grids_beside(path)}"
        return [*lines, f"Wrote {path}{grids}"]

    run(job, jobs, output)
