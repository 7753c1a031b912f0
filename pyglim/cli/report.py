"""`pyglim report`."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim import parallel
from pyglim.cli.common import Db, Jobs, RecipeName, Stations, option, query_of, say

commands = typer.Typer()


@commands.command()
def report(
    output: Annotated[
        Path | None,
        option(
            "The folder to write. By default results/report in the database; report_NAME with --recipe.",
            "-o",
            "--output",
            metavar="DIR",
        ),
    ] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    jobs: Jobs = None,
) -> None:
    """Write a web site of a database, with maps, a table of results and a page for each station. It works offline."""
    from pyglim.report.site import write_report

    written = parallel.run(lambda pool: write_report(pool, query_of(db, recipe, station, None), output), jobs)
    say(written.lines())
    if written.failures:
        raise typer.Exit(3)
