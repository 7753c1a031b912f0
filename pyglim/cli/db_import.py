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
        list[Path] | None, option("QuakeML, FDSN text or CSV, or a folder of them. May be repeated.", metavar="FILE")
    ] = None,
    stations: Annotated[
        list[Path] | None, option("StationXML, FDSN text or CSV, or a folder of them. May be repeated.", metavar="FILE")
    ] = None,
    db: Db = None,
    jobs: Jobs = None,
) -> None:
    """Store the records in your own files, then process them. Makes the database if there is none.

    Files that lack events or stations are remembered: give --events or --stations later, with no paths.
    """
    from pyglim.jobs.importing.raw import import_raw

    run_change(lambda pool: import_raw(pool, folder_at(db), paths or [], events or [], stations or []), jobs)
