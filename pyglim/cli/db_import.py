"""`pyglim db import`."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim.cli.common import Db, Jobs, folder_at, option, run_change

commands = typer.Typer()


@commands.command("import")
def import_files(
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Waveform files, or folders of them.", show_default=False)
    ] = None,
    events: Annotated[
        list[Path] | None,
        option("QuakeML, FDSN text, CSV or xlsx, or a folder of them. May be repeated.", metavar="FILE"),
    ] = None,
    stations: Annotated[
        list[Path] | None,
        option("StationXML, FDSN text, CSV or xlsx, or a folder of them. May be repeated.", metavar="FILE"),
    ] = None,
    event_columns: Annotated[
        str | None, option("The columns of event tables with no header, as time,lat,lon,depth,-,mag.", metavar="NAMES")
    ] = None,
    station_columns: Annotated[
        str | None, option("The same for station tables, as lon,lat,station.", metavar="NAMES")
    ] = None,
    db: Db = None,
    jobs: Jobs = None,
) -> None:
    """Store the records in your own files, then process them. Makes the database if there is none.

    Files that lack events or stations are remembered: give --events or --stations later, with no paths.
    """
    from pyglim.jobs.importing.raw import import_raw

    columns = {"event_columns": event_columns, "station_columns": station_columns}
    run_change(lambda pool: import_raw(pool, folder_at(db), paths or [], events or [], stations or [], **columns), jobs)
